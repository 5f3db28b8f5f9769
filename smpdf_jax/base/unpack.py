"""Compressed files and NumPy's, read such that a small one cannot fill the memory."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from isal import igzip  # It inflates over three times as fast as Python's own gzip.
from isal.igzip_lib import IsalError

from .damage import damaged, unreadable
from .errors import InputError, SmpdfError
from .text import MAX_LINE

GZIP = b"\x1f\x8b"
NPY = b"\x93NUMPY"

MAX_UNPACKED = 2**32
_MOST_PACKING = 500  # real files unpack to some tens of times their size, and blanks to 1000 times
_ANY_PACKING = 2**26  # up to so many bytes
_PIECE = 2**20  # Text of this size stays in the CPU's cache while it is parsed.
_FAILURES: tuple[Any, ...] = (
    *(ValueError, EOFError, OSError, MemoryError),
    *(zlib.error, IsalError, zipfile.BadZipFile),
)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except SmpdfError:
        raise
    except _FAILURES as error:
        raise unreadable(path, error) from error


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The content of a file that may be gzipped, and the file itself."""
    with _reading(path), path.open("rb") as file:
        if file.peek(len(GZIP)).startswith(GZIP):
            yield cast(IO[bytes], igzip.GzipFile(fileobj=file)), file
        else:
            yield file, file


def _check_size(path: Path, size: int, packed: int) -> None:
    """Refuse a file whose first `packed` bytes unpack to `size`, if no real one's would."""
    if size > MAX_UNPACKED:
        raise InputError(f"{path}: it is beyond the limit of {MAX_UNPACKED:,} bytes. Split it.")
    if size > max(_ANY_PACKING, _MOST_PACKING * packed):
        raise InputError(
            f"{path}: it unpacks beyond the limit of {_MOST_PACKING} times its size, so it is mostly "
            "blanks or zeros. Check the file; if it is right, save it without compression."
        )


def unpacked(path: Path) -> bytes:
    """The whole of a file that may be gzipped."""
    with _opened(path) as (content, file):
        whole = io.BytesIO()
        for piece in iter(lambda: content.read(_PIECE), b""):
            whole.write(piece)
            _check_size(path, whole.tell(), file.tell())
        return whole.getvalue()


def unpacked_lines(path: Path) -> Iterator[bytes]:
    """The lines of a file of any size that may be gzipped, as they stand."""
    with _opened(path) as (content, _):
        for line in iter(lambda: content.readline(MAX_LINE), b""):
            if len(line) == MAX_LINE:
                raise InputError(
                    f"{path}: a line is beyond the limit of {MAX_LINE:,} bytes. Check the file."
                )
            yield line


def unpacked_pieces(path: Path) -> Iterator[tuple[bytes, int]]:
    """The same file in pieces, each with the number of the file's bytes that are read."""
    with _opened(path) as (content, file):
        for piece in iter(lambda: content.read(_PIECE), b""):
            yield piece, file.tell()


def _check_array(path: Path, file: IO[bytes], size: int) -> None:
    """Refuse an array whose header promises more than the `size` bytes that are there."""
    headers: Any = np.lib.format
    is_first_version = headers.read_magic(file) == (1, 0)
    read_header = (
        headers.read_array_header_1_0 if is_first_version else headers.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise damaged(
            path, f"an array claims the shape {shape}, beyond the limit of its {size:,} bytes"
        )


def load_arrays(path: Path, mapped: bool = False) -> dict[str, Any]:
    """The arrays of an `.npz` file by name, or that of an `.npy` file as `values`."""
    with _reading(path), path.open("rb") as file:
        if file.peek(len(NPY)).startswith(NPY):
            _check_array(path, file, path.stat().st_size)
            return {"values": np.load(path, mmap_mode="r" if mapped else None)}
        with zipfile.ZipFile(file) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            _check_size(path, sum(entry.file_size for entry in entries), path.stat().st_size)
            arrays = {}
            for entry in entries:
                with archive.open(entry) as member:
                    _check_array(path, member, entry.file_size)
                    member.seek(0)
                    arrays[entry.filename.removesuffix(".npy")] = np.load(member)
            return arrays
