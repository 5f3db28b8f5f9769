"""The factors that a datacard's `rateParam` lines put on the yields, at their starting values."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ...base import InputError, to_number
from ...observables.expression import Evaluation, Operand
from .lines import Line, in_combine

_OF_TWO_ARGUMENTS: dict[str, Callable[..., Any]] = {
    "pow": np.power,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
}
# The kinds of parameter that Combine starts from 0.
_UNIT_PARAMETERS = re.compile(r"lnN|lnU|shape.*")


def _is_whole(node: ast.expr) -> bool:
    """Whether C++ would take this part of a formula for an integer."""
    if isinstance(node, ast.UnaryOp):
        return _is_whole(node.operand)
    if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.Pow):
        return _is_whole(node.left) and _is_whole(node.right)
    return isinstance(node, ast.Constant) and isinstance(node.value, int)


class _RooFormula(Evaluation):
    """Our expressions, with what ROOT's formulas have besides."""

    def _walk(self, node: ast.expr) -> Operand:
        match node:
            case ast.Call(func=ast.Name(id=name), args=[first, second], keywords=[]) if (
                name in _OF_TWO_ARGUMENTS
            ):
                arguments = self._walk(first).values, self._walk(second).values
                return Operand(_OF_TWO_ARGUMENTS[name](*arguments))
            case ast.BinOp(op=ast.Div()) if _is_whole(node):
                return Operand(np.trunc(super()._walk(node).values))  # In ROOT, 1/2 is 0.
        return super()._walk(node)


def _evaluate(formula: str, names: Sequence[str], values: Sequence[float]) -> float:
    """A formula's value. It may call an argument by its name, or by its position as in @0 or x[0]."""
    text = re.sub(r"TMath::(\w+)", lambda function: function[1].lower(), formula)
    text = re.sub(r"(?:@(\d+)|\bx\[(\d+)\])", r"x_\1\2", text).replace("fabs(", "abs(")
    known = {f"x_{i}": value for i, value in enumerate(values)}
    known.update(zip(names, values, strict=True))
    inputs = {name: Operand(np.full((1, 1), value)) for name, value in known.items()}
    return float(_RooFormula(text, inputs).result().values[0, 0])


def _is_formula(line: Line) -> bool:
    return line.kind == "rateParam" and len(line.words) == 6 and "[" not in line.words[5]


def parameters_used_by(line: Line) -> list[str]:
    """The parameters that a `rateParam` formula or a `constr` line depends on."""
    if line.kind == "constr":
        return re.findall(r"[\w.-]+", " ".join(line.words[2:]))
    return line.words[5].split(",") if _is_formula(line) else []


class RateFactors:
    def __init__(self, lines: Sequence[Line], mass: float | None) -> None:
        """`lines` are those that declare a parameter. The first to make one gives it its value."""
        self._factors = [line for line in lines if line.kind == "rateParam"]
        for line in self._factors:
            if len(line.words) not in (5, 6):
                raise line.wrong(
                    "expected a channel, a process, and a value or a formula with its parameters. "
                    "Write those without blanks"
                )

        def when_made(line: Line) -> tuple[bool, bool, bool]:
            return _is_formula(line), line.kind == "rateParam", line.kind == "extArg"

        self._declared: dict[str, Line] = {}
        for line in sorted(lines, key=when_made):
            if line.kind != "flatParam":
                self._declared.setdefault(in_combine(line.name), line)
        # Combine's default model has the signal strength r, and the mass MH.
        self._values = {"r": 1.0} if mass is None else {"r": 1.0, "MH": mass}

    def _of_formula(self, line: Line, within: tuple[str, ...]) -> float:
        if line.name in within:
            raise line.wrong("its formula depends on itself. Correct it")
        names = parameters_used_by(line)
        for name in names:
            if name not in self._declared and name not in self._values:
                remedy = "Give --mass" if name == "MH" else "Declare it, with extArg or rateParam"
                raise line.wrong(f"the value of {name} is not known. {remedy}")
        values = [self._value(name, (*within, line.name)) for name in names]
        try:
            value = _evaluate(line.words[4], names, values)
        except InputError as error:
            raise line.wrong(
                "its formula is not understood. Use numbers, @0, @1, + - * / ^, brackets, sqrt, log, "
                "exp, abs, pow, min and max"
            ) from error
        if not math.isfinite(value):
            raise line.wrong("its formula is not finite at the starting values. Correct those")
        return value

    def _starting_value(self, line: Line, within: tuple[str, ...]) -> float:
        if _is_formula(line):
            return self._of_formula(line, within)
        if _UNIT_PARAMETERS.fullmatch(line.kind):
            return 0.0
        position = {"rateParam": 4, "extArg": 2, "param": 2}.get(line.kind, len(line.words))
        value = to_number("".join(line.words[position : position + 1]))
        if value is None:
            raise line.wrong(
                f"the yields depend on {line.name}, but its starting value is no number in the card. "
                "Write one in its place"
            )
        return value

    def _value(self, name: str, within: tuple[str, ...] = ()) -> float:
        """A parameter's starting value. It is needed `within` the formulas of these others."""
        if name not in self._values:
            self._values[name] = self._starting_value(self._declared[name], within)
        return self._values[name]

    def product(self, channel: str, process: str) -> float:
        """All factors on one process in one channel.

        One that starts from 0, as a signal's may, counts as 1.
        """
        product = 1.0
        for line in self._factors:
            of_channel, of_process = line.words[2:4]
            applies = (of_channel, of_process) == (channel, process)
            if "*" in of_channel + of_process:
                applies = fnmatchcase(channel, of_channel) and fnmatchcase(process, of_process)
            if applies:
                product *= self._value(in_combine(line.name)) or 1.0
        return product
