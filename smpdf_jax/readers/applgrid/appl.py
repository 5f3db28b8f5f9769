"""APPLgrid's own container, `.appl`: gzipped records of 8-byte words, each between two marks."""

from pathlib import Path

import numpy as np

from ...base import Floats, unpacked
from ...observables.weights import GridWeights
from ..grids import grid_reader
from .grid import read_grid

_START = bytes.fromhex("00eb2af2548b1143")
_MARK = 1234567890123456


class _Words:
    """Takes counted lists from the words of a record."""

    def __init__(self, words: Floats) -> None:
        self._words, self._at = words, 0

    def count(self) -> int:
        count = int(self._words.view("<i8")[self._at])
        self._at += 1
        if not 0 <= count <= len(self._words) - self._at:
            raise ValueError("a list is longer than its record")
        return count

    def numbers(self) -> Floats:
        count = self.count()
        self._at += count
        return self._words[self._at - count : self._at]

    def string(self) -> str:
        return self.numbers().view("<i8").astype(np.uint8).tobytes().decode(errors="replace")

    def rest(self) -> Floats:
        return self._words[self._at :]


class _File:
    def __init__(self, content: bytes) -> None:
        words = np.frombuffer(content, "<f8")
        at = 1
        whole = words.view("<i8")
        self._records: dict[str, Floats] = {}
        while whole[at] == _MARK:  # an index follows the records, and repeats what they say
            end = at + int(whole[at + 1])
            if not at + 3 < end < len(words) or whole[end - 1] != _MARK:
                raise ValueError("a record has no end")
            record = _Words(words[at + 2 : end - 1])
            name = record.string()
            self._records[name] = record.rest()
            at = end
        if words[at : at + 1].tobytes() != _START:
            raise ValueError("its records end in an unknown way")
        self.names = set(self._records)

    def _lists(self, name: str, count: int) -> list[Floats]:
        words = _Words(self._records[name])
        lists = [words.numbers() for _ in range(count)]
        if len(words.rest()):
            raise ValueError(f"{name} has an unknown layout")
        return lists

    def strings(self, name: str) -> list[str]:
        words = _Words(self._records[name])
        return [words.string() for _ in range(words.count())]

    def numbers(self, name: str) -> Floats:
        return self._lists(name, 1)[0]

    def vectors(self, name: str) -> list[Floats]:
        words = _Words(self._records[name])
        return [words.numbers() for _ in range(words.count())]

    def histogram(self, name: str) -> tuple[Floats, Floats]:
        words = _Words(self._records[name])
        return words.numbers(), words.numbers().copy()

    def axes(self, name: str) -> list[Floats]:
        return self._lists(name, 4)[:3]

    def weights(self, name: str) -> Floats:
        *axes, values = self._lists(name, 4)
        return values.reshape(list(map(len, axes)))


def read_appl(path: Path, loops: int | None, antiproton: bool) -> GridWeights:
    return read_grid(_File(unpacked(path)), path, loops, antiproton)


READER = grid_reader("applgrid", lambda source: source.start.startswith(_START), read_appl)
