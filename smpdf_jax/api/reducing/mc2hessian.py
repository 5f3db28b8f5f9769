"""A Hessian set for no observable in particular."""

from __future__ import annotations

from dataclasses import replace

from smpdf_backends import Backend

from ...base import InputError, PathLike, checks_types, get_backend, stage
from ...methods.pca import leading_components
from ...pdf.load import load_pdf
from ...pdf.making.mixing import Mixer
from ...pdf.making.mixture import Mixture
from ...pdf.model import PDFSet
from ...problem.goal import Settings
from ...problem.problem import check_prior
from ...problem.sampling import Sampling
from ...results.comparison import PriorFacts, by_precision
from ..objects import Reduction


@checks_types
def mc2hessian(
    prior: PDFSet | PathLike,
    *,
    n_eig: int,
    q: float,
    central: str = "auto",
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Reduction:
    """Make a Hessian set from the principal components of the PDFs, for no observable in particular.

    Parameters
    ----------
    prior
        A set, or its name or folder.
    n_eig
        The number of eigenvectors.
    q
        The scale in GeV at which the PDFs are sampled.
    central
        The new central member: "member0", "mean" or "auto", as in `reduce`.
    sampling
        The flavours and x at which the PDFs are sampled.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    Reduction
        It has no observables, so nothing is checked.

    Raises
    ------
    InputError
        If the prior has fewer directions than that.
    """
    settings = Settings(central=central, sampling=replace(sampling or Sampling(), q=q))
    prior = load_pdf(prior, cache=cache)
    backend = get_backend(backend)
    check_prior(prior)
    settings = replace(settings, central=prior.centre(central))
    count = prior.errors.n_directions
    if not 1 <= n_eig <= count:
        raise InputError(f"{prior.name} cannot give {n_eig} eigenvectors. Ask for 1 to {count}.")
    with stage("Reducing"):
        mixer = Mixer(prior, backend)
        vectors = leading_components(mixer, settings.sampling, n_eig)
        description = (
            f"Hessian set (mc2hessian, arXiv:1505.06736) from {prior.name} at Q = {q:g} GeV. "
            f"mem=0 => central; mem=1-{n_eig} => symmetric eigenvectors."
        )
        mixture = Mixture.symmetric(prior.errors, vectors, settings.central)
        pdf = mixer.make(f"mc2hessian_{prior.name}_{n_eig}", mixture, description)
    facts = PriorFacts.of(prior)
    no_data = by_precision((), settings.precision)
    return Reduction(
        prior,
        pdf,
        (),
        vectors,
        settings,
        (),
        source=facts,
        measurement=no_data,
        coefficients=vectors,
    )
