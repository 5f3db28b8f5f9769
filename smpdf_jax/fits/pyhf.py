"""A pyhf workspace, which is HistFactory's model as JSON: read one, change it, or write a new one."""

import copy
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError
from .model import Cell, Change, Effect
from .templates import Sides, Templates, check_signal, log_normal, warn_of_negative

_GAUSSIAN = "histosys", "normsys"
_DAMAGE = LookupError, TypeError, ValueError, AttributeError, RecursionError
Json = dict[str, Any]


def _distinct_keys(items: list[tuple[str, Any]]) -> Json:
    if len(dict(items)) < len(items):
        raise ValueError("a key is given twice")
    return dict(items)


class Workspace:
    format = "pyhf"

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.files = [str(path)]
        try:
            self.spec: Json = json.loads(text, object_pairs_hook=_distinct_keys)
            self.samples: dict[Cell, Json] = {}
            names = []
            for channel in self.spec["channels"]:
                for sample in channel["samples"]:
                    nominal = self._values(sample["data"], channel["samples"][0])
                    cell = Cell(channel["name"], sample["name"], nominal, self._scale(sample))
                    self.samples[cell] = sample
                    names += [modifier["name"] for modifier in sample["modifiers"]]
            self.cells = list(self.samples)
            self.parameters = list(dict.fromkeys(map(str, names)))
            places = {(cell.channel, cell.process) for cell in self.cells}
            if not 0 < len(places) == len(self.cells):
                raise ValueError("it has no samples, or one twice in a channel")
        except _DAMAGE as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        return InputError(
            f"{self.path}: this is no pyhf workspace ({cause}). Check it with `pyhf inspect`."
        )

    @staticmethod
    def _values(given: Any, sample: Json) -> Floats:
        values = np.array(given, float)
        if values.shape != (len(sample["data"]),) or not np.isfinite(values).all():
            raise ValueError(f"the bins of {sample['name']} differ in number, or are not finite")
        return values

    @property
    def configurations(self) -> list[Json]:
        """Each measurement's. A bare model has its own."""
        measurements = self.spec.get("measurements", [])
        return [measurement["config"] for measurement in measurements] or [self.spec]

    def _scale(self, sample: Json) -> Floats | float:
        settings = {entry["name"]: entry for entry in self.configurations[0].get("parameters", [])}
        scale: Floats | float = 1.0
        for modifier in sample["modifiers"]:
            if modifier["type"] in ("normfactor", "shapefactor", "lumi"):
                start = np.array(settings.get(modifier["name"], {}).get("inits", [1]), float)
                scale = scale * np.where(start > 0, start, 1.0)  # a signal may start from 0
        return scale

    def _check_free(self, names: Collection[str]) -> None:
        for configuration in self.configurations:
            for setting in configuration.get("parameters", []):
                constrained = any(setting.get("auxdata", [])) or "sigmas" in setting
                if setting["name"] in names and (setting.get("fixed") or constrained):
                    raise InputError(
                        f"{self.path}: {setting['name']} is fixed, or has its own constraint. Remove that "
                        "setting, or leave it out of --replace."
                    )
            if configuration.get("poi") in names:
                raise InputError(
                    f"{self.path}: {configuration['poi']} is the parameter of interest. Leave it out "
                    "of --replace."
                )

    def _effect(self, cell: Cell, modifier: Json) -> Effect:
        data = modifier["data"]
        nominal = cell.nominal
        if modifier["type"] == "histosys":
            up = self._values(data["hi_data"], self.samples[cell])
            down = self._values(data["lo_data"], self.samples[cell])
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
                for modifier in sample["modifiers"]:
                    if modifier["name"] not in names:
                        continue
                    key = (cell, modifier["name"])
                    effect = self._effect(cell, modifier)
                    other = found.get(key)
                    if other:  # A shape and a normalisation share one parameter.
                        effect = Effect(effect.up + other.up, effect.down + other.down, True)
                    found[key] = effect
        except InputError:
            raise
        except _DAMAGE as error:
            raise self._damaged(error) from error
        return found


def _histosys(name: str, nominal: Floats, sides: Sides) -> Json:
    data = {"hi_data": (nominal + sides.up).tolist(), "lo_data": (nominal + sides.down).tolist()}
    return {"name": name, "type": "histosys", "data": data}


def _new(result: Templates) -> Json:
    """The first sample is the signal, with strength `mu`. The observation is the nominal sum."""
    check_signal(result)
    channels = []
    observations = []
    for number, (channel, _, bins) in enumerate(result.parts()):
        samples = []
        for sample in result.samples:
            if not sample.present[number]:
                continue
            nominal = sample.nominal[bins]
            sides = sample.sides_in(bins)
            modifiers = [_histosys(name, nominal, sides[name]) for name in sides]
            if sample is result.samples[0]:
                modifiers.append({"name": "mu", "type": "normfactor", "data": None})
            if result.mc_stat and sample.variance is not None:
                errors = np.sqrt(sample.variance[bins]).tolist()
                name = f"staterror_{channel}"
                modifiers.append({"name": name, "type": "staterror", "data": errors})
            samples.append({"name": sample.name, "data": nominal.tolist(), "modifiers": modifiers})
        channels.append({"name": channel, "samples": samples})
        observations.append({"name": channel, "data": result.total[bins].tolist()})
    return {
        "channels": channels,
        "observations": observations,
        "measurements": [{"name": "signal", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }


def _changed(result: Templates, change: Change) -> Json:
    model = change.model
    if not isinstance(model, Workspace):
        raise InputError(f"{model.path} is a datacard, and stays one. Give --format combine.")
    removed = set(change.removed)
    parts = model.spec, list(model.samples.values()), model.configurations
    spec, samples, configurations = copy.deepcopy(parts)
    for configuration in configurations:
        if "parameters" in configuration:
            kept = [entry for entry in configuration["parameters"] if entry["name"] not in removed]
            configuration["parameters"] = kept
    for cell, sample in zip(model.cells, samples, strict=True):
        modifiers = [old for old in sample["modifiers"] if old["name"] not in removed]
        new = result.sides_in(cell.channel, cell.process) if cell in change.kinds else {}
        for name, sides in new.items():
            if change.kinds[cell]:
                modifiers.append(_histosys(name, cell.nominal, sides))
            else:
                high, low = log_normal(cell, sides)
                data = {"hi": high, "lo": low}
                modifiers.append({"name": name, "type": "normsys", "data": data})
        sample["modifiers"] = modifiers
    return spec


def workspace(result: Templates) -> Json:
    return _changed(result, result.change) if result.change else _new(result)


def write(result: Templates, folder: Path) -> None:
    warn_of_negative(result, "which a Poisson likelihood cannot take")
    (folder / "workspace.json").write_text(json.dumps(workspace(result)))
