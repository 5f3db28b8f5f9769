"""A Hessian set for no observable in particular."""

from dataclasses import replace

from smpdf_backends import Backend

from ...base.arguments import checks_types
from ...base.errors import InputError
from ...base.output import PathLike
from ...base.runtime import get_backend, stage
from ...methods.pca import leading_components
from ...pdf.load import load_pdf
from ...pdf.mixing import Mixer
from ...pdf.mixture import Mixture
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
    """The `n_eig` leading eigenvectors of the PDFs' covariance at the scale `q`, in GeV."""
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
    return Reduction(
        prior,
        pdf,
        (),
        vectors,
        settings,
        (),
        source=PriorFacts.of(prior),
        measurement=by_precision((), settings.precision),
        coefficients=vectors,
    )
