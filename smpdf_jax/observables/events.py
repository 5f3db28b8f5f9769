"""What is known of the events that an observable was filled from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, Ints
from ..base.words import plural


class Collisions(NamedTuple):
    """What the PDFs see of each event. The flavours are those of a proton's PDFs."""

    pid1: Ints
    pid2: Ints
    x1: Floats
    x2: Floats
    q: Floats
    """The scale in GeV."""
    power: Ints
    """The power of alpha_s."""
    weight: Floats

    def take(self, index: Any) -> "Collisions":
        return Collisions._make(field[index] for field in self)

    @classmethod
    def joined(cls, parts: list["Collisions"]) -> "Collisions":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


class Sample(NamedTuple):
    """A summary of some events. Reduced sets and filled grids store it."""

    n_events: int
    mass: tuple[float, float]
    """The range of the partons' invariant mass that holds 99% of the events, over the collision energy."""
    rapidity: float
    """99% of the events have a smaller |y| than this."""
    reweighting: str
    """It is `exact` at leading order, `approximate` for merged and NLO events, or `unknown`."""
    scales_differ: bool
    """Whether the events have several scales each, for which one stands."""
    fixed_alphas: tuple[float, ...]
    """If the power of alpha_s is unknown, alpha_s(MZ) of the sets that made the events."""

    @classmethod
    def restore(cls, facts: Mapping[str, Any]) -> "Sample":
        low, high = map(float, facts["mass"])
        return cls(
            int(facts["n_events"]),
            (low, high),
            float(facts["rapidity"]),
            str(facts["reweighting"]),
            bool(facts["scales_differ"]),
            tuple(map(float, facts["fixed_alphas"])),
        )

    def in_words(self, energy: float | None) -> str:
        """The events' number and range. `energy` is that of the collisions in GeV, if it is known."""
        unit = "GeV" if energy else "of the collision energy"
        low, high = (f"{float(f'{end * (energy or 1):.3g}'):g}" for end in self.mass)
        masses = low if math.isclose(*self.mass, rel_tol=0.01) else f"{low} to {high}"
        events = f"{self.n_events:,} {plural(self.n_events, 'event')}"
        return (
            f"{events}, 99% of them at a mass of {masses} {unit} and |y| below {self.rapidity:.1f}"
        )


class Reading(NamedTuple):
    """The user's choices for a file of events."""

    histograms: tuple[str, ...] = ()
    """Each as VARIABLE:IDS=EDGES. Without any, they are chosen from the events."""
    pdf: str | None = None
    muf: float | None = None
    alphas_power: int | None = None

    @property
    def parts(self) -> list[str]:
        """Each choice as it follows an @ on the command line."""
        others = {"pdf": self.pdf, "muf": self.muf, "alphas_power": self.alphas_power}
        given = [f"{key}={value}" for key, value in others.items() if value is not None]
        return [*self.histograms, *given]


@dataclass(frozen=True, eq=False)
class Tally:
    """How many events each bin has, and those that may weigh most in its uncertainty."""

    counts: Ints
    suspects: Collisions
    """Their weights are divided by the generator's PDFs and alpha_s, and by the bin's size."""
    suspect_bins: Ints


@dataclass(frozen=True, eq=False)
class Events:
    """What an observable keeps of its events."""

    sample: Sample
    reading: Reading | None = None
    """How its file gives the same bins again."""
    is_automatic: bool = False
    """Whether its histograms were chosen from the events."""
    tally: Tally | None = None
    """This is not stored. Its bins are numbered as in the file."""

    @property
    def facts(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        reading = self.reading._asdict() if self.reading else None
        return self.sample._asdict() | {"reading": reading}

    @classmethod
    def restore(cls, facts: Mapping[str, Any]) -> "Events":
        reading = facts["reading"]
        if reading:
            reading = Reading(**reading | {"histograms": tuple(reading["histograms"])})
        return cls(Sample.restore(facts), reading)
