"""Predictions of a set."""

from smpdf_backends import Backend

from ..base.output import PathLike
from ..base.runtime import get_backend
from ..convolution.predictor import Predictor
from ..observables.prediction import Prediction
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..readers.load import Observables, as_observables


def convolve(
    pdf: PDFSet | PathLike,
    observables: Observables,
    *,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> list[Prediction]:
    """Every member's prediction for each observable, with the PDF uncertainty."""
    predictor = Predictor(as_observables(observables, cache), get_backend(backend))
    return predictor.predict(load_pdf(pdf, cache=cache), cache)
