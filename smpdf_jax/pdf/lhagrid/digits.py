"""Tables of numbers to and from text, by array arithmetic on eight characters at a time.

Numbers in the usual spelling are decoded bit for bit as `strtod` would, with every byte accounted for.
Any other file goes to a general parser. Fusing the passes would take compiled code, and so a compiler
or binary wheels to install.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base import Bools, Floats

Words = NDArray[np.uint64]

_FIRST = re.compile(rb"\s*-?\d\.(\d{1,14})([EeDd])[+-]\d\d\s")
_EXACT = 22  # 10**22 is the largest power of ten that a float64 holds exactly
_MARGIN = 24  # blanks around the text, so that the widest window fits at either end


def _eight_digits(word: Words, count: int) -> Words | None:
    """The value of each word's last `count` characters, in place; None unless all are digits."""
    word ^= np.uint64(0x3030303030303030)
    if count < 8:
        word &= np.uint64(2**64 - 2 ** (64 - 8 * count))
    if word.view(np.uint8).max() > 9:
        return None
    for lane, factor, half in (("<u2", 10, 8), ("<u4", 100, 16), ("<u8", 10000, 32)):
        lanes = word.view(lane)
        lanes *= 1 + (factor << half)
        lanes >>= half
    return word


@cache
def _divisors(decimals: int) -> Floats:
    """The exact, signed divisor for each code of `_exponent_code`; NaN if there is none."""
    divisors = np.full(2**12, np.nan)
    for exponent in range(decimals - _EXACT, decimals + 1):
        tens, units = divmod(abs(exponent), 10)
        code = tens << 8 | units << 4 | (6 if exponent < 0 else 0)
        divisors[[code, code | 8]] = np.array([1, -1]) * float(10 ** (decimals - exponent))
    return divisors


def _exponent_code(tail: NDArray[np.uint32], negative: Bools) -> NDArray[np.intp] | None:
    """Twelve bits from the four characters '±dd ' and the number's sign."""
    tail ^= int.from_bytes(b"+00", "little")
    if np.bitwise_or.reduce(tail) & 0xF0F0F8 or tail.max() >> 24 > ord(" "):
        return None
    tail |= (tail >> 12) & 0xF0
    code = tail.astype(np.uint16)
    code |= negative.view(np.uint8) * np.uint8(8)
    return code.astype(np.intp)


def _find(text: NDArray[np.uint8], letter: int) -> NDArray[np.intp] | None:
    """The positions of `letter`; None if two share a word. Three times as fast as `nonzero`."""
    hits = text == letter
    words = hits.view("<i8")
    positions = np.flatnonzero(words != 0)
    if len(positions) != np.count_nonzero(hits):
        return None
    within = words.take(positions)
    within *= 0x0001020304050607
    within >>= 56
    positions <<= 3
    positions += within
    return positions


def _rows_are_lines(text: NDArray[np.uint8], row_ends: NDArray[np.intp]) -> bool:
    """Whether a line ends after each row, behind as many blanks as after the first."""
    blanks = text[row_ends[0] : row_ends[0] + 5].tobytes().find(b"\n")
    return blanks >= 0 and bool((text.take(row_ends + blanks) == ord("\n")).all())


