"""Text files of events, read one event at a time, and able to take further weights."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..base import Floats, InputError, Source
from .names import member_numbers
from .protocol import Histogram

# A longer header or event means that its end mark is missing.
_MOST_LINES = 10**6
_MOST_BYTES = 2**27


class Event(NamedTuple):
    text: bytes
    weights: Floats | None
    """The event's weights, or None for the text after the last event."""


class Added(NamedTuple):
    """The weights that a file is to get."""

    name: str
    size: int
    first_id: int | None
    error_type: str
    model: str = ""
    """The name of one of the file's own PDF weights, whose style the new names follow."""


class Events(Protocol):
    names: Sequence[str]
    nominal: int | None
    """Which of the weights is the nominal one."""

    def __init__(self, source: Source) -> None: ...

    @staticmethod
    def recognises(source: Source) -> bool: ...

    def __iter__(self) -> Iterator[Event]:
        """All that follows the header, once."""

    def header_with(self, added: Added) -> bytes: ...

    def event_with(self, text: bytes, added: Added, values: Floats) -> bytes: ...


def check_encoding(source: Source) -> None:
    if b"\0" in source.start[:64] or (b"\r" in source.start and b"\n" not in source.start):
        raise InputError(
            f"{source.path}: it is in UTF-16 or has old Mac line ends, which programs for events do "
            "not read. Save it as UTF-8 with Unix line ends."
        )


def check_length(n_bytes: int, n_lines: int, place: str) -> None:
    """Refuse a header or an event that never ends."""
    if n_bytes > _MOST_BYTES or n_lines > _MOST_LINES:
        raise InputError(
            f"{place}: it does not end within the limit of {_MOST_LINES:,} lines and "
            f"{_MOST_BYTES:,} bytes. Check the file."
        )


def joined_lines(lines: Iterable[bytes], place: str) -> bytes:
    """The text of a header or an event."""
    kept = []
    size = 0
    for line in lines:
        kept.append(line)
        size += len(line)
        check_length(size, len(kept), place)
    return b"".join(kept)


def no_events(source: Source) -> InputError:
    return InputError(f"{source.path}: it holds no events. Give a file that has some.")


def total(source: Source, events: Events) -> list[Histogram]:
    """One bin: the mean of each weight."""
    sums = np.zeros((1, len(events.names)))
    squares = np.zeros(1)
    count = 0
    for event in events:
        if event.weights is not None:
            sums = sums + event.weights
            count += 1
            squares += event.weights[events.nominal or 0] ** 2
    if not count:
        raise no_events(source)
    nominal = None if events.nominal is None else sums[:, events.nominal] / count
    ids = member_numbers(events.names)
    variance = squares / count**2
    return [Histogram("total", sums / count, ids, nominal, unit="other", variance=variance)]
