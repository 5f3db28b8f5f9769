"""Compare any two sets on any observables."""

from collections.abc import Iterable
from dataclasses import replace

from smpdf_backends import Backend

from ..observables.load import ObservableLike, as_observables
from ..observables.predict import Prediction, Predictor
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..runtime import get_backend
from .comparison import Comparison, Validation
from .problem import uncertain_bins
from .record import has_record
from .settings import check_tolerance
from .stored import linear_values, load_reduced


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
    record = load_reduced(reduced).record
    if record.prior.hash != prior.fingerprint:
        return {}
    return {
        p: replace(p, errors=reduced.errors, members=linear_values(record, p.members))
        for p in lacking
    }


def validate(
    prior: PDFSet | PathLike,
    reduced: PDFSet | PathLike,
    observables: ObservableLike | Iterable[ObservableLike],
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
    return Validation(prior, reduced, tuple(comparisons))
