"""HepMC's text formats, 2 and 3. Only the lines with weights are parsed, so the rest stays as it is."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import cache

from ..base import Floats, Source, damaged
from ..base.unpack import unpacked_lines
from .events import Added, Event, check_encoding, joined_lines
from .ids import named_like
from .protocol import numbers

_NOMINAL = re.compile(r"(?i)(weight|default|nominal|0|)(_merging=[\d.]+)?")
# This word of version 2's event line counts the random states, which the weights follow.
_RANDOM = 11
_USUAL_STYLE = "MUR1_MUF1_PDF1000"
_END = b"END_EVENT_LISTING"


def _line(letter: bytes, text: bytes) -> re.Match[bytes] | None:
    return re.search(rb"(?m)^" + letter + rb" ((?:[^\r\n]*\S)?)", text)


def _replaced(text: bytes, line: re.Match[bytes] | None, content: bytes) -> bytes:
    assert line
    return text[: line.start(1)] + content + text[line.end(1) :]


@cache
def _labels(added: Added) -> list[bytes]:
    """The names of the new weights. They follow the file's own, if those have an LHAPDF ID."""
    members = range(added.size)
    if added.first_id:
        model = added.model or _USUAL_STYLE
        names = [named_like(model, added.first_id, member) for member in members]
    else:
        names = [f"{added.name}_{member}" for member in members]
    return [name.encode() for name in names]


class HepMCFile:
    """Version 2 names the weights in every event, and version 3 in its header."""

    @staticmethod
    def recognises(source: Source) -> bool:
        return source.text.lstrip().startswith("HepMC::")

    def __init__(self, source: Source) -> None:
        self._path = source.path
        check_encoding(source)
        self._blocks = self._split(unpacked_lines(source.path))
        self._header = next(self._blocks)
        self._first = next(self._blocks, b"")
        self._old = b"Asciiv3" not in self._header
        self._named = _line(b"N", self._first) if self._old else _line(b"W", self._header)
        listed = self._named[1].decode(errors="replace") if self._named else ""
        self.names: Sequence[str] = (
            re.findall('"([^"]*)"', listed) if self._old else listed.split("\\|")
        )
        nominal = (i for i, name in enumerate(self.names) if _NOMINAL.fullmatch(name))
        self.nominal = next(nominal, None)

    def _split(self, lines: Iterator[bytes]) -> Iterator[bytes]:
        """The header, and then each event."""
        events = 0

        def count_events(line: bytes) -> int:
            nonlocal events
            if line.startswith(b"E "):
                events += 1
            return events

        for number, block in itertools.groupby(lines, count_events):
            yield joined_lines(block, f"{self._path}, {f'event {number}' if number else 'header'}")

    def _words(self, text: bytes, place: str) -> list[bytes]:
        """The event's weights."""
        line = _line(b"E" if self._old else b"W", text)
        words = line[1].split() if line else []
        if self._old:
            named = _line(b"N", text)
            if (named and named[1]) != (self._named and self._named[1]):
                raise damaged(place, "its weights have other names than the first event's")
            random = words[_RANDOM - 1] if len(words) > _RANDOM else b""
            words = words[_RANDOM + int(random[:9]) + 1 :] if random.isdigit() else []
        if len(words) != len(self.names):
            raise damaged(place, f"it has {len(words)} weights for {len(self.names)} names")
        return words

    def __iter__(self) -> Iterator[Event]:
        text = self._header
        blocks = itertools.chain([self._first], self._blocks) if self._first else ()
        for number, text in enumerate(blocks, 1):
            place = f"{self._path}, event {number}"
            yield Event(text, numbers(self._words(text, place), place))
        if _END not in text:
            raise damaged(self._path, "its last line is missing")

    def header_with(self, added: Added) -> bytes:
        if self._old or not self._named:
            return self._header
        return _replaced(self._header, self._named, b"\\|".join([self._named[1], *_labels(added)]))

    def event_with(self, text: bytes, added: Added, values: Floats) -> bytes:
        line = _line(b"E" if self._old else b"W", text)
        more = [b"%.16e" % v for v in values]
        assert line
        if not self._old:
            return _replaced(text, line, b" ".join([line[1], *more]))
        words = line[1].split()
        count = b"%d" % (len(self.names) + added.size)
        words[-len(self.names) - 1] = count
        text = _replaced(text, line, b" ".join(words + more))
        named = _line(b"N", text)
        assert named
        quoted = [b'"%s"' % label for label in _labels(added)]
        return _replaced(text, named, b" ".join([count, named[1].split(maxsplit=1)[1], *quoted]))
