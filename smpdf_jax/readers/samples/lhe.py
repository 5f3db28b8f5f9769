"""Les Houches event files. They are cut as text, since a parser would not write them back as they were."""

import itertools
import re
from collections.abc import Iterator, Sequence
from html import escape, unescape

from ...base.arrays import Floats
from ...base.errors import InputError
from ..protocol import Source
from .events import Added, Event, event_lines
from .protocol import damaged, numbers

_DECLARED = re.compile(rb"(?s)<weight\s([^>]*?)(?:/>|>(.*?)</weight\s*>)")
_ID = re.compile(rb"""\bid\s*=\s*["']\s*([^"']*?)\s*["']""")
_WEIGHT = re.compile(rb"""<wgt\s+id\s*=\s*["']\s*([^"']*?)\s*["'][^>]*>([^<]*)<""")
_LISTED = re.compile(rb"<weights>([^<]*)</weights>")
_OPENING = re.compile(rb"<event(?:\s[^>]*)?>")
_MOST_LINES = 10**6  # of the header, or of one event


def _before(mark: bytes, text: bytes, lines: Sequence[str]) -> bytes:
    """The text with these lines before its last `mark`, and with its own kind of line end."""
    end, at = "\r\n" if b"\r\n" in text else "\n", text.rindex(mark)
    at = len(text[:at].rstrip(b" \t"))
    start = "" if text[:at].endswith(b"\n") else end
    return text[:at] + (start + end.join(lines) + end).encode() + text[at:]


class LheFile:
    """Its first weight is the event's own, and the others are those that the header declares."""

    nominal: int | None = 0

    @staticmethod
    def recognises(source: Source) -> bool:
        return "<LesHouchesEvents" in source.text[:4096]

    def __init__(self, source: Source) -> None:
        self._path, self._lines = source.path, event_lines(source)
        self._header = self._until(b"</init>")
        if b"</init>" not in self._header:
            raise damaged(self._path, "it has no <init> block")
        block = re.search(rb"(?s)<initrwgt.*</initrwgt>", self._header)
        declared = _DECLARED.findall(block[0] if block else b"")
        self._ids = [found[1] if (found := _ID.search(tag)) else b"" for tag, _ in declared]
        texts = (unescape(b" ".join(each).decode(errors="replace")) for each in declared)
        self.names: Sequence[str] = ["nominal", *texts]
        # Some programs take only whole numbers as a weight's id.
        self._next = 1 + max((int(each[:18]) for each in self._ids if each.isdigit()), default=0)

    def _until(self, mark: bytes) -> bytes:
        lines = []
        for line in itertools.islice(self._lines, _MOST_LINES):
            lines.append(line)
            if mark in line:
                break
        return b"".join(lines)

    def _weights(self, text: bytes, place: str) -> Floats:
        opening = _OPENING.search(text)
        own = text[opening.end() :].split(maxsplit=3)[2:3] if opening else []
        if not own or len(_OPENING.findall(text)) > 1:
            raise damaged(place, "it does not start and end as an event does")
        if named := dict(_WEIGHT.findall(text)):
            words = [named[each] for each in self._ids if each in named]
        else:
            words = listed[1].split() if (listed := _LISTED.search(text)) else []
        if len(words) != len(self._ids):
            raise InputError(
                f"{place}: it has {len(words)} of the {len(self._ids)} weights that the header "
                "declares. Reweight the file again, or remove the event."
            )
        if named and b"</rwgt>" not in text:
            raise damaged(place, "its weights have no end")
        return numbers(own + words, place)

    def __iter__(self) -> Iterator[Event]:
        for number in itertools.count(1):
            text = self._until(b"</event>")
            if b"</event>" not in text:
                if _OPENING.search(text) or b"</LesHouchesEvents>" not in text:
                    raise damaged(self._path, f"it breaks off after {number - 1} events")
                yield Event(text + b"".join(self._lines), None)
                return
            yield Event(text, self._weights(text, f"{self._path}, event {number}"))

    def header_with(self, added: Added) -> bytes:
        name = escape(added.name)
        if f'<weightgroup name="{name}"'.encode() in self._header:
            raise InputError(f"{self._path}: it has the weights of {name}. Give the original file.")
        lines = [f'<weightgroup name="{name}" combine="{added.error_type}">']
        for i in range(added.size):
            label = f"lhapdf={added.first_id + i}" if added.first_id else f"member {i}"
            lines.append(f'<weight id="{self._next + i}"> {label} </weight>')
        return _before(b"</initrwgt>", self._header, [*lines, "</weightgroup>"])

    def event_with(self, text: bytes, added: Added, values: Floats) -> bytes:
        if not _WEIGHT.search(text):
            return _before(b"</weights>", text, [f"{value:.9e}" for value in values])
        lines = [f"<wgt id='{self._next + i}'> {v:+.9e} </wgt>" for i, v in enumerate(values)]
        return _before(b"</rwgt>", text, lines)
