"""Arithmetic on named arrays. The text is parsed into a tree and walked; it is never executed."""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..base import Bools, Floats, InputError, Ints, suggest
from .binning import Binning

MAX_LENGTH = 500
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = "sqrt", "log", "exp", "abs", "sum", "norm", "unbinned"
_UNPARSABLE = SyntaxError, ValueError, RecursionError, OverflowError, MemoryError


class Operand(NamedTuple):
    """An input of an expression, or the value of a part of one."""

    values: Floats  # [bins, members]
    binning: Binning = Binning()
    poles: Bools = np.zeros(1, bool)  # [bins]: where a denominator is or crosses zero
    notes: Floats | None = None  # [bins, ...]: numbers that are averaged over what a bin is made of
    left_out: Bools = np.zeros(1, bool)
    """[bins]: these only hold a place, and their values mean nothing."""

    @property
    def used(self) -> Bools:
        """Whether each bin has a value."""
        return ~np.broadcast_to(self.left_out, len(self.values))

    def take(self, positions: Ints) -> "Operand":
        """Only the bins at these positions."""
        poles = np.broadcast_to(self.poles, len(self.values))
        return Operand(
            self.values[positions],
            self.binning.select(positions),
            poles[positions],
            None if self.notes is None else self.notes[positions],
            ~self.used[positions],
        )


def _mean(first: Floats | None, second: Floats | None) -> Floats | None:
    if first is None:
        return second
    if second is None:
        return first
    return (first + second) / 2


def _namespace(values: Floats) -> Any:
    """NumPy, or `jax.numpy` for the values that a predictor traces."""
    return values.__array_namespace__()


def _vanishes(values: Floats) -> Bools:
    if _namespace(values) is not np:  # A predictor has looked for poles when it was made.
        return np.zeros(1, bool)
    return np.logical_and((values <= 0).any(axis=1), (values >= 0).any(axis=1))


def _total(term: Operand, weights: Floats) -> Operand:
    """The weighted sum over the bins that are not left out."""
    if not term.used.any():
        return term.take(np.array([0]))
    if not term.used.all():
        weights = weights[term.used]
        term = term.take(np.flatnonzero(term.used))
    notes = None if term.notes is None else term.notes.mean(axis=0, keepdims=True)
    return Operand(
        weights[None] @ term.values, Binning(sizes=np.ones(1)), np.array([term.poles.any()]), notes
    )


def _edges_differ(first: Operand, second: Operand) -> bool:
    both = np.flatnonzero(first.used & second.used)
    return first.binning.select(both).differs_from(second.binning.select(both))


def parse(text: str, shown: str) -> ast.expr:
    """Errors quote the text as it is to be `shown`."""
    if len(shown) > MAX_LENGTH:
        raise InputError(
            f"the expression {shown[:80]!r} is longer than {MAX_LENGTH} characters. Split it."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(
                text.strip().replace("^", "**").replace("\u2212", "-"), mode="eval"
            ).body
    except _UNPARSABLE as error:
        raise InputError(
            f"the expression {shown[:80]!r} cannot be parsed. Check its brackets and operators."
        ) from error


@lru_cache(maxsize=256)
def _parse(text: str) -> ast.expr:
    return parse(text, text)


def inputs_of(tree: ast.expr) -> list[ast.Name]:
    """Each use of an input, in order."""
    nodes = list(ast.walk(tree))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
    return sorted(names, key=lambda node: node.col_offset)


def names_in(text: str) -> list[str]:
    """The inputs that an expression uses, in order."""
    return list(dict.fromkeys(node.id for node in inputs_of(_parse(text))))


def subscripts_in(text: str) -> list[tuple[str, int]]:
    """The input and the number of each part like a[0]."""
    found = []
    for node in ast.walk(_parse(text)):
        match node:
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=int() as bin)):
                found.append((name, int(bin)))
    return found


