"""Specialized minimal PDF sets (arXiv:1602.00005) on JAX. docs/library.md is the guide."""

from .cache import cache_info, clear_cache
from .demo import unpack_demo
from .describe import describe
from .errors import InputError, SmpdfError, SmpdfWarning, ToleranceError
from .observables.load import load_observable
from .observables.model import Observable
from .observables.predict import Prediction, convolve
from .pdf.install import download_pdf
from .pdf.load import load_pdf
from .pdf.model import PDFSet
from .pdf.replicas import hessian2mc, merge
from .reduction.combine import Combination, combine
from .reduction.comparison import Comparison, Validation
from .reduction.extend import extend
from .reduction.join import JoinedSet, join
from .reduction.pca import mc2hessian
from .reduction.project import project, project_table
from .reduction.reduce import reduce
from .reduction.result import Reduction
from .reduction.sampling import Sampling
from .reduction.scan import Scan, ScanPoint, scan
from .reduction.validate import validate
from .runtime import get_backend, report_progress

__all__ = [
    "Combination",
    "Comparison",
    "InputError",
    "JoinedSet",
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
    "combine",
    "convolve",
    "describe",
    "download_pdf",
    "extend",
    "get_backend",
    "hessian2mc",
    "join",
    "load_observable",
    "load_pdf",
    "mc2hessian",
    "merge",
    "project",
    "project_table",
    "reduce",
    "report_progress",
    "scan",
    "unpack_demo",
    "validate",
]
