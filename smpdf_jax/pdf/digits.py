"""Tables of numbers to and from text, by array arithmetic on eight characters at a time."""

import re
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

Words = NDArray[np.uint64]

_FIRST = re.compile(rb"\s*-?\d\.(\d{1,14})([EeDd])[+-]\d\d\s")
_ZEROS = 0x3030303030303030
_EXACT = 22  # 10**22 is the largest power of ten that a float64 holds exactly
_WINDOW = 24


def _eight_digits(word: Words, count: int) -> Words | None:
    """The value of the last `count` characters of each word, in place; None unless all are digits."""
    word ^= np.uint64(_ZEROS)
    if count < 8:
        word &= 2**64 - 2 ** (64 - 8 * count)
    if np.bitwise_or.reduce((word + 0x7676767676767676) | word) & 0x8080808080808080:
        return None
    for factor, width, keep in ((10, 8, 0x00FF00FF00FF00FF), (100, 16, 0x0000FFFF0000FFFF)):
        word *= 1 + (factor << width)
        word >>= width
        word &= keep
    word *= 1 + (10000 << 32)
    word >>= 32
    return word


@cache
def _exponent_codes() -> NDArray[np.int16]:
    """From two characters to their value; -1000 unless both are digits."""
    codes = np.full(2**16, -1000, np.int16)
    values = np.arange(100)
    codes[(48 + values // 10) | ((48 + values % 10) << 8)] = values
    return codes


@cache
def _scales(decimals: int) -> tuple[Floats, Floats]:
    """Exact factor and divisor by exponent code (the exponent, plus 100 if negative), or NaN."""
    power = np.concatenate([np.arange(100), -np.arange(100)]) - decimals
    factor = np.array([float(10 ** max(int(p), 0)) for p in power])
    divisor = np.array([float(10 ** max(-int(p), 0)) for p in power])
    return np.where(abs(power) <= _EXACT, factor, np.nan), divisor


def decode_table(data: bytes, start: int, stop: int, rows: int, columns: int) -> Floats | None:
    """The [rows, columns] numbers in `data[start:stop]`, bit for bit as `strtod` reads them.

    It takes only numbers spelt `[-]d.dddE±dd` with equally many decimals, one row to a line, and
    accounts for every byte. Anything else gives None and is left to a general parser.
    """
    first = _FIRST.match(data, start, stop)
    if not first or start < _WINDOW:
        return None
    decimals = len(first[1])
    text = np.frombuffer(data, np.uint8, stop - start, start)
    letters = np.flatnonzero(text == first[2][0])
    if len(letters) != rows * columns or letters[-1] + 4 >= len(text):
        return None

    # One window per number, which ends with the blank after it; the letter is at byte 19.
    windows = np.ndarray((len(text) - 4,), f"V{_WINDOW}", data, start - 19, (1,))[letters]

    def field(offset: int, dtype: str) -> NDArray[Any]:
        return np.ndarray(letters.shape, dtype, windows, offset, (_WINDOW,)).copy()

    point = 18 - decimals
    head, tail = field(point - 2, "<u4"), field(20, "<u4")
    negative = (head & 0xFF) == ord("-")
    unit = ((head >> 8) & 0xFFFF) - (ord(".") << 8 | ord("0"))
    exponent_sign = (tail & 0xFF) - ord("+")  # 0 for +, 2 for -
    code = _exponent_codes().take((tail >> 8) & 0xFFFF) + 50 * exponent_sign
    low = _eight_digits(field(11, "<u8"), min(decimals, 8))
    high = _eight_digits(field(3, "<u8"), decimals - 8) if decimals > 8 else np.uint64(0)
    if (
        low is None
        or high is None
        or unit.max() > 9
        or np.bitwise_or.reduce(exponent_sign) | 2 != 2
        or code.min() < 0
        or text.min() < ord("\t")
        or tail.max() >> 24 > ord(" ")
        or np.count_nonzero(text > ord(" "))
        != len(letters) * (decimals + 6) + np.count_nonzero(negative)
        or not _rows_are_lines(text, letters[columns - 1 :: columns] + 4)
    ):
        return None

    # A whole number below 2**53 times or over an exact power of ten is rounded once, correctly.
    low += high * 10**8
    values = low.view(np.int64) + unit * 10.0**decimals
    factor, divisor = _scales(decimals)
    values *= factor.take(code)
    values /= divisor.take(code)
    if np.isnan(values.sum()):
        rest = np.flatnonzero(np.isnan(values))
        words = windows[rest].view(np.uint8).reshape(-1, _WINDOW)[:, point - 1 : 23].copy()
        words[:, -4] = ord("E")
        values[rest] = words.view(f"S{decimals + 6}").ravel().astype(np.float64)
    values.view(np.uint64)[:] |= negative.astype(np.uint64) << 63
    return values.reshape(rows, columns)


def _rows_are_lines(text: NDArray[np.uint8], row_ends: NDArray[Any]) -> bool:
    """Whether a line ends after each row, behind as many blanks as after the first."""
    blanks = text[row_ends[0] : row_ends[0] + 5].tobytes().find(b"\n")
    if blanks < 0 or row_ends[-1] + blanks >= len(text):
        return False
    return bool((text[row_ends + blanks] == ord("\n")).all())


_DECIMALS = 8
_LARGEST = 99  # exponent, so that every number takes 16 characters
_POWERS = np.array([float(f"1e{power}") for power in range(-_LARGEST - 9, _LARGEST + 10)])
_ONE = _LARGEST + 9
WRITABLE = 9.9e99
"""Numbers are written with nine significant digits, below this size; under 1e-99 they become 0."""


def _split(values: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """A whole mantissa of nine digits and the decimal exponent of each magnitude."""
    size = np.abs(values)
    tiny = size < 1e-99
    size[tiny] = 1.0
    # The binary exponent times log10(2) is the decimal one, or one less.
    exponent = (((size.view(np.int64) >> 52) - 1023) * 78913) >> 18
    exponent += size >= (_POWERS * (1 - 4.9e-10)).take(exponent + (_ONE + 1))
    size *= _POWERS.take(_ONE + _DECIMALS - exponent)
    np.rint(size, out=size)
    carry = size >= 1e9
    size[carry] = 1e8
    size[tiny] = 0.0
    return size, exponent + carry


def as_written(values: Floats) -> Floats:
    """The numbers that a reader of `encode_table(values)` gets."""
    mantissa, exponent = _split(values)
    exponent -= _DECIMALS
    mantissa *= _POWERS.take(_ONE + np.maximum(exponent, 0))
    mantissa /= _POWERS.take(_ONE + np.maximum(-exponent, 0))
    return np.copysign(mantissa, values)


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
