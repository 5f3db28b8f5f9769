"""Expressions in a tree's branches: arithmetic, comparisons, & | ~, and dotted names."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ...base import Bools, Floats, InputError
from ...observables.expression import Evaluation, Operand, inputs_of, parse

_COMPARISONS: dict[type, Callable[[Floats, Floats], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: lambda a, b: (a < b) | (a > b),  # false for an absent object, as the others are
}


class _DottedNames(ast.NodeTransformer):
    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        owner = self.visit(node.value)
        if isinstance(owner, ast.Name):
            return ast.copy_location(ast.Name(f"{owner.id}.{node.attr}"), node)
        return node


@lru_cache(maxsize=256)
def _parse(text: str) -> ast.expr:
    """& and | bind more weakly than comparisons, as in ROOT: `a > 1 & b < 2` means what it seems to."""
    spelt = re.sub(r"\|\|?", " or ", re.sub(r"&&?", " and ", re.sub(r"!(?!=)", "~", text)))
    return _DottedNames().visit(parse(spelt, shown=text))


def branches_in(text: str) -> dict[str, int | None]:
    """The branches that an expression uses, and each one's highest index. None if it lacks one."""
    tree = _parse(text)
    indices = {
        id(node.value): node.slice.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
    }
    highest: dict[str, int | None] = {}
    for node in inputs_of(tree):
        index = indices.get(id(node))
        before = highest.get(node.id, 0)
        highest[node.id] = (
            max(index, before) if isinstance(index, int) and before is not None else None
        )
    return highest


def as_condition(values: Floats, text: str) -> Bools:
    """An absent object is false. Other numbers than 0 and 1 would be a weight or a mask of bits."""
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(
            f"{text[:80]!r} is used as a condition, but is neither 0 nor 1. Compare it with a number, "
            "and put brackets around a condition that multiplies a weight."
        )
    return values == 1


class _Formula(Evaluation):
    def tree(self) -> ast.expr:
        return _parse(self.text)

    def _condition(self, node: ast.expr) -> Bools:
        return as_condition(self._walk(node).values, ast.unparse(node))

    def _walk(self, node: ast.expr) -> Operand:
        match node:
            case ast.Compare(left=left, ops=ops, comparators=others) if all(
                type(op) in _COMPARISONS for op in ops
            ):
                sides = [self._walk(side).values for side in (left, *others)]
                holds = [_COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops)]
                return Operand(np.asarray(reduce(operator.and_, holds), float))
            case ast.BoolOp(op=op, values=parts):
                join = operator.and_ if isinstance(op, ast.And) else operator.or_
                return Operand(np.asarray(reduce(join, map(self._condition, parts)), float))
            case ast.UnaryOp(op=ast.Invert() | ast.Not(), operand=operand):
                return Operand(np.asarray(~self._condition(operand), float))
            case ast.BinOp(left=left, op=ast.Mult(), right=right):
                first = self._walk(left).values
                second = self._walk(right).values
                # A factor of 0 cuts the event, whatever else it holds.
                return Operand(np.where((first == 0) | (second == 0), 0.0, first * second))
        return super()._walk(node)


def evaluate(text: str, branches: Mapping[str, Floats], events: int) -> Floats:
    """The value in each of so many `events`, from each branch's values [index, event]."""
    inputs = {name: Operand(values) for name, values in branches.items()}
    return np.broadcast_to(_Formula(text, inputs).result().values[0], events)
