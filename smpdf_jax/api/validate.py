"""Compare any two sets on any observables."""

from dataclasses import replace

from smpdf_backends import Backend

from ..base.output import PathLike
from ..base.runtime import get_backend
from ..convolution.predictor import Predictor
from ..observables.prediction import Prediction
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..problem.goal import check_tolerance
from ..problem.problem import uncertain_bins
from ..readers.load import Observables, as_observables
from ..results.comparison import Comparison, PriorFacts
from ..results.record import has_record
from .objects import Validation
from .stored import load_reduced


def _projected(
    before: list[Prediction], prior: PDFSet, reduced: PDFSet
) -> dict[Prediction, Prediction]:
    """Linear estimates for tables that list only the prior, if the set was reduced from it."""
    lacking = [
        each
        for each in before
        if each.observable.tables and reduced.name not in each.observable.tables
    ]
    if not lacking or not has_record(reduced.path):
        return {}
    projection = load_reduced(reduced).projection
    if projection.source.hash != prior.fingerprint:
        return {}
    return {
        p: replace(p, errors=reduced.errors, members=projection.forward(p.members)) for p in lacking
    }


def validate(
    prior: PDFSet | PathLike,
    reduced: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerance: float = 0.05,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Validation:
    """Compare the uncertainties of two sets on any observables. See `passed` in the result."""
    check_tolerance(tolerance)
    prior, reduced = load_pdf(prior, cache=cache), load_pdf(reduced, cache=cache)
    predictor = Predictor(as_observables(observables, cache), get_backend(backend))
    before = predictor.predict(prior, cache)
    uncertain_bins(before, prior)
    linear = _projected(before, prior, reduced)
    rest = [each for each in before if each not in linear]
    if linear:
        predictor = Predictor([each.observable for each in rest], predictor.backend)
    after = linear | dict(zip(rest, predictor.predict(reduced, cache), strict=True))
    comparisons = (Comparison(each, after[each], tolerance, each not in linear) for each in before)
    return Validation(prior, reduced, tuple(comparisons), source=PriorFacts.of(prior))
