"""A reduced set, with its errors and its provenance."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..base import Floats, InputError, counted, percent
from ..methods.minimal.estimate import estimate_size
from ..methods.registry import METHODS
from ..methods.solution import Certificate
from ..observables.prediction import deviations_of
from ..pdf.alphas import alike
from ..pdf.making.mixing import Mixer
from ..pdf.making.mixture import Mixture
from ..pdf.model import PDFSet
from ..problem.goal import Settings
from ..problem.measurement import Measurement
from .comparison import KIND_IN_WORDS, Compared
from .projection import Projection, pair_projection, symmetric_projection

_ROUNDING = 1e-9
# The size of a balanced set is only estimated, so it is offered only if the saving is clear.
_CLEAR_FACTOR = 1.3
_WORTH_SAVING = 5


def kept_combinations(
    settings: Settings, measurement: Measurement
) -> tuple[Measurement, float] | None:
    """The measurement and the tolerance of the bins' combinations, if the method keeps them."""
    if METHODS[settings.method].keeps_combinations:
        return measurement, settings.tolerance
    return None


def refuse_kind(name: str, kind: str) -> None:
    if kind != "symmetric":
        command = "smpdf compress" if kind == "subset" else "smpdf reduce --asymmetric"
        raise InputError(
            f"{name} is {KIND_IN_WORDS[kind]}, which extend, join and combine do not take. Run {command} "
            "with all the observables, or give a symmetric set."
        )


