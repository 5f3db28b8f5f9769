"""The `rateParam` formulas that put back a normalisation which Combine drops: written, and read again."""

import re
from collections.abc import Mapping

import numpy as np

from ...base import Floats, digest
from .lines import Line

_PREFIX = "restored_norm_"
# A longer formula would be hard to read.
_IN_ONE_FORMULA = 8
_NEGLIGIBLE = 1e-6
_TERM = re.compile(r"([+-]\d\.\d+e[+-]\d+)\*@(\d)(\*@\2)?")

Norms = Mapping[str, Floats]
"""Each parameter's factors (up, down) on a yield, at ±1."""


def _formula(norms: Norms) -> str:
    """A parabola in each parameter, through its two factors."""
    terms = ["1"]
    for i, (up, down) in enumerate(norms.values()):
        terms.append(f"{(up - down) / 2:+.6e}*@{i}")
        even = (up + down) / 2 - 1
        if abs(even) > _NEGLIGIBLE:
            terms.append(f"{even:+.6e}*@{i}*@{i}")
    return f"({''.join(terms)}) {','.join(norms)}"


def restoring_lines(norms: Norms, column: str) -> list[str]:
    """The lines for one `column`, which has the card's names of the channel and the process."""
    names = list(norms)
    lines = []
    for start in range(0, len(names), _IN_ONE_FORMULA):
        formula = _formula({name: norms[name] for name in names[start : start + _IN_ONE_FORMULA]})
        # Combine ties factors by name, also across the cards that combineCards.py joins.
        lines.append(f"{_PREFIX}{digest(formula)[:10]} rateParam {column} {formula}")
    return lines


def restored_by(line: Line) -> Norms:
    """What one of those lines restores. It is empty for any other line, and for one that was edited."""
    if line.kind != "rateParam" or not line.name.startswith(_PREFIX) or len(line.words) != 6:
        return {}
    names = line.words[5].split(",")
    terms = _TERM.findall(line.words[4])
    is_ours = _TERM.sub("", line.words[4]) == "(1)" and "*" not in "".join(line.words[2:4])
    if not is_ours or any(int(position) >= len(names) for _, position, _ in terms):
        return {}
    norms = {name: np.ones(2) for name in names}
    for factor, position, squared in terms:
        norms[names[int(position)]] += float(factor) * np.array([1, 1 if squared else -1])
    return norms
