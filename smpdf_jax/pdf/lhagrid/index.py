"""LHAPDF IDs, and the file `pdfsets.index` that lists them."""

import codecs
import re
import zlib
from pathlib import Path

from ...base import InputError

INDEX = "pdfsets.index"
# No published set lies in this range, and its IDs keep to 7 digits.
_FIRST = 8_000_000
_STEP = 1000
_SLOTS = 2000
_LINE = re.compile(rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*(\d+)[ \t]+(\S+).*\n?")


def default_index(name: str, attempt: int = 0) -> int:
    return _FIRST + _STEP * ((zlib.crc32(name.encode()) + attempt) % _SLOTS)


def check_index(index: int) -> int:
    if not 0 < index < 2_000_000_000 or index != int(index):
        raise InputError(
            f"{index} cannot be an LHAPDF ID. Give a whole number from 1 to two billion."
        )
    return int(index)


def parse_index(text: bytes) -> dict[int, str]:
    """The name for each first ID. Of two lines with one ID the first counts, as in LHAPDF."""
    lines = reversed(_LINE.findall(text))
    return {int(index): name.decode(errors="replace") for index, name in lines}


def read_index(path: Path) -> dict[int, str]:
    return parse_index(path.read_bytes())


def _appended(text: bytes, lines: bytes) -> bytes:
    if text and lines and not text.endswith(b"\n"):
        text += b"\n"
    return text + lines


def joined(texts: list[bytes]) -> bytes:
    """The first index as it is, with each line of the others whose ID and name are both new."""
    whole = texts[0] if texts else b""
    for text in texts[1:]:
        known = {word for line in _LINE.findall(whole) for word in line}
        new = [line[0] for line in _LINE.finditer(text) if known.isdisjoint(line.groups())]
        whole = _appended(whole, b"".join(new).removeprefix(codecs.BOM_UTF8))
    return whole


def with_entry(text: bytes, index: int, name: str, version: object) -> bytes:
    """An index with this as the only line for `name`, and all else as it was."""
    others = _LINE.sub(lambda line: b"" if line[2] == name.encode() else line[0], text)
    return _appended(others, f"{index} {name} {version}\n".encode())
