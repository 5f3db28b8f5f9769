"""A pyhf workspace: HistFactory's model as JSON."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from .protocol import Cell, Effect

_GAUSSIAN = "histosys", "normsys"
_DAMAGE = LookupError, TypeError, ValueError, AttributeError, RecursionError


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return dict(pairs)


class Workspace:
    format = "pyhf"

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.files = [str(path)]
        try:
            self.spec: dict[str, Any] = json.loads(text, object_pairs_hook=_distinct_keys)
            self.samples: dict[Cell, dict[str, Any]] = {}
            for channel in self.spec["channels"]:
                for sample in channel["samples"]:
                    nominal = self._values(sample["data"], channel["samples"][0])
                    cell = Cell(channel["name"], sample["name"], nominal, self._scale(sample))
                    self.samples[cell] = sample
            names = [each["name"] for own in self.samples.values() for each in own["modifiers"]]
            self.cells = list(self.samples)
            self.parameters = list(dict.fromkeys(map(str, names)))
            if (
                len({(cell.channel, cell.process) for cell in self.cells}) != len(self.cells)
                or not self.cells
            ):
                raise ValueError("it has no samples, or one twice in a channel")
        except _DAMAGE as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        return InputError(
            f"{self.path}: this is no pyhf workspace ({cause}). Check it with `pyhf inspect`."
        )

    @staticmethod
    def _values(given: Any, sample: dict[str, Any]) -> Floats:
        values = np.array(given, float)
        if values.shape != (len(sample["data"]),) or not np.isfinite(values).all():
            raise ValueError(f"the bins of {sample['name']} differ in number, or are not finite")
        return values

    @property
    def configurations(self) -> list[dict[str, Any]]:
        """Each measurement's. A bare model has its own."""
        return [each["config"] for each in self.spec.get("measurements", [])] or [self.spec]

    def _scale(self, sample: dict[str, Any]) -> Floats | float:
        settings = {each["name"]: each for each in self.configurations[0].get("parameters", [])}
        scale: Floats | float = 1.0
        for modifier in sample["modifiers"]:
            if modifier["type"] in ("normfactor", "shapefactor", "lumi"):
                start = np.array(settings.get(modifier["name"], {}).get("inits", [1]), float)
                scale = scale * np.where(start > 0, start, 1.0)  # a signal may start from 0
        return scale

    def _check_free(self, names: Collection[str]) -> None:
        for configuration in self.configurations:
            for each in configuration.get("parameters", []):
                special = each.get("fixed") or any(each.get("auxdata", [])) or "sigmas" in each
                if each["name"] in names and special:
                    raise InputError(
                        f"{self.path}: {each['name']} is fixed, or has its own constraint. Remove that "
                        "setting, or leave it out of --replace."
                    )
            if configuration.get("poi") in names:
                raise InputError(
                    f"{self.path}: {configuration['poi']} is the parameter of interest. Leave it out "
                    "of --replace."
                )

    def _effect(self, cell: Cell, modifier: dict[str, Any]) -> Effect:
        data = modifier["data"]
        nominal = cell.nominal
        if modifier["type"] == "histosys":
            up, down = (
                self._values(data[key], self.samples[cell]) for key in ("hi_data", "lo_data")
            )
            return Effect(up - nominal, down - nominal, shape=True)
        if modifier["type"] == "normsys":
            high = float(data["hi"])
            low = float(data["lo"])
            return Effect((high - 1) * nominal, (low - 1) * nominal, shape=False)
        raise InputError(
            f"{self.path}: {modifier['name']} is a {modifier['type']}, and only {' and '.join(_GAUSSIAN)} "
            "can be replaced. Narrow --replace."
        )

    def effects(self, names: Collection[str]) -> dict[tuple[Cell, str], Effect]:
        found: dict[tuple[Cell, str], Effect] = {}
        try:
            self._check_free(names)
            for cell, sample in self.samples.items():
                for modifier in (each for each in sample["modifiers"] if each["name"] in names):
                    key = (cell, modifier["name"])
                    effect = self._effect(cell, modifier)
                    if key in found:  # a shape and a normalisation with one parameter
                        effect = Effect(
                            effect.up + found[key].up, effect.down + found[key].down, True
                        )
                    found[key] = effect
        except InputError:
            raise
        except _DAMAGE as error:
            raise self._damaged(error) from error
        return found
