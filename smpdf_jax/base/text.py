"""Reading users' files: size limits, encodings, numbers and YAML, each in one place."""

import codecs
import io
import math
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from .errors import InputError

MAX_YAML_BYTES = 4 * 2**20
MAX_LINE = 2**24
_MAX_YAML_NODES = 500_000
_MAX_YAML_DEPTH = 32
_LFS_POINTER = b"version https://git-lfs"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_CHARACTERS_PER_NODE = 16  # a long text counts as so many values, since an alias repeats it all


class Quoted(str):
    """Text that must not be taken for a number, a boolean or markup."""


class _Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # type: ignore[misc]
    def construct_scalar(self, node: yaml.ScalarNode) -> str:
        return Quoted(node.value) if node.style else node.value


def read_bytes(path: Path, limit: int, first: int = -1) -> bytes:
    """The content of a file of at most `limit` bytes, or its `first` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is not a file. Check the path.")
        size = status.st_size
        if size > limit:
            raise InputError(
                f"{path}: {size:,} bytes is beyond the limit of {limit:,} for this kind of file. "
                "Check that it is the right file, or split it."
            )
        with path.open("rb", buffering=0) as file:
            data = file.read(first)
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file. Check the path.") from error
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error
    if not data:
        raise InputError(f"{path}: the file is empty. Copy or download it again.")
    if data.startswith(_LFS_POINTER):
        raise InputError(f"{path}: this is a Git LFS pointer, not the data. Run `git lfs pull`.")
    return data


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes say so."""
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked:
        return marked
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("smpdf-western", _as_western)


def _as_text(stream: BinaryIO) -> io.TextIOWrapper:
    wide = _wide_encoding(stream.read(64))
    stream.seek(0)
    return io.TextIOWrapper(stream, wide or "utf-8", "replace" if wide else "smpdf-western")


def _clean(text: str) -> str:
    return text.replace("\ufeff", "").rstrip("\x1a")


def decode(data: bytes) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    return _clean(_as_text(io.BytesIO(data)).read())


def read_lines(path: Path) -> Iterator[str]:
    """The lines of a file of any size, decoded as by `decode`."""
    if read_bytes(path, sys.maxsize, first=64).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive. Save the table as CSV text.")
    with _as_text(path.open("rb")) as text:
        for line in iter(lambda: text.readline(MAX_LINE), ""):
            if len(line) == MAX_LINE:
                raise InputError(
                    f"{path}: a line is beyond the limit of {MAX_LINE:,} characters. Check the file."
                )
            yield _clean(line)


def to_number(word: object) -> float | None:
    """A finite number as C, Fortran or a typographer writes it; otherwise None."""
    found = _NUMBER.fullmatch(str(word).strip().replace("\u2212", "-"))
    if not found:
        return None
    value = float(f"{found[1]}e{found[2] or found[3] or 0}")
    return value if math.isfinite(value) else None


def _check_extent(text: str, path: Path | str) -> None:
    """Refuse nesting that would overflow the parser's stack, and aliases that multiply."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    limit = max(_MAX_YAML_NODES, len(text))
    for event in yaml.parse(text, Loader=_Loader):
        if isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // _CHARACTERS_PER_NODE
        count += (
            sizes.get(event.anchor, 1)
            if isinstance(event, yaml.AliasEvent | yaml.ScalarEvent)
            else 1
        )
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = limit  # until it closes, an alias to it is a cycle
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = count - start
        if count > limit or len(opened) > _MAX_YAML_DEPTH:
            raise InputError(
                f"{path}: the YAML is beyond the limit of {limit:,} values, nested "
                f"{_MAX_YAML_DEPTH} deep. Check that it is the right file."
            )


def _load(text: str, path: Path | str, build: Callable[..., Iterable[Any]]) -> list[Any]:
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text.replace("\xa0", " "))
    try:
        _check_extent(text, path)
        return list(build(text, Loader=_Loader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
        raise InputError(
            f"{path}{place}: not valid YAML ({problem}). Check the indentation, and put text "
            "that holds a colon or starts with a symbol in quotes."
        ) from error


def _not_one_block(path: Path | str) -> InputError:
    return InputError(f"{path}: expected one block of `key: value` lines. Check the file.")


def parse_yaml(text: str, path: Path | str) -> dict[str, Any]:
    """The mapping in `text`. Scalars stay strings, since YAML 1.1 would misread `1e-06`."""
    documents = [document for document in _load(text, path, yaml.load_all) if document]
    if len(documents) > 1 or not all(isinstance(document, dict) for document in documents):
        raise _not_one_block(path)
    return documents[0] if documents else {}


def read_yaml(path: Path, limit: int = MAX_YAML_BYTES) -> dict[str, Any]:
    return parse_yaml(decode(read_bytes(path, limit)), path)


def compose_yaml(path: Path) -> yaml.Node:
    """A file's mapping as a tree of nodes, which know their lines."""
    text = decode(read_bytes(path, MAX_YAML_BYTES))
    nodes = [node for node in _load(text, path, yaml.compose_all) if node.value]
    if len(nodes) != 1 or not isinstance(nodes[0], yaml.MappingNode):
        raise _not_one_block(path)
    return nodes[0]
