"""A reduced set, with its errors and its provenance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..output import PathLike
from .bound import Certificate
from .comparison import Comparison, Validation
from .problem import Problem
from .recheck import Solution
from .record import Record, StoredObservable, StoredPrior
from .settings import Demand, Settings
from .stored import ReducedSet


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Validation):
    """What `reduce` returns. `pdf` is the new set, with exactly the numbers that `write` stores."""

    vectors: Floats
    """The orthonormal matrix P [the prior's directions, eigenvectors]."""
    settings: Settings
    sizes: tuple[tuple[int, ...], ...]
    """For each observable and bin, the number of eigenvectors that it and all before it need."""
    origins: tuple[tuple[int, int] | None, ...] = ()
    """For each eigenvector of the paper's loop, the positions of the observable and bin behind it."""
    certificate: Certificate | None = None
    """The minimal method's proof, for the vectors that it added."""
    lower_bound: int | None = None
    """With the minimal method: no smaller set meets the tolerance under linear error propagation.
    For an extended set, none that keeps the old eigenvectors."""

    @property
    def n_eig(self) -> int:
        return self.vectors.shape[1]

    @property
    def bound_in_words(self) -> str:
        kept = self.certificate and self.certificate.bound != self.lower_bound
        return (
            f"Under linear error propagation, no set {'that keeps the old eigenvectors ' * bool(kept)}"
            f"meets the tolerance with fewer than {self.lower_bound}."
        )

    @property
    def stored(self) -> ReducedSet:
        """What `write` stores."""
        prior = self.prior
        known = StoredPrior(
            prior.name, str(prior.path) if prior.path else None, prior.fingerprint, prior.errors
        )
        proof = vars(self.certificate) if self.certificate else {}
        observables = tuple(map(_stored_observable, self.observables, self.sizes))
        return ReducedSet(self.pdf, Record(self.vectors, self.settings, known, observables, proof))

    def write(
        self, output: PathLike = "output", name: str | None = None, *, force: bool = False
    ) -> Path:
        """Write the LHAPDF6 set `output/name` and its matrices, whole or not at all."""
        return self.stored.write(output, name, force=force)


def _stored_observable(comparison: Comparison, sizes: tuple[int, ...]) -> StoredObservable:
    source = comparison.prior.observable
    return StoredObservable(
        name=source.name,
        path=str(source.path.resolve()),
        kind=source.kind,
        hash=source.content_hash,
        bins=list(source.bins),
        order=source.order,
        antiproton=source.antiproton,
        tolerance=comparison.tolerance,
        protected=comparison.protected,
        exact=comparison.exact,
        sizes=list(sizes),
        prior=comparison.prior.members,
        reduced=comparison.reduced.members,
        scale=comparison.prior.scale,
    )


def _description(problem: Problem, size: int, settings: Settings) -> str:
    names = ", ".join(each.name for each in problem.predictions)
    return (
        f"SM-PDF set (arXiv:1602.00005) from {problem.prior.name}, for {names} at a tolerance of "
        f"{settings.tolerance:g}. mem=0 => central; mem=1-{size} => symmetric eigenvectors."
    )


def conclude(
    problem: Problem,
    solution: Solution,
    settings: Settings,
    demands: Sequence[Demand],
    n_fixed: int,
) -> Reduction:
    """Make the set, and measure its errors afresh."""
    vectors, prior = solution.vectors, problem.prior
    description = _description(problem, vectors.shape[1], settings)
    pdf = problem.mixer.hessian(f"smpdf_{prior.name}", vectors, settings.central, description)
    values = problem.predict(vectors, n_fixed, pdf)
    comparisons = tuple(
        Comparison(
            before,
            replace(before, errors=pdf.errors, members=members),
            demand.tolerance or settings.tolerance,
            exact=before.observable.weights is not None,
            protected=demand.protected,
        )
        for before, members, demand in zip(problem.predictions, values, demands, strict=True)
    )
    rows = np.cumsum(problem.counted) - 1
    sizes = problem.split(np.searchsorted(np.sort(solution.origin), rows, side="right"))
    places = [(problem.predictions.index(each), position) for each, position in problem.labels]
    origins = tuple(places[row] if row >= 0 else None for row in solution.origin)
    proof, counts = solution.certificate, tuple(tuple(each.tolist()) for each in sizes)
    bound = n_fixed + proof.bound if proof else None
    return Reduction(prior, pdf, comparisons, vectors, settings, counts, origins, proof, bound)
