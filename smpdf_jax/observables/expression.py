"""Arithmetic on named arrays. The text is parsed into a tree and walked; it is never executed."""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError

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
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "abs": np.abs,
    "sum": lambda values: values.sum(axis=0, keepdims=True),
}


def evaluate(text: str, inputs: Mapping[str, Floats]) -> Floats:
    """The expression's value [bins, members], for inputs of that shape or with a single bin."""

    def wrong(cause: str) -> InputError:
        return InputError(
            f"the expression {text[:80]!r} {cause}. Use {', '.join(inputs)}, a bin such as a[0], "
            f"numbers, + - * / ^, brackets and {', '.join(_FUNCTIONS)}."
        )

    def walk(node: ast.expr) -> Floats:
        match node:
            case ast.Name(id=name) if name in inputs:
                return inputs[name]
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return np.full((1, 1), float(number))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                first, second = walk(left), walk(right)
                if 1 != len(first) != len(second) != 1:
                    raise wrong(f"joins {len(first)} bins with {len(second)}")
                return _OPERATORS[type(op)](first, second)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if (
                name in _FUNCTIONS
            ):
                return _FUNCTIONS[name](walk(argument))
            case ast.Subscript(value=value, slice=ast.Constant(value=int() as bin)):
                if bin >= len(values := walk(value)):
                    raise wrong(f"asks for bin {bin}, but they end at {len(values) - 1}")
                return values[bin : bin + 1]
        raise wrong(f"cannot hold {ast.unparse(node)[:40]!r}")

    if len(text) > MAX_LENGTH:
        raise wrong(f"is longer than {MAX_LENGTH} characters")
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = walk(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, OverflowError, MemoryError) as error:
        raise wrong("cannot be parsed") from error
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(
            f"the expression {text!r} is not finite in bin {finite.argmin()} for some replicas. "
            "Leave out bins where a divisor vanishes or a root or logarithm is of a negative number."
        )
    return np.broadcast_to(values, (len(values), next(iter(inputs.values())).shape[1]))
