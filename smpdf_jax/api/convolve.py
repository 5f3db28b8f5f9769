"""Predictions of a set."""

from smpdf_backends import Backend

from ..base.arguments import checks_types
from ..base.output import PathLike
from ..base.runtime import get_backend
from ..convolution.predictor import Predictor
from ..convolution.reach import above
from ..observables.prediction import Prediction
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..readers.load import Observables, as_observables


@checks_types
def convolve(
    pdf: PDFSet | PathLike,
    observables: Observables,
    *,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
) -> list[Prediction]:
    """Every member's prediction for each observable, with the PDF uncertainty.

    Bins below `q_min` GeV are left out.
    """
    listed = as_observables(observables, cache)
    pdf = load_pdf(pdf, cache=cache)
    return Predictor(above(q_min, listed, pdf), get_backend(backend)).predict(pdf, cache)
