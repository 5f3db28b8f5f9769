"""Section 2.1 of the paper: the principal components of the PDFs themselves, for no observable."""

from typing import Annotated

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Floats
from ..pdf.making.mixing import Mixer
from ..problem.sampling import SampledPDFs, Sampling, sample_pdfs


def principal_vectors(
    backend: Backend, samples: SampledPDFs, last: Annotated[Array, "directions"]
) -> Annotated[Array, "directions directions"]:
    """Kernel: V of eq. (3), each column's largest entry positive.

    The unit vector `last`, on which X vanishes, comes after all other such vectors.
    """
    xp = backend.xp
    x = samples.at(0)
    gram = x.T @ x
    vectors = xp.linalg.eigh(gram - xp.trace(gram) * xp.outer(last, last))[1][:, ::-1]
    return vectors * xp.sign(vectors.max(axis=0) + vectors.min(axis=0) + 1e-9)


def leading_components(mixer: Mixer, sampling: Sampling, n_eig: int) -> Floats:
    """P [directions, `n_eig`], at the scale of `sampling`."""
    errors = mixer.prior.errors
    # Replicas deviate from their mean, so no PDF varies along the direction of that mean.
    mean = np.zeros(errors.n_directions)
    if errors.kind == "replicas":
        mean[:] = 1 / errors.n_directions**0.5
    backend, samples = sample_pdfs(mixer, sampling, np.array([sampling.q]))
    vectors = backend.jit(principal_vectors)(samples, backend.put(mean))
    return np.array(backend.get(vectors)[:, :n_eig])
