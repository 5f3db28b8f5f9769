"""The values that an event can have."""

import numpy as np

from ...base import Bools, InputError, Ints
from ...observables.events import Collisions

_PARTONS = [*range(-6, 0), *range(1, 7), 21, 22, -11, 11, -13, 13, -15, 15]
_LEAST_X = 1e-12
LEAST_SCALE = 0.5
MOST_SCALE = 1e8
MOST_POWER = 20


def check_collisions(events: Collisions, place: str, numbers: Ints, remedy: str) -> None:
    """Refuse the first event that cannot be a collision of two partons, and name it by its number."""

    def refuse(is_wrong: Bools, values: object, what: str, allowed: str) -> None:
        if is_wrong.any():
            i = is_wrong.argmax()
            raise InputError(
                f"{place}, event {numbers[i]}: its {what} is {np.asarray(values)[i]:g}, but must be "
                f"{allowed}. {remedy}"
            )

    for pid, x in ((events.pid1, events.x1), (events.pid2, events.x2)):
        refuse(~np.isin(pid, _PARTONS), pid, "incoming particle", "the PDG ID of a parton")
        refuse(~((x >= _LEAST_X) & (x <= 1)), x, "momentum fraction", "above 0 and at most 1")
    is_scale = (events.q >= LEAST_SCALE) & (events.q <= MOST_SCALE)
    refuse(~is_scale, events.q, "scale", f"from {LEAST_SCALE:g} to {MOST_SCALE:g} GeV")
    is_power = np.isin(events.power, range(MOST_POWER + 1))
    refuse(~is_power, events.power, "power of alpha_s", f"a whole number from 0 to {MOST_POWER}")
    refuse(~np.isfinite(events.weight), events.weight, "weight", "finite")