@dataclass
class Evaluation:
    """One expression, evaluated member by member."""

    text: str
    inputs: Mapping[str, Operand]
    mismatches: list[str] = field(default_factory=list)
    """Parts that join bins with different edges."""
    unsized: list[str] = field(default_factory=list)
    """Parts that were normalised although their bins' sizes are not known."""

    def tree(self) -> ast.expr:
        return _parse(self.text)

    def _wrong(self, cause: str, hint: str = "") -> InputError:
        return InputError(
            f"the expression {self.text[:80]!r} {cause}.{hint} Use "
            f"{', '.join(self.inputs) or 'named inputs'}, a bin such as a[0], numbers, "
            f"+ - * / ^, brackets and {', '.join(_FUNCTIONS)}."
        )

    def _join(self, node: ast.expr, op: type, first: Operand, second: Operand) -> Operand:
        counts = len(first.values), len(second.values)
        if counts[0] != counts[1] and 1 not in counts:
            raise InputError(
                f"the expression {self.text[:80]!r} joins {counts[0]} bins with {counts[1]}. Choose "
                "equally many bins of each (FILE@0-3), or one with a[0] or sum(a)."
            )
        if min(counts) > 1 and _edges_differ(first, second):
            self.mismatches.append(ast.unparse(node))
        poles = first.poles | second.poles
        if op is ast.Div:
            poles = poles | _vanishes(second.values)
        if op is ast.Pow and _namespace(second.values) is np:
            poles = poles | (_vanishes(first.values) & (second.values < 0).any(axis=1))
        widest = max(
            first, second, key=lambda term: (len(term.values), term.binning.edges is not None)
        )
        values = _OPERATORS[op](first.values, second.values)
        notes = _mean(first.notes, second.notes)
        return Operand(values, widest.binning, poles, notes, first.left_out | second.left_out)

    def _slice_integrals(self, term: Operand, slices: Floats) -> Operand:
        """What fastNLO divides each bin by."""
        number, first, last, width = slices.T
        inside = (first[:, None] <= number) & (number <= last[:, None])
        if (first < 0).any():
            raise self._wrong("normalises a table that needs another. Write it as a/b or a/sum(b)")
        inside &= term.used
        incomplete = inside.sum(axis=1) != last - first + 1
        if incomplete.any() and term.used.all():
            raise InputError(
                f"the expression {self.text[:80]!r} normalises a table, but not all bins of its slices "
                "are chosen. Choose the bins afterwards, as in NAME=norm(a)@0-3."
            )
        return Operand((inside * width)[:, term.used] @ term.values[term.used], left_out=incomplete)

    def _normalised(self, node: ast.expr, term: Operand) -> Operand:
        sizes, slices = term.binning.sizes, term.binning.slices
        if slices is not None:
            return self._join(node, ast.Div, term, self._slice_integrals(term, slices))
        if sizes is None:
            self.unsized.append(ast.unparse(node))
            sizes = np.ones(len(term.values))
        return self._join(node, ast.Div, term, _total(term, sizes)._replace(notes=None))

    def _call(self, node: ast.expr, name: str, term: Operand) -> Operand:
        match name:
            case "sum":
                return _total(term, np.ones(len(term.values)))
            case "norm":
                return self._normalised(node, term)
            case "unbinned":
                return term._replace(binning=Binning(sizes=term.binning.sizes))
        return term._replace(values=getattr(_namespace(term.values), name)(term.values))

    def _bin(self, term: Operand, bin: int) -> Operand:
        if bin >= len(term.values):
            raise self._wrong(f"asks for bin {bin}, but they end at {len(term.values) - 1}")
        return term.take(np.array([bin]))

    def _walk(self, node: ast.expr) -> Operand:
        match node:
            case ast.Name(id=name):
                if name not in self.inputs:
                    raise self._wrong(f"has the unknown name {name!r}", suggest(name, self.inputs))
                return self.inputs[name]
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return Operand(np.full((1, 1), float(number)))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                term = self._walk(operand)
                return term._replace(values=_OPERATORS[type(op)](term.values))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._join(node, type(op), self._walk(left), self._walk(right))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if (
                name in _FUNCTIONS
            ):
                return self._call(node, name, self._walk(argument))
            case ast.Subscript(value=value, slice=ast.Constant(value=int() as bin)):
                return self._bin(self._walk(value), int(bin))
        raise self._wrong(f"cannot hold {ast.unparse(node)[:40]!r}")

    def result(self) -> Operand:
        """The value, which need not be finite."""
        try:
            with np.errstate(all="ignore"):
                term = self._walk(self.tree())
        except (RecursionError, OverflowError) as error:
            raise self._wrong("cannot be parsed") from error
        shape = (
            len(term.values),
            max((operand.values.shape[1] for operand in self.inputs.values()), default=1),
        )
        xp = _namespace(term.values)
        return term._replace(
            values=xp.array(xp.broadcast_to(term.values, shape)),
            poles=np.broadcast_to(term.poles, shape[0]),
        )
