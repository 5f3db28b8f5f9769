"""From values for each of a prior's members to values for a reduced set's, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import Floats, InputError
from ..observables.prediction import deviations_of
from ..pdf.making.mixture import Mixture
from ..problem.combinations import Combinations
from ..problem.measurement import Measurement
from ..samples.member_table import Members
from .comparison import KIND_IN_WORDS, Comparison, PriorFacts


@dataclass(frozen=True, eq=False)
class Projection:
    """The sums that make a reduced set's values from its prior's."""

    source: PriorFacts
    kind: str
    """`symmetric`, `pairs` or `subset`."""
    mixture: Mixture
    vectors: Floats | None = None
    """P, of a symmetric set. The way back needs it."""
    caveat: str | None = None
    """What the user should know of the values that it makes."""

    def members(self, inverse: bool = False) -> Members:
        """The members that it takes values for."""
        if not inverse:
            errors = self.source.errors
            return Members(self.source.name, errors.n_core, errors.n_extra, self.source.index)
        if self.vectors is None:
            raise InputError(
                f"the reduced set is {KIND_IN_WORDS[self.kind]}, which --inverse does not take. Give "
                "a symmetric set."
            )
        return Members("the reduced set", self.vectors.shape[1], self.source.errors.n_extra)

    def apply(self, values: Floats, kind: str = "weights", inverse: bool = False) -> Floats:
        """Eq. (13) on [..., members], or with `inverse`, eq. (35).

        The parameter variations may be left out. `ratios` to member 0 and `shifts` from it come
        without that member, and are answered in kind.
        """
        if kind != "weights":
            central = np.full((*values.shape[:-1], 1), 1.0 if kind == "ratios" else 0.0)
            result = self.apply(np.concatenate([central, values], axis=-1), inverse=inverse)
            if kind == "ratios":
                return result[..., 1:] / result[..., :1]
            return result[..., 1:] - result[..., :1]
        if not inverse:
            return self.mixture.apply(values)
        errors = self.source.errors
        if values.shape[-1] == 1 + self.members(inverse).core:
            errors = errors.without_variations()
        assert self.vectors is not None
        return errors.pseudo_members(values, self.vectors)


def _linearly(observables: Sequence[Comparison], mixture: Mixture) -> list[Comparison]:
    """The comparisons that projecting the prior's own predictions would give."""
    return [
        replace(
            comparison,
            reduced=replace(comparison.reduced, members=mixture.apply(comparison.prior.members)),
        )
        for comparison in observables
    ]


def _worst(observables: Sequence[Comparison], kept: tuple[Measurement, float] | None) -> float:
    """The largest error in units of its tolerance, also of combinations if they are `kept`."""
    worst = max((float(comparison.misses.max()) for comparison in observables), default=0.0)
    if kept is None or not observables:
        return worst
    measurement, tolerance = kept
    combinations = Combinations(
        deviations_of(comparison.prior for comparison in observables), measurement
    )
    after = deviations_of(comparison.reduced for comparison in observables)
    return max(worst, combinations.error(after) / tolerance)


def _median_distance(exact: Sequence[Comparison], linear: Sequence[Comparison]) -> float:
    """The median over the bins of the largest distance of a projected member from the true one."""
    distances = []
    for true, projected in zip(exact, linear, strict=True):
        core = true.reduced.errors.core
        bins = true.prior.uncertain
        apart = np.abs(true.reduced.members - projected.reduced.members)[bins, core]
        distances.append(apart.max(axis=1) / true.prior.sigma[bins])
    return float(np.median(np.concatenate(distances)))


def symmetric_projection(
    source: PriorFacts,
    vectors: Floats,
    coefficients: Floats,
    central: str,
    observables: Sequence[Comparison],
    kept: tuple[Measurement, float] | None,
) -> Projection:
    """Project with M, which makes the set's own members, unless only P then meets the tolerance."""
    by_m = Mixture.symmetric(source.errors, coefficients, central)
    by_p = Mixture.symmetric(source.errors, vectors, central)
    if np.allclose(coefficients, vectors, rtol=0, atol=1e-9):
        return Projection(source, "symmetric", by_p, vectors)
    with_m = _linearly(observables, by_m)
    with_p = _linearly(observables, by_p)
    worst = _worst(with_m, kept)
    if worst < max(1, _worst(with_p, kept)):
        return Projection(source, "symmetric", by_m, vectors)
    caveat = (
        "these values keep the uncertainties, but are not quite those of the set's members, which are "
        f"calibrated. In a typical bin one differs by {_median_distance(observables, with_p):.2g} sigma. "
        f"The members' own sums are not used, as they would be off by {worst:.2f} times the tolerance."
    )
    return Projection(source, "symmetric", by_p, vectors, caveat)


def pair_projection(
    source: PriorFacts, mixture: Mixture, observables: Sequence[Comparison]
) -> Projection:
    """Project with M and N, which make the pairs themselves."""
    linear = _linearly(observables, mixture)
    if all(comparison.passed for comparison in linear):
        return Projection(source, "pairs", mixture)
    caveat = (
        "sums of the prior's values lack the members' quadratic terms. On the set's own observables "
        f"their errors are off by up to {max(comparison.error.max() for comparison in linear):.1%}."
    )
    return Projection(source, "pairs", mixture, caveat=caveat)
