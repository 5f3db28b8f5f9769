"""Les Houches event files. They are cut as text, since a parser would not write them back as they were."""

import itertools
import re
from collections.abc import Iterator, Sequence
from html import escape, unescape
from pathlib import Path

from ..base import Floats, InputError, Source, counted, damaged
from .events import Added, Event, event_lines, joined_lines
from .protocol import numbers

# No pattern may run past the next tag, or a file of unclosed ones would take for ever.
_DECLARATION = re.compile(rb"<weight\s")
_ID = re.compile(rb"""\bid\s*=\s*["']([^"']*)["']""")
_WEIGHT = re.compile(rb"""<wgt\s+id\s*=\s*["']([^"'<>]*)["'][^<>]*>([^<]*)<""")
_LISTED = re.compile(rb"<weights>([^<]*)</weights>")
_OPENING = re.compile(rb"<event(?:\s[^<>]*)?>")
_MOST_WEIGHTS = 20_000


def _before(mark: bytes, text: bytes, lines: Sequence[str]) -> bytes:
    """The text with these lines before its last `mark`, and with its own kind of line end."""
    line_end = "\r\n" if b"\r\n" in text else "\n"
    at = len(text[: text.rindex(mark)].rstrip(b" \t"))
    start = "" if text[:at].endswith(b"\n") else line_end
    return text[:at] + (start + line_end.join(lines) + line_end).encode() + text[at:]


def _declared(header: bytes, path: Path) -> list[tuple[bytes, bytes]]:
    """The attributes and the text of each weight that the header declares."""
    block = header.partition(b"<initrwgt")[2].rpartition(b"</initrwgt>")[0]
    parts = _DECLARATION.split(block, _MOST_WEIGHTS + 1)[1:]
    if len(parts) > _MOST_WEIGHTS:
        raise InputError(
            f"{path}: its header is beyond the limit of {_MOST_WEIGHTS:,} weights. Check its <initrwgt>."
        )
    declared = []
    for part in parts:
        attributes, _, rest = part.partition(b">")
        text, closed, _ = rest.partition(b"</weight")
        if attributes.endswith(b"/"):
            declared.append((attributes[:-1], b""))
        elif closed:
            declared.append((attributes, text))
        else:
            raise damaged(path, f"weight {len(declared) + 1} of its header has no end")
    return declared


def _id_in(attributes: bytes) -> bytes:
    found = _ID.search(attributes)
    return found[1].strip() if found else b""


class LheFile:
    """An LHE file. Its first weight is the event's own, and the others are those that the header declares."""

    nominal: int | None = 0

    @staticmethod
    def recognises(source: Source) -> bool:
        return "<LesHouchesEvents" in source.text[:4096]

    def __init__(self, source: Source) -> None:
        self._path = source.path
        self._lines = event_lines(source)
        self._header = joined_lines(self._until(b"</init>"), f"{self._path}, header")
        if b"</init>" not in self._header:
            raise damaged(self._path, "it has no <init> block")
        declared = _declared(self._header, self._path)
        self._ids = [_id_in(attributes) for attributes, _ in declared]
        texts = (unescape(b" ".join(parts).decode(errors="replace")) for parts in declared)
        self.names: Sequence[str] = ["nominal", *texts]
        # Some programs take only whole numbers as a weight's id.
        self._next = 1 + max((int(id[:18]) for id in self._ids if id.isdigit()), default=0)

    def _until(self, mark: bytes) -> Iterator[bytes]:
        for line in self._lines:
            yield line
            if mark in line:
                return

    def _weights(self, text: bytes, place: str) -> Floats:
        opening = _OPENING.search(text)
        nominal = text[opening.end() :].split(maxsplit=3)[2:3] if opening else []
        if not nominal or len(_OPENING.findall(text)) > 1:
            raise damaged(place, "it does not start and end as an event does")
        named = {name.strip(): value for name, value in _WEIGHT.findall(text)}
        if named:
            words = [named[id] for id in self._ids if id in named]
        else:
            listed = _LISTED.search(text)
            words = listed[1].split() if listed else []
        if len(words) != len(self._ids):
            raise InputError(
                f"{place}: it has {len(words)} of the {len(self._ids)} weights that the header "
                "declares. Reweight the file again, or remove the event."
            )
        if named and b"</rwgt>" not in text:
            raise damaged(place, "its weights have no end")
        return numbers(nominal + words, place)

    def __iter__(self) -> Iterator[Event]:
        for number in itertools.count(1):
            place = f"{self._path}, event {number}"
            text = joined_lines(self._until(b"</event>"), place)
            if b"</event>" not in text:
                if _OPENING.search(text) or b"</LesHouchesEvents>" not in text:
                    raise damaged(self._path, f"it breaks off after {counted(number - 1, 'event')}")
                yield Event(text, None)
                return
            yield Event(text, self._weights(text, place))

    def header_with(self, added: Added) -> bytes:
        """CMSSW reads `lhapdf=N` only in a group of this name, with attributes in the others' order."""
        name = escape(added.name)
        if re.search(rf'name="(PDF_variation )?{re.escape(name)}"'.encode(), self._header):
            raise InputError(f"{self._path}: it has the weights of {name}. Give the original file.")
        attributes = [f'name="PDF_variation {name}"', f'combine="{added.error_type}"']
        if re.search(rb"<weightgroup\s+combine", self._header):
            attributes.reverse()
        lines = [f"<weightgroup {' '.join(attributes)}>"]
        for i in range(added.size):
            label = f"lhapdf={added.first_id + i}" if added.first_id else f"member {i}"
            lines.append(f'<weight id="{self._next + i}"> {label} </weight>')
        return _before(b"</initrwgt>", self._header, [*lines, "</weightgroup>"])

    def event_with(self, text: bytes, added: Added, values: Floats) -> bytes:
        if not _WEIGHT.search(text):
            return _before(b"</weights>", text, [f"{value:.9e}" for value in values])
        lines = [f"<wgt id='{self._next + i}'> {v:+.9e} </wgt>" for i, v in enumerate(values)]
        return _before(b"</rwgt>", text, lines)
