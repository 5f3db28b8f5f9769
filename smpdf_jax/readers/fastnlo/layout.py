"""The layout of a table: a value on each line, in blocks that start with a mark."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base import Floats, decode
from ...observables.binning import Binning, Label

MARK = "1234567890"
_VERSIONS = range(20000, 26001)
_WITH_NOTES = 25000  # from this version, a contribution ends with blocks of further information
_TERMS = {3: 3, 4: 1, 5: 3, 6: 4, 7: 6}  # of a flexible-scale table, by its NScaleDep


class UnknownError(Exception):
    """The table has something that this reader does not know."""


class Lines:
    def __init__(self, content: bytes) -> None:
        self._lines = decode(content).lstrip().split("\n")
        self._at = 0

    def _take(self, count: int) -> list[str]:
        if not 0 <= count <= len(self._lines) - self._at:
            raise ValueError(f"it ends within the list at line {self._at}")
        self._at += count
        return self._lines[self._at - count : self._at]

    def _values(self, count: int) -> list[str]:
        """An empty line counts as a text, but not as a value."""
        values = list(filter(str.strip, self._take(count)))
        while len(values) < count:
            values += filter(str.strip, self._take(count - len(values)))
        return values

    def numbers(self, *shape: int) -> Floats:
        return np.fromiter(map(float, self._values(math.prod(shape))), float).reshape(shape)

    def wholes(self, count: int) -> list[int]:
        return list(map(int, self._values(count)))

    def whole(self) -> int:
        return self.wholes(1)[0]

    def peek(self) -> int:
        value = self.whole()
        self._at -= 1
        return value

    def texts(self, count: int | None = None) -> list[str]:
        lines = self._take(self.whole() if count is None else count)
        return [line.strip() for line in lines]

    def counted(self) -> Floats:
        return self.numbers(self.whole())

    def lists(self) -> list[Floats]:
        return [self.counted() for _ in range(self.whole())]

    def mark(self) -> None:
        if self._values(1)[0].strip() != MARK:
            raise UnknownError(f"further values at line {self._at}")

    def skip_block(self) -> None:
        while self._lines[self._at].strip() != MARK:
            self._at += 1


class Scenario(NamedTuple):
    version: int
    contributions: int
    units: int
    """Cross sections are published in 10^-units barn."""
    leading: int
    binning: Binning
    denominator: str | None
    """The name of another table, that this one is normalised by."""
    energy: float
    """The collision energy in GeV."""


class Contribution(NamedTuple):
    """One order in alpha_s."""

    units: int
    power: int
    hadrons: tuple[int, ...]
    process: list[int]
    """NSubproc, and the three IPDFdef"""
    partons: list[list[list[int]]]
    """The partons of each subprocess, if the table lists them."""
    half: bool
    """Whether only x₁ ≥ x₂ is stored."""
    x: list[list[Floats]]  # [hadron][bin]
    scales: list[list[Floats]]  # [one, or two if flexible][bin]
    scale_names: list[str]
    terms: list[Floats]
    """Each bin's weights [logarithm, scale 1, scale 2, x, subprocess]."""
    logs_of_ratio: bool
    """Whether its logarithms are of μ²/Q², as in early DIS tables."""


def read_scenario(lines: Lines) -> Scenario:
    lines.mark()
    version = lines.whole()
    if version not in _VERSIONS:
        raise UnknownError(f"the version {version}")
    lines.texts(1)
    contributions, _, data = lines.wholes(3)
    for _ in range(4):
        lines.texts()
    lines.mark()
    units = lines.whole()
    description = lines.texts()
    (energy,) = lines.numbers(1).tolist()
    leading, bins, dimensions = lines.wholes(3)
    variables = tuple(map(Label.parse, lines.texts(dimensions)))[::-1]
    n_limits = [1 if kind == 1 else 2 for kind in lines.wholes(dimensions)]
    limits = lines.numbers(bins, sum(n_limits))
    ends = np.cumsum(n_limits)
    # The innermost dimension is stored first.
    edges = np.stack([limits[:, ends - n_limits], limits[:, ends - 1]], axis=-1)[:, ::-1]
    # By custom, the description starts with the quantity, the collaboration and the measurement.
    quantity = Label.parse("".join(description[:1]))
    binning = Binning(
        edges.copy(),
        lines.numbers(bins),
        variables=variables,
        quantity=quantity if quantity.unit else Label(),
        title=", ".join(filter(None, description[1:3])).replace("_", " "),
    )
    # The sign of this flag tells where the denominator is, and its size the dimension of the integral.
    flag = lines.whole()
    denominator = lines.texts(1)[0] if flag < 0 else None
    if flag:
        pointers = lines.numbers(bins, 2) - 1
        if flag < 0:
            pointers[:] = -1
        elif flag > dimensions or not ((pointers >= 0) & (pointers < bins)).all():
            raise UnknownError(f"the normalisation {flag} with pointers beyond its bins")
        widths = np.ptp(edges[:, min(abs(flag), dimensions) - 1], axis=1)
        binning = replace(binning, slices=np.column_stack([np.arange(bins), pointers, widths]))
    return Scenario(version, contributions + data, units, leading, binning, denominator, energy)