def decode_tables(
    tables: Sequence[bytes | memoryview], rows: Sequence[int], columns: int
) -> Floats | None:
    """The numbers [all rows, columns] of several tables, bit for bit as `strtod` reads them.

    It takes only numbers spelt `[-]d.dddE±dd` with equally many decimals, one row to a line, and
    accounts for every byte. Anything else gives None and is left to a general parser.
    """
    first = _FIRST.match(tables[0])
    if not first:
        return None
    decimals = len(first[1])
    ends = _MARGIN + np.cumsum([len(table) for table in tables])
    data = b"".join([b" " * _MARGIN, *tables, b" " * (_MARGIN + -int(ends[-1]) % 8)])
    text = np.frombuffer(data, np.uint8)
    letters = _find(text, first[2][0])
    if letters is None or (np.searchsorted(letters, ends) != np.cumsum(rows) * columns).any():
        return None
    if text.min() < ord("\t") or not _rows_are_lines(text, letters[columns - 1 :: columns] + 4):
        return None

    # One window per number, which ends with the blank after it.
    width = 16 if decimals <= 8 else 24
    letter = width - 5
    point = width - 6 - decimals
    letters -= letter
    windows = np.ndarray((len(data) - width,), f"V{width}", data, 0, (1,))[letters]

    def field(offset: int, dtype: str) -> NDArray[Any]:
        return np.ndarray(letters.shape, dtype, windows, offset, (width,)).copy()

    negative = field(point - 2, "u1") == ord("-")
    unit = field(point - 1, "<u2") - int.from_bytes(b"0.", "little")
    code = _exponent_code(field(letter + 1, "<u4"), negative)
    low = _eight_digits(field(letter - 8, "<u8"), decimals)
    high = _eight_digits(field(3, "<u8"), decimals - 8) if decimals > 8 else low
    visible = len(letters) * (decimals + 6) + np.count_nonzero(negative)
    if low is None or high is None or code is None or unit.max() > 9:
        return None
    if np.count_nonzero(text > ord(" ")) != visible:
        return None

    # A whole number below 2**53 over an exact power of ten is rounded once, correctly.
    values = unit * 10.0**decimals
    values += (low + high * 10**8 if decimals > 8 else low).view(np.int64)
    values /= _divisors(decimals).take(code)
    rest = np.flatnonzero(np.isnan(values))
    if len(rest):
        words = windows[rest].view(np.uint8).reshape(-1, width)[:, point - 1 : -1].copy()
        words[:, -4] = ord("E")
        try:
            sizes = words.view(f"S{decimals + 6}").ravel().astype(np.float64)
        except ValueError:
            return None
        values[rest] = np.where(negative[rest], -sizes, sizes)
    return values.reshape(-1, columns)


_DECIMALS = 8
_LARGEST = 99  # exponent, so that every number takes 16 characters
_POWERS = np.array([float(f"1e{power}") for power in range(-_LARGEST - 9, _LARGEST + 10)])
_ONE = _LARGEST + 9
WRITABLE = 9.9e99
"""Numbers are written with nine significant digits, below this size; under 1e-99 they become 0."""


def _split(values: Floats, xp: Any = np) -> tuple[Floats, NDArray[np.int32]]:
    """A whole mantissa of nine digits and the decimal exponent of each magnitude."""
    tiny = xp.abs(values) < 1e-99
    size = xp.where(tiny, 1.0, xp.abs(values))
    # The binary exponent times log10(2) is the decimal one, or one less.
    exponent = ((xp.frexp(size)[1] - 1) * 78913) >> 18
    exponent += size >= xp.take(_POWERS * (1 - 4.9e-10), exponent + (_ONE + 1), mode="clip")
    size = xp.rint(size * xp.take(_POWERS, _ONE + _DECIMALS - exponent, mode="clip"))
    carry = size >= 1e9
    return xp.where(tiny, 0.0, xp.where(carry, 1e8, size)), exponent + carry


def as_written(values: Floats, xp: Any = np) -> Floats:
    """The numbers that a reader of `encode_table(values)` gets. What is not `WRITABLE` stays so."""
    mantissa, exponent = _split(values, xp)
    mantissa *= xp.take(_POWERS[_ONE:], exponent - _DECIMALS, mode="clip")
    mantissa /= xp.take(_POWERS[_ONE:], _DECIMALS - exponent, mode="clip")
    return xp.where(xp.abs(values) < WRITABLE, xp.copysign(mantissa, values), values)


@cache
def _spellings() -> tuple[Words, Words, Words]:
    """Words for ' d.ddddd' by six digits' first and last three, and for 'E±dd ' by exponent."""

    def words(texts: list[str]) -> Words:
        return np.frombuffer("".join(texts).encode(), "<u8")

    threes = [f"{number:03}" for number in range(1000)]
    return (
        words([f" {three[0]}.{three[1:]}\0\0\0" for three in threes]),
        words([f"{three}\0\0\0\0\0" for three in threes]),
        words([f"\0\0\0E{power:+03} " for power in range(-_LARGEST, _LARGEST + 1)]),
    )


def encode_table(values: Floats) -> memoryview:
    """The lines of a [rows, columns] table, each number spelt as by '% .8E'."""
    leading, three, exponents = _spellings()
    flat = values.reshape(-1)
    size, exponent = _split(flat)
    mantissa = size.astype(np.int64)
    six = mantissa // 1000
    first = six // 1000
    words = np.empty((len(flat), 2), "<u8")
    minus = (flat.view(np.uint64) >> 63) * (ord("-") - ord(" "))
    words[:, 0] = (leading.take(first) + minus) | (three.take(six - 1000 * first) << 40)
    words[:, 1] = three.take(mantissa - 1000 * six) | exponents.take(exponent + _LARGEST)
    lines = words.view(np.uint8).reshape(len(values), -1)
    lines[:, -1] = ord("\n")
    return lines.reshape(-1).data
