"""The metadata of a set or member: typed access to it, and writing it as data."""

import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from ...base import Floats, InputError, to_number
from ...base.text import Quoted

MZ = 91.1876
DEFAULTS = {
    "Interpolator": "logcubic",
    "Extrapolator": "continuation",
    "ForcePositive": "0",
    "AlphaS_Type": "analytic",
    "MZ": str(MZ),
    "MUp": "0.002",
    "MDown": "0.005",
    "MStrange": "0.10",
    "MCharm": "1.29",
    "MBottom": "4.19",
    "MTop": "172.9",
}
"""What LHAPDF's own `lhapdf.conf` supplies for keys that a set leaves out."""

QUARKS = ("Down", "Up", "Strange", "Charm", "Bottom", "Top")
_NO_TEXT = re.compile(r"[\x00\ud800-\udfff\ufffe\uffff]")
_FREE_TEXT = ("SetDesc", "PdfDesc", "Authors", "Reference", "Note")
_PHYSICS = {"MZ", "FlavorScheme", "NumFlavors", "OrderQCD"}
_PHYSICS |= {prefix + quark for prefix in ("M", "Threshold") for quark in QUARKS}


def physics_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that set the coupling, the masses and the order."""
    return {k: v for k, v in keys.items() if k in _PHYSICS or k.startswith("AlphaS_")}


@dataclass(frozen=True, eq=False)
class Metadata:
    """Keys of an `.info` file or member header. Each getter raises an error that names `source`."""

    values: Mapping[str, Any]
    source: str

    def __contains__(self, key: str) -> bool:
        return self.values.get(key, "") != ""

    def _get(self, key: str, default: object) -> Any:
        value = self.values[key] if key in self else DEFAULTS.get(key, default)
        if value is None:
            raise InputError(f"{self.source}: the key {key} is missing. Add it.")
        return value

    def wrong(self, key: str, expected: str) -> InputError:
        value = str(self.values.get(key))[:80]
        return InputError(f"{self.source}: {key} is {value!r}. Change it to {expected}.")

    def word(self, key: str, default: str | None = None) -> str:
        return str(self._get(key, default)).strip().lower()

    def number(self, key: str, default: float | None = None) -> float:
        value = to_number(self._get(key, default))
        if value is None:
            raise self.wrong(key, "a number")
        return value

    def integer(self, key: str, default: int | None = None) -> int:
        value = self.number(key, default)
        if not value.is_integer():
            raise self.wrong(key, "a whole number")
        return int(value)

    def flavour_scheme(self) -> tuple[str, int]:
        """The flavour scheme of alpha_s and its number of flavours.

        Like LHAPDF, it ignores an unknown one.
        """
        scheme = self.word("AlphaS_FlavorScheme", self.word("FlavorScheme", "variable"))
        if scheme not in ("fixed", "variable"):
            return "variable", 5
        return scheme, self.integer(
            "AlphaS_NumFlavors" if "AlphaS_NumFlavors" in self else "NumFlavors", 5
        )

    def numbers(self, key: str) -> Floats:
        words = self._get(key, None)
        if isinstance(words, str):
            words = words.strip("[]").replace(",", " ").split()
        values = [to_number(word) for word in words]
        if None in values or not isinstance(words, list):
            raise self.wrong(key, "a list of numbers in square brackets")
        return np.array(values)


def _plain(value: object) -> str:
    """A number in a spelling that YAML 1.1 takes for one too: with a point and a signed exponent."""
    text = str(value)
    found = re.fullmatch(r"([+-]?\d+)(\.\d*)?[eEdD]([+-]?)(\d+)", text)
    return f"{found[1]}{found[2] or '.0'}e{found[3] or '+'}{found[4]}" if found else text


class _Dumper(yaml.BaseDumper):
    """Keeps each scalar's type, and writes each key on one line, as LHAPDF's readers expect."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, Mapping):
            nodes = [(self.represent_data(k), self.represent_data(v)) for k, v in data.items()]
            return yaml.MappingNode(self.DEFAULT_MAPPING_TAG, nodes, flow_style=False)
        if isinstance(data, list):
            items = [self.represent_data(item) for item in data]
            return yaml.SequenceNode(self.DEFAULT_SEQUENCE_TAG, items, flow_style=True)
        # What no encoding holds, as from a file's name in another code page, cannot be escaped.
        text = _NO_TEXT.sub("\ufffd", data if isinstance(data, Quoted) else _plain(data))
        quoted = isinstance(data, Quoted) or not text.isprintable()
        return yaml.ScalarNode(self.DEFAULT_SCALAR_TAG, text, style='"' if quoted else None)


def dump(values: Mapping[str, Any]) -> bytes:
    """The text of an `.info` file or member header."""
    marked = {
        key: Quoted(value) if key in _FREE_TEXT and isinstance(value, str) else value
        for key, value in values.items()
    }
    return yaml.dump(marked, Dumper=_Dumper, width=sys.maxsize, allow_unicode=True).encode()
