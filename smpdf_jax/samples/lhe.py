"""Les Houches event files. They are cut as text, since a parser would not write them back as they were."""

import re
from collections.abc import Iterator, Sequence
from html import escape, unescape
from pathlib import Path

import xxhash

from ..base import Floats, InputError, Source, counted, damaged
from ..base.unpack import unpacked_pieces
from .events import Added, Event, check_encoding, check_length
from .protocol import numbers

# No pattern may run past the next tag, or a file of unclosed ones would take for ever.
_DECLARATION = re.compile(rb"<weight\s")
_ID = re.compile(rb"""\bid\s*=\s*["']([^"']*)["']""")
_WEIGHT = re.compile(rb"""<wgt\s+id\s*=\s*["']([^"'<>]*)["'][^<>]*>([^<]*)<""")
_LISTED = re.compile(rb"<weights>([^<]*)</weights>")
OPENING = re.compile(rb"<event(?:\s[^<>]*)?>")
_CLOSING = b"</event>"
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
        # Without its zeros, UTF-16 is recognised too. Decoding a grid's bytes would take long.
        return b"<LesHouchesEvents" in source.start.replace(b"\0", b"")[:4096]

    def __init__(self, source: Source) -> None:
        check_encoding(source)
        self._path = source.path
        self._pieces = unpacked_pieces(source.path)
        self._unread = b""
        self.bytes_read = 0
        self.hash = xxhash.xxh3_128()
        if not self._read_until(b"</init>", f"{self._path}, header"):
            raise damaged(self._path, "it has no <init> block")
        start, end, self._unread = self._unread.partition(b"</init>")
        self.header = start + end
        declared = _declared(self.header, self._path)
        self._ids = [_id_in(attributes) for attributes, _ in declared]
        texts = (unescape(b" ".join(parts).decode(errors="replace")) for parts in declared)
        self.names: Sequence[str] = ["nominal", *texts]
        # Some programs take only whole numbers as a weight's id.
        self._next = 1 + max((int(id[:18]) for id in self._ids if id.isdigit()), default=0)

    def _read_until(self, mark: bytes, place: str) -> bool:
        """Read on until the unread text has this mark. Returns False if the file ends before."""
        while mark not in self._unread:
            check_length(len(self._unread), self._unread.count(b"\n"), place)
            piece, self.bytes_read = next(self._pieces, (b"", self.bytes_read))
            if not piece:
                return False
            self.hash.update(piece)
            self._unread += piece
        return True

    def blocks(self) -> Iterator[list[bytes]]:
        """The events' texts, some thousands at a time. Each lacks its closing tag."""
        count = 0
        while self._read_until(_CLOSING, f"{self._path}, event {count + 1}"):
            *texts, self._unread = self._unread.split(_CLOSING)
            count += len(texts)
            yield texts
        if OPENING.search(self._unread) or b"</LesHouchesEvents>" not in self._unread:
            raise damaged(self._path, f"it breaks off after {counted(count, 'event')}")

    def _weights(self, text: bytes, place: str) -> Floats:
        opening = OPENING.search(text)
        nominal = text[opening.end() :].split(maxsplit=3)[2:3] if opening else []
        if not nominal or len(OPENING.findall(text)) > 1:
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
        texts = (text + _CLOSING for block in self.blocks() for text in block)
        for number, text in enumerate(texts, 1):
            yield Event(text, self._weights(text, f"{self._path}, event {number}"))
        yield Event(self._unread, None)

    def header_with(self, added: Added) -> bytes:
        """CMSSW reads `lhapdf=N` only in a group of this name, with attributes in the others' order."""
        name = escape(added.name)
        if re.search(rf'name="(PDF_variation )?{re.escape(name)}"'.encode(), self.header):
            raise InputError(f"{self._path}: it has the weights of {name}. Give the original file.")
        attributes = [f'name="PDF_variation {name}"', f'combine="{added.error_type}"']
        if re.search(rb"<weightgroup\s+combine", self.header):
            attributes.reverse()
        lines = [f"<weightgroup {' '.join(attributes)}>"]
        for i in range(added.size):
            label = f"lhapdf={added.first_id + i}" if added.first_id else f"member {i}"
            lines.append(f'<weight id="{self._next + i}"> {label} </weight>')
        return _before(b"</initrwgt>", self.header, [*lines, "</weightgroup>"])

    def event_with(self, text: bytes, added: Added, values: Floats) -> bytes:
        if not _WEIGHT.search(text):
            return _before(b"</weights>", text, [f"{value:.9e}" for value in values])
        lines = [f"<wgt id='{self._next + i}'> {v:+.9e} </wgt>" for i, v in enumerate(values)]
        return _before(b"</rwgt>", text, lines)
