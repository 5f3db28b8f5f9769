"""Specialized minimal PDF sets (arXiv:1602.00005) on JAX. docs/library.md is the guide."""

from .api.checks import check_output
from .api.combine import Combination, combine
from .api.convolve import convolve
from .api.derive import derive, from_array, load_observables
from .api.describe import describe
from .api.fill import fill
from .api.join import join
from .api.objects import Compression, JoinedSet, LuminosityMap, Reduction, Scan, Validation
from .api.predictor import predictor
from .api.project import project, project_file, project_table
from .api.reducing.compress import compress
from .api.reducing.extend import extend
from .api.reducing.mc2hessian import mc2hessian
from .api.reducing.reduce import reduce
from .api.reducing.scan import scan
from .api.validate import validate
from .base import __version__ as __version__
from .base.cache import cache_info, clear_cache
from .base.errors import InputError, SmpdfError, SmpdfWarning, ToleranceError
from .base.runtime import get_backend, report_progress
from .cards.run import run_card
from .choices import CHOICES
from .demo import unpack_demo
from .fits.nuisances import nuisances
from .fits.result import Nuisances
from .observables.model import Observable
from .observables.prediction import Prediction
from .pdf.download import download_pdf
from .pdf.install import install_pdf
from .pdf.load import load_pdf
from .pdf.locate import find_pdf
from .pdf.making.replicas import hessian2mc, merge
from .pdf.model import PDFSet
from .problem.sampling import Sampling
from .readers.events.arrays import from_events
from .readers.load import load_observable
from .readers.luminosity import luminosity
from .results.comparison import Comparison
from .results.scan import ScanPoint

__all__ = [
    "CHOICES",
    "Combination",
    "Comparison",
    "Compression",
    "InputError",
    "JoinedSet",
    "LuminosityMap",
    "Nuisances",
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
    "check_output",
    "clear_cache",
    "combine",
    "compress",
    "convolve",
    "derive",
    "describe",
    "download_pdf",
    "extend",
    "fill",
    "find_pdf",
    "from_array",
    "from_events",
    "get_backend",
    "hessian2mc",
    "install_pdf",
    "join",
    "load_observable",
    "load_observables",
    "load_pdf",
    "luminosity",
    "mc2hessian",
    "merge",
    "nuisances",
    "predictor",
    "project",
    "project_file",
    "project_table",
    "reduce",
    "report_progress",
    "run_card",
    "scan",
    "unpack_demo",
    "validate",
]
