"""Specialized minimal PDF sets (arXiv:1602.00005) on JAX. docs/library.md is the guide."""

from .cache import cache_info, clear_cache
from .describe import describe
from .errors import InputError, SmpdfError, SmpdfWarning, ToleranceError
from .observables.load import load_observable
from .observables.model import Observable
from .observables.predict import Prediction, convolve
from .pdf.install import download_pdf
from .pdf.load import load_pdf
from .pdf.model import PDFSet
from .reduction.comparison import Comparison, Validation, validate
from .reduction.reduce import reduce
from .reduction.result import Reduction
from .reduction.sampling import Sampling
from .reduction.scan import Scan, ScanPoint, scan
from .runtime import get_backend, report_progress

__all__ = [
    "Comparison",
    "InputError",
    "Observable",
    "PDFSet",
    "Prediction",
    "Reduction",
    "Sampling",
    "Scan",
    "ScanPoint",
    "SmpdfError",
    "SmpdfWarning",
    "ToleranceError",
    "Validation",
    "cache_info",
    "clear_cache",
    "convolve",
    "describe",
    "download_pdf",
    "get_backend",
    "load_observable",
    "load_pdf",
    "reduce",
    "report_progress",
    "scan",
    "validate",
]
