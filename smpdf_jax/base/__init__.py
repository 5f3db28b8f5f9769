"""What every folder needs. The names that many files use are imported from here, in one line."""

from .arguments import checks_types
from .arrays import Bools, Floats, Ints, aligned_zeros, pad
from .cache import digest
from .damage import damaged
from .errors import InputError, check_choice, suggest
from .output import PathLike, write_file
from .runtime import get_backend, in_threads, stage
from .source import Source
from .tables import open_table
from .text import decode, read_bytes, read_yaml, to_number
from .unpack import load_arrays, unpacked
from .views import Row, Viewable
from .warning import gathered, warn, warn_about, warn_of
from .words import counted, percent

# The build reads the version from here.
__version__ = "0.1.0"
