"""The correlations behind each eigenvector, worked out again for plotting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats, get_backend
from ..methods.paper.compiled_loop import correlations
from ..observables.prediction import Prediction
from ..pdf.making.mixing import Mixer
from ..pdf.model import PDFSet
from ..problem.sampling import Sampling, sample_pdfs
from .reduced import ReducedSet


@dataclass(frozen=True, eq=False)
class Region:
    """The correlation of one bin with the PDFs, and the region Ξ that it selects."""

    observable: str
    bin: int
    sampling: Sampling
    rho: Floats  # [flavour, x]
    cut: float

    @property
    def inside(self) -> Bools:
        return (np.abs(self.rho) >= self.cut) & (self.rho != 0)


def _regions(
    pdf: PDFSet, steps: list[tuple[Prediction, int, Floats]], sampling: Sampling, threshold: float
) -> Iterator[Region]:
    """The region for each step of the loop: an observable, the position of a bin, and P so far."""
    if not steps:
        return
    scales = np.array([prediction.scale[i] for prediction, i, _ in steps])
    _, samples = sample_pdfs(Mixer(pdf), sampling, scales)
    for step, (prediction, position, vectors) in enumerate(steps):
        x = samples.at(step)
        d = pdf.errors.deviations(prediction.members[position])
        full = (x * x).sum(axis=1)
        left = full - ((x @ vectors) ** 2).sum(axis=1)
        rho = correlations(get_backend("numpy"), x, left, full, d - vectors @ (d @ vectors))
        bin = prediction.observable.bins[position]
        shape = (len(sampling.flavours), -1)
        yield Region(
            prediction.name, bin, sampling, rho.reshape(shape), threshold * np.abs(rho).max()
        )


def first_regions(
    pdf: PDFSet, prediction: Prediction, sampling: Sampling, threshold: float
) -> list[Region]:
    """Each bin's region before any projection."""
    none = np.zeros((pdf.errors.n_directions, 0))
    steps = [(prediction, i, none) for i in np.flatnonzero(prediction.uncertain).tolist()]
    return list(_regions(pdf, steps, sampling, threshold))


def iteration_regions(result: ReducedSet) -> dict[int, Region]:
    """The region of each eigenvector that the paper's loop chose, by its number."""
    if result.prior is None:
        return {}
    steps = {
        j + 1: (result.observables[origin[0]].prior, origin[1], result.vectors[:, :j])
        for j, origin in enumerate(result.origins)
        if origin
    }
    found = _regions(
        result.prior, list(steps.values()), result.settings.sampling, result.settings.threshold
    )
    return dict(zip(steps, found, strict=True))