@dataclass(frozen=True, eq=False, repr=False)
class ReducedSet(Compared):
    """A Hessian set `pdf`, with exactly the numbers of its files, and what ties it to its prior."""

    vectors: Floats
    """The orthonormal matrix P [the prior's directions, eigenvectors]."""
    settings: Settings
    sizes: tuple[tuple[int, ...], ...]
    """The number of eigenvectors that each bin of each observable needs, with all before it."""
    origins: tuple[tuple[int, int] | None, ...] = ()
    """The positions of the observable and the bin behind each eigenvector of the paper's loop."""
    certificate: Certificate | None = None
    """The minimal method's proof, for the vectors that it added."""
    lower_bound: int | None = None
    """What the method proves of the size; `bound_in_words` says for which sets."""
    coefficients: Floats = field(kw_only=True)
    """M, near P: what the members are made from."""
    even_coefficients: Floats | None = field(default=None, kw_only=True)
    """N of pairs, near P∘P. It makes what both members of a pair have in common."""
    n_kept: int = field(default=0, kw_only=True)
    """The eigenvectors that it took over from the set that it extends."""
    failure: str | None = field(default=None, kw_only=True)
    """What a set reaches and why, if it was kept although it misses its tolerance."""

    @property
    def passed(self) -> bool:
        return super().passed and not self.failure

    @property
    def calibration(self) -> float:
        """‖M − P‖, the spectral norm: 0 if the members needed no calibration."""
        return float(np.linalg.norm(self.coefficients - self.vectors, 2))

    @property
    def even_calibration(self) -> float | None:
        """‖N − P∘P‖, or None for a symmetric set."""
        if self.even_coefficients is None:
            return None
        return float(np.linalg.norm(self.even_coefficients - self.vectors**2, 2))

    @property
    def n_eig(self) -> int:
        """The number of eigenvectors, or of pairs."""
        return self.vectors.shape[1]

    @property
    def projection(self) -> Projection:
        source, listed = self.source, self.observables
        if self.even_coefficients is not None:
            mixture = Mixture.pairs(source.errors, self.coefficients, self.even_coefficients)
            return pair_projection(source, mixture, listed)
        kept = kept_combinations(self.settings, self.measurement)
        return symmetric_projection(
            source, self.vectors, self.coefficients, self.settings.central, listed, kept
        )

    def check_prior(self, prior: PDFSet) -> None:
        """Raise unless the set was made from this one's numbers and alpha_s."""
        if prior.fingerprint != self.source.hash:
            cause = f"its numbers differ from those of {self.source.name} at the time"
        else:
            mixture = Mixture.symmetric(prior.errors, self.coefficients, self.settings.central)
            couplings = [coupling for coupling, _ in Mixer(prior).couplings(mixture.factors)]
            if all(map(alike, couplings, self.pdf.couplings)):
                return
            cause = "its alpha_s is another"
        raise InputError(
            f"{prior.path or prior.name} is not the prior of {self.pdf.name}: {cause}. Give that set "
            "with --prior, or reduce afresh."
        )

    @property
    def size_in_words(self) -> list[str]:
        """What a given size has reached, any change of method, and any lower bound."""
        sentences = []
        if self.lower_bound is not None and self.settings.n_eig:
            best = percent(self.settings.tolerance)
            sentences.append(f"The best tolerance found for this size is {best}.")
        elif self.lower_bound is not None and self.settings.method == "balanced":
            sentences.append(
                "No balanced set met the tolerance, so this one is from the minimal method."
            )
        if (self.lower_bound or 0) > 1:
            sentences.append(self.bound_in_words)
        return sentences

    @property
    def making(self) -> dict[str, str]:
        """What there is to say of how the set was made, by topic."""
        topics = {}
        of_size = self.size_in_words
        if self.fewer_would_do:
            of_size.append(self.fewer_would_do)
        if of_size:
            topics["Size"] = " ".join(of_size)
        if max(self.calibration, self.even_calibration or 0) > _ROUNDING:
            topics["Calibration"] = self._calibration_in_words
        return topics

    @cached_property
    def fewer_would_do(self) -> str | None:
        """A line for the user, if the paper's loop gave many more vectors than the balanced method would."""
        is_from_the_loop = any(self.origins) and not self.n_kept
        if not is_from_the_loop or self.even_coefficients is not None or not self.passed:
            return None
        # The new set's deviations have far fewer directions than the prior's, and serve as well.
        rows = []
        tolerances = []
        for comparison in self.observables:
            rows.append(deviations_of([comparison.reduced])[comparison.prior.uncertain])
            share = 1 if comparison.protected else METHODS["balanced"].share
            tolerances += [share * comparison.tolerance] * comparison.n_counted
        size = estimate_size(np.concatenate(rows), np.array(tolerances))
        if self.n_eig < max(_CLEAR_FACTOR * size, size + _WORTH_SAVING):
            return None
        return (
            f"--method balanced needs about {counted(size, 'eigenvector')}, but its worst other bin is "
            "often further off."
        )

    @property
    def _calibration_in_words(self) -> str:
        if self.even_calibration is None:
            adjusted = (
                "Predictions are not quite linear in the PDFs, so the eigenvectors were adjusted by "
                f"up to {self.calibration:.1%} of their length."
            )
        else:
            adjusted = "The pairs were adjusted to match the up and down errors."
        if not self.passed:
            return f"{adjusted} The figures above were computed after that."
        return (
            f"{adjusted} That is no cause for concern in these bins, which were checked afterwards."
        )

    @property
    def bound_in_words(self) -> str:
        fewer = f"fewer than {counted(self.lower_bound or 1, 'eigenvector')}"
        if not self.certificate and not self.n_kept:
            return f"No set with {fewer} keeps every combination of the bins."
        extended = " that starts with the old ones" if self.n_kept else ""
        kept = "every bin" if self.certificate else "every combination of the bins"
        return (
            f"Under linear error propagation, no projection of the prior on {fewer}{extended} keeps {kept} "
            "within the tolerance."
        )


def check_same_prior(sets: Sequence[ReducedSet]) -> None:
    first = sets[0]
    for other in sets[1:]:
        centred_alike = other.settings.central == first.settings.central
        same = alike(first.pdf.couplings[0], other.pdf.couplings[0]) or not centred_alike
        if other.source.hash != first.source.hash or not same:
            raise InputError(
                f"{first.pdf.name} and {other.pdf.name} come from different priors "
                f"({first.source.name} and {other.source.name}, by their numbers or alpha_s), so they cannot "
                "be combined. Reduce both from one prior."
            )
