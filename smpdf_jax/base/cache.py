"""A cache of arrays, keyed by the content they were made from.

A key holds hashes of the inputs' bytes and of the program that made it, so an entry cannot go stale.
An entry is one file, renamed into place, with a checksum. Any trouble counts as a miss.
"""

import contextlib
import json
import math
import mmap
import os
import re
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xxhash
from numpy.typing import NDArray

import smpdf_backends

from .arrays import aligned_zeros, round_up
from .errors import InputError
from .text import to_number

Entry: TypeAlias = tuple[Any, dict[str, NDArray[Any]]]
"""What JSON can hold, and named arrays."""

KINDS = ("sets", "grids", "predictions", "kernels")
_DEFAULT_LIMIT_GB = 10.0
_ALIGN = 64  # bytes: a cache line, so that mapped arrays are as fast as any
_CHECKSUM = 16  # bytes
_WORTH_MAPPING = 2**20  # bytes
_MOST_MAPPINGS = 32  # at a time: batch systems may allow only 256 open files
_mappings: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_writers: dict[str, list[threading.Thread]] = {kind: [] for kind in KINDS}
_OURS = re.compile(r"[0-9a-f]{32}\.entry|partial-\w+|jit_\w+-[0-9a-f]+-(cache|atime)")


def digest(*parts: object) -> str:
    """A 128-bit hash of bytes, arrays and anything with a faithful `repr`."""
    state = xxhash.xxh3_128()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype}{part.shape}".encode())
            part = xxhash.xxh3_128_digest(
                np.ascontiguousarray(part).reshape(-1).view(np.uint8).data
            )
        data = part if isinstance(part, bytes) else repr(part).encode()
        state.update(len(data).to_bytes(8, "little"))
        state.update(data)
    return state.hexdigest()


def cache_dir() -> Path:
    folder = os.environ.get("SMPDF_CACHE_DIR")
    if folder:
        return Path(folder).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("smpdf-jax")


def _program_digest() -> str:
    """A hash of this package, of the backends, and of the versions of the libraries that read grids."""
    folders = Path(__file__).parents[1], Path(smpdf_backends.__file__).parent
    paths = [path for folder in folders for path in sorted(folder.rglob("[!.]*.py"))]
    libraries = [
        package.version for name in ("pineappl", "uproot") for package in distributions(name=name)
    ]
    return digest(*map(Path.read_bytes, paths), libraries)


# It is taken at once, because an upgrade may replace the files while this process lives.
_PROGRAM = _program_digest()


def _path(kind: str, key: str) -> Path:
    return cache_dir() / kind / f"{digest(_PROGRAM, key)}.entry"


def _content(path: Path) -> memoryview:
    """A file's bytes, read-only. A mapping saves the copy, but keeps the file open while it is used."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size >= _WORTH_MAPPING and len(_mappings) < _MOST_MAPPINGS:
            mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            _mappings.add(mapping)
            return memoryview(mapping)
        copy = aligned_zeros(size // 8 + 1).view(np.uint8)[:size].data
        file.readinto(copy)
        return copy.toreadonly()


def fetch(kind: str, key: str) -> Entry | None:
    """The stored entry, whose arrays are read-only; None if it is absent or damaged."""
    _wait_for_writers(kind)
    path = _path(kind, key)
    try:
        data = _content(path)
    except (OSError, ValueError):
        return None
    if xxhash.xxh3_128_digest(data[:-_CHECKSUM]) != data[-_CHECKSUM:]:
        return None
    offset = 8 + int.from_bytes(data[:8], "little")
    facts, layout = json.loads(bytes(data[8:offset]))
    arrays = {}
    for name, dtype, shape in layout:
        offset = round_up(offset, _ALIGN)
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    with contextlib.suppress(OSError):
        os.utime(path)  # eviction goes by last use
    return facts, arrays


def _pieces(entry: Entry) -> Iterator[bytes | memoryview]:
    facts, arrays = entry
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    header = json.dumps([facts, layout]).encode()
    yield len(header).to_bytes(8, "little") + header
    offset = 8 + len(header)
    for array in arrays.values():
        yield bytes(-offset % _ALIGN)
        yield np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        offset = round_up(offset, _ALIGN) + array.nbytes


def store(kind: str, key: str, entry: Entry) -> None:
    """Keep an entry, if the cache can be written and has room for it."""
    size = sum(array.nbytes for array in entry[1].values())
    limit = _limit()
    if size > limit:
        return
    path = _path(kind, key)
    partial = None
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _evict(limit - size)
            handle, partial = tempfile.mkstemp(prefix="partial-", dir=path.parent)
            state = xxhash.xxh3_128()
            with os.fdopen(handle, "wb") as file:
                for piece in _pieces(entry):
                    state.update(piece)
                    file.write(piece)
                file.write(state.digest())
            Path(partial).replace(path)
        finally:
            if partial:
                Path(partial).unlink(missing_ok=True)


def store_meanwhile(kind: str, key: str, entry: Entry) -> None:
    """`store` a large entry while the run goes on. What reads or clears the cache waits for that."""
    writer = threading.Thread(target=store, args=(kind, key, entry))
    writer.start()
    _writers[kind].append(writer)


def _wait_for_writers(*kinds: str) -> None:
    for kind in kinds:
        for writer in _writers[kind][:]:
            writer.join()


def _limit() -> float:
    setting = os.environ.get("SMPDF_CACHE_GB") or _DEFAULT_LIMIT_GB
    gigabytes = to_number(setting)
    if gigabytes is None:
        raise InputError(f"SMPDF_CACHE_GB is {setting!r}. Set it to a number of gigabytes.")
    return gigabytes * 1e9


def _files(kinds: tuple[str, ...] = KINDS) -> Iterator[tuple[os.stat_result, Path]]:
    """Our own files only: the folder may be one that the user keeps other things in."""
    for kind in kinds:
        with contextlib.suppress(OSError):
            for path in (cache_dir() / kind).iterdir():
                if _OURS.fullmatch(path.name):
                    with contextlib.suppress(OSError):  # another run may have removed it
                        yield path.stat(), path


def _evict(room: float) -> None:
    for stat, path in sorted(_files(), key=lambda file: -file[0].st_mtime):
        room -= stat.st_size
        if room < 0:
            path.unlink(missing_ok=True)


@dataclass(frozen=True)
class CacheInfo:
    """The cache's folder, and the number and bytes of its entries by kind."""

    path: Path
    entries: dict[str, int]
    bytes: dict[str, int]


def cache_info() -> CacheInfo:
    """Tell what the cache holds.

    Returns
    -------
    CacheInfo
        Its `path`, and the number of `entries` and `bytes` of each kind.
    """
    _wait_for_writers(*KINDS)
    sizes = {kind: [stat.st_size for stat, _ in _files((kind,))] for kind in KINDS}

    def each(measure: Callable[[list[int]], int]) -> dict[str, int]:
        return {kind: measure(found) for kind, found in sizes.items()}

    return CacheInfo(cache_dir(), each(len), each(sum))


def clear_cache() -> CacheInfo:
    """Remove every entry of the cache.

    Returns
    -------
    CacheInfo
        What it held.

    Raises
    ------
    InputError
        If an entry cannot be removed.
    """
    held = cache_info()
    for _, path in list(_files()):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be removed ({error.strerror}). Check its permissions."
            ) from error
    return held
