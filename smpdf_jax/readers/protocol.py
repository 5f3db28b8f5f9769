"""What a format's reader is asked, and what it gives."""

from collections.abc import Callable
from typing import NamedTuple

from ..base import Source
from ..observables.model import Observable


class Reader(NamedTuple):
    """A format of observables."""

    recognises: Callable[[Source], bool]
    """Whether the file's start looks like this format."""
    read: Callable[[Source], Observable]
    """The observable with all its bins."""
