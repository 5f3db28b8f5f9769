"""Array backends for smpdf-jax, found through the ``smpdf_jax.backends`` entry-point group."""

from .protocol import Array, Backend, BackendError, Limits
from .registry import available, load

__all__ = ["Array", "Backend", "BackendError", "Limits", "available", "load"]
