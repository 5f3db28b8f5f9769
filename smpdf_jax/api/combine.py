"""Section 4 of the paper: quantities that depend on observables from different reduced sets."""

import string
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smpdf_backends import Backend

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..observables.expression import evaluate
from ..observables.prediction import Prediction, correlations_of
from ..readers.load import ObservableLike
from ..results.reduced import ReducedSet, check_same_prior
from .convolve import convolve
from .stored import ReducedLike, load_reduced


@dataclass(frozen=True, eq=False, repr=False)
class Combination:
    inputs: dict[str, Prediction]
    """a, b, ... as pseudo-replicas: one member for each of the prior's."""
    members: Floats
    """[bin, member] of the expression; without one, of all inputs in a row."""

    @property
    def central(self) -> Floats:
        return self.members[:, 0]

    @property
    def sigma(self) -> Floats:
        """The PDF uncertainty, eq. `ratiomc`."""
        return self.inputs["a"].errors.sigma(self.members)

    @property
    def correlation(self) -> Floats:
        """Between the bins of all inputs in a row."""
        return correlations_of(self.inputs.values())


def _pseudo_replicas(reduced: ReducedSet, prediction: Prediction) -> Prediction:
    """Eq. `pseudomc`."""
    source = prediction.observable
    made_for = [each.prior.observable for each in reduced.observables]
    held = {
        bin for each in made_for if each.content_hash == source.content_hash for bin in each.bins
    }
    if made_for and not held.issuperset(source.bins):
        warn(
            f"{reduced.pdf.name} was not made for {source.name}, so its uncertainty may be too small."
        )
    errors = replace(reduced.source.errors, n_extra=0, suffix="")
    members = errors.pseudo_members(prediction.members[:, : 1 + reduced.n_eig], reduced.vectors)
    return replace(prediction, errors=errors, members=members)


def combine(
    parts: Sequence[tuple[ReducedLike, ObservableLike]],
    expression: str | None = None,
    *,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Combination:
    """Uncertainties and correlations across (reduced set, observable) pairs of one prior.

    The pairs are named a, b, ... in `expression`, such as "(a-b)/(a+b)". The prior's files are
    not needed.
    """
    if not 0 < len(parts) <= len(string.ascii_lowercase):
        raise InputError(f"{len(parts)} inputs cannot be named a to z. Give 1 to 26.")
    sets = [load_reduced(reduced, cache) for reduced, _ in parts]
    check_same_prior(sets)
    inputs = {
        letter: _pseudo_replicas(
            reduced, convolve(reduced.pdf, part[1], backend=backend, cache=cache)[0]
        )
        for letter, reduced, part in zip(string.ascii_lowercase, sets, parts, strict=False)
    }
    members = {letter: prediction.members for letter, prediction in inputs.items()}
    if expression is None:
        return Combination(inputs, np.concatenate(list(members.values())))
    return Combination(inputs, evaluate(expression, members))
