"""Section 2.1 of the paper: a Hessian set from the principal components of the PDFs themselves."""

from dataclasses import replace

import numpy as np

from smpdf_backends import Array, Backend

from ..errors import InputError
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.mixing import Mixer
from ..pdf.model import PDFSet
from ..runtime import get_backend, stage
from .problem import check_prior
from .result import Reduction
from .sampling import Samples, Sampling, sample
from .settings import Settings


def principal_vectors(backend: Backend, samples: Samples, last: Array) -> Array:
    """Kernel: V of eq. `svd` [directions, directions], each column's largest entry positive.

    The unit vector `last`, on which X vanishes, comes after all other such vectors.
    """
    xp, x = backend.xp, samples.at(0)
    gram = x.T @ x
    vectors = xp.linalg.eigh(gram - xp.trace(gram) * xp.outer(last, last))[1][:, ::-1]
    return vectors * xp.sign(vectors.max(axis=0) + vectors.min(axis=0) + 1e-9)


def mc2hessian(
    prior: PDFSet | PathLike,
    *,
    n_eig: int,
    q: float,
    central: str = "member0",
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Reduction:
    """The `n_eig` leading eigenvectors of the PDFs' covariance at the scale `q`, in GeV."""
    settings = Settings(central=central, sampling=replace(sampling or Sampling(), q=q))
    prior, backend = load_pdf(prior, cache=cache), get_backend(backend)
    check_prior(prior)
    count = prior.errors.n_directions
    if not 1 <= n_eig <= count:
        raise InputError(f"{prior.name} cannot give {n_eig} eigenvectors. Ask for 1 to {count}.")
    with stage("Reducing"):
        mixer = Mixer(prior)
        mean = np.full(count, (prior.errors.kind == "replicas") / count**0.5)
        inputs = backend.put((sample(mixer, settings.sampling, np.array([q])), mean))
        vectors = np.array(backend.get(backend.jit(principal_vectors)(*inputs))[:, :n_eig])
        description = (
            f"Hessian set (mc2hessian, arXiv:1505.06736) from {prior.name} at Q = {q:g} GeV. "
            f"mem=0 => central; mem=1-{n_eig} => symmetric eigenvectors."
        )
        pdf = mixer.hessian(f"mc2hessian_{prior.name}_{n_eig}", vectors, central, description)
    return Reduction(prior, pdf, (), vectors, settings, ())
