"""Specialized minimal PDF sets (arXiv:1602.00005) on JAX. docs/library.md is the guide."""

from .errors import InputError, SmpdfError, SmpdfWarning, ToleranceError
from .observables.load import load_observable
from .observables.model import Observable
from .observables.predict import Prediction, convolve
from .pdf.load import load_pdf
from .pdf.model import PDFSet
from .reduction.comparison import Comparison, Validation, validate
from .reduction.reduce import reduce
from .reduction.result import Reduction
from .reduction.sampling import Sampling
from .runtime import get_backend, report_progress

__all__ = [
    "Comparison",
    "InputError",
    "Observable",
    "PDFSet",
    "Prediction",
    "Reduction",
    "Sampling",
    "SmpdfError",
    "SmpdfWarning",
    "ToleranceError",
    "Validation",
    "convolve",
    "get_backend",
    "load_observable",
    "load_pdf",
    "reduce",
    "report_progress",
    "validate",
]