def _has_statistics(lines: Lines) -> bool:
    """Passes over the counts of events. The weights are already divided by them."""
    events = lines.numbers(1)[0]
    if events > 0:
        return False
    squares = lines.numbers(7 if events <= -2 else 6)[-3]
    for _ in range(4):
        lines.lists()
    return bool(squares)


def _fixed(lines: Lines, sizes: list[int], count: int) -> tuple[list[list[Floats]], list[Floats]]:
    variations, nodes = lines.wholes(2)
    factors = lines.numbers(variations)
    scales = lines.numbers(len(sizes), variations, nodes)
    central = np.flatnonzero(abs(factors - 1) < 1e-6)
    if not central.size:
        raise UnknownError(f"only the scale factors {factors.tolist()}")
    terms = [lines.numbers(variations, 1, nodes, 1, size, count)[central[0]] for size in sizes]
    return [list(scales[:, central[0]])], terms


def _flexible_bin(lines: Lines, shape: tuple[int, int, int], count: int) -> Floats:
    """Nested lists [x][scale 1][scale 2], each after its length."""
    first, second, size = shape
    if lines.whole() != size:
        raise ValueError("its weights do not fit its x nodes")
    outer = lines.numbers(size, 1 + first * (1 + second * count))
    inner = outer[:, 1:].reshape(size, first, -1)
    if (outer[:, 0] != first).any() or (inner[..., 0] != second).any():
        raise ValueError("its weights do not fit its scale nodes")
    return inner[..., 1:].reshape(size, first, second, count).transpose(1, 2, 0, 3)


def _flexible(
    lines: Lines, sizes: list[int], count: int, kind: int
) -> tuple[list[list[Floats]], list[Floats]]:
    scales = [lines.lists(), lines.lists()]
    shapes = [(len(a), len(b), size) for a, b, size in zip(*scales, sizes, strict=True)]
    parts = []
    for _ in range(_TERMS[kind]):
        if lines.whole() != len(sizes):
            raise ValueError("its weights do not fit its bins")
        parts.append([_flexible_bin(lines, shape, count) for shape in shapes])
    for _ in range(3):  # reference cross sections
        lines.numbers(lines.whole(), count)
    return scales, list(map(np.array, zip(*parts, strict=True)))


def read_contribution(lines: Lines, scenario: Scenario) -> Contribution | str | None:
    """A fixed order; or the name of a correction to it; or None for data and reference tables."""
    lines.mark()
    units, is_data, is_factor, kind, _, dependence = lines.wholes(6)
    name = " ".join(lines.texts()[:1])
    _ = lines.texts()
    if is_data or is_factor or kind != 1 or lines.peek():
        lines.skip_block()
        return name if is_factor or (kind != 1 and not is_data) else None
    lines.wholes(2)
    statistics = _has_statistics(lines)
    power = lines.whole()
    hadrons = lines.wholes(lines.whole())
    storage, fragmentation = lines.wholes(2)
    if fragmentation or (len(hadrons), storage) not in ((1, 0), (2, 1), (2, 2)):
        raise UnknownError(
            f"{len(hadrons)} PDFs in storage {storage}, and {fragmentation} fragmentations"
        )
    process = lines.wholes(5)[1:]
    partons = []
    if process[2] == 0:
        if lines.whole():
            raise UnknownError("another format of subprocesses")
        for _ in range(process[0]):
            partons.append(lines.numbers(lines.whole(), len(hadrons)).astype(int).tolist())
    assert scenario.binning.sizes is not None
    stored_lists = 2 if storage == 2 else 1
    x = [[lines.counted() for _ in scenario.binning.sizes] for _ in range(stored_lists)]
    x = (x * 2)[: len(hadrons)]
    sizes = [math.prod(map(len, nodes)) for nodes in zip(*x, strict=True)]
    sizes = [(size + math.isqrt(size)) // 2 for size in sizes] if storage == 1 else sizes
    count, dimensions = lines.wholes(2)
    if dimensions != 1 or dependence not in (0, *_TERMS):
        raise UnknownError(f"{dimensions} dimensions of scales, with the dependence {dependence}")
    _ = lines.wholes(count)
    names = lines.texts()
    scales, terms = (
        _flexible(lines, sizes, process[0], dependence)
        if dependence
        else _fixed(lines, sizes, process[0])
    )
    if dependence == 3 and power == scenario.leading:
        terms = [term[:1] for term in terms]
    if scenario.version >= _WITH_NOTES and lines.peek() != int(MARK):
        for _ in range(lines.whole()):
            flag = lines.wholes(2)[0]
            if flag != 0:  # 0 is the statistical uncertainty
                raise UnknownError(f"a block of information of type {flag}")
            lines.texts(), lines.counted()
    early_dis = len(hadrons) == 1 and not statistics
    return Contribution(
        units,
        power,
        tuple(hadrons),
        process,
        partons,
        storage == 1,
        x,
        scales,
        names,
        terms,
        early_dis,
    )
