"""A pyhf workspace: a new one, or an existing one with other PDF parameters."""

import copy
import json
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...readers.models.load import Change
from ...readers.models.workspace import Workspace
from ...results.templates import Sides, Templates
from .common import check_signal, log_normal, warn_of_negative

Json = dict[str, Any]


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
        for each in (each for each in result.samples if each.present[number]):
            nominal = each.nominal[bins]
            modifiers = [
                _histosys(name, nominal, s.of_bins(bins)) for name, s in each.sides.items()
            ]
            if each is result.samples[0]:
                modifiers.append({"name": "mu", "type": "normfactor", "data": None})
            if result.mc_stat and each.variance is not None:
                errors = np.sqrt(each.variance[bins]).tolist()
                modifiers.append(
                    {"name": f"staterror_{channel}", "type": "staterror", "data": errors}
                )
            samples.append({"name": each.name, "data": nominal.tolist(), "modifiers": modifiers})
        channels.append({"name": channel, "samples": samples})
        observations.append({"name": channel, "data": result.total[bins].tolist()})
    return {
        "channels": channels,
        "observations": observations,
        "measurements": [{"name": "signal", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }


def _changed(result: Templates, change: Change) -> Json:
    if not isinstance(change.model, Workspace):
        raise InputError(
            f"{change.model.path} is a datacard, and stays one. Give --format combine."
        )
    removed = set(change.removed)
    spec, samples, configurations = copy.deepcopy(
        (change.model.spec, list(change.model.samples.values()), change.model.configurations)
    )
    for configuration in configurations:
        if "parameters" in configuration:
            kept = [each for each in configuration["parameters"] if each["name"] not in removed]
            configuration["parameters"] = kept
    for cell, sample in zip(change.model.cells, samples, strict=True):
        modifiers = [each for each in sample["modifiers"] if each["name"] not in removed]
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
