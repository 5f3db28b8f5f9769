"""The public functions and classes: short functions over the other folders."""

from . import plots as plots  # registers them
