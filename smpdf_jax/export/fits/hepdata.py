"""A HEPData submission: a table for each channel, with a signed error for each parameter."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...results.templates import Sides, Templates
from .common import plot_name


def _as_yaml(table: dict[str, Any]) -> str:
    dumper = getattr(
        yaml, "CSafeDumper", yaml.SafeDumper
    )  # the compiled one is several times as fast
    return yaml.dump(table, Dumper=dumper, sort_keys=False)


def _error(label: str, sides: Sides, bin: int) -> dict[str, Any]:
    up, down = float(sides.up[bin]), float(sides.down[bin])
    if sides.symmetric:
        return {"symerror": up, "label": label}
    return {"asymerror": {"plus": up, "minus": down}, "label": label}


def _values(result: Templates, bins: range) -> list[dict[str, Any]]:
    variables = []
    for each in result.samples:
        values, all_sides = [], each.sides
        for i in bins:
            value: dict[str, Any] = {"value": float(each.nominal[i])}
            # HEPData refuses errors that are all zero.
            if any(sides.up[i] or sides.down[i] for sides in all_sides.values()):
                value["errors"] = [_error(name, sides, i) for name, sides in all_sides.items()]
            values.append(value)
        variables.append({"header": {"name": each.name}, "values": values})
    return variables


def write(result: Templates, folder: Path) -> None:
    plot = {"location": plot_name("hepdata"), "description": "The shift by each eigenvector"}
    submission: list[dict[str, Any]] = [
        {"comment": "Predictions with their PDF eigenvectors.", "additional_resources": [plot]}
    ]
    for name, channel, bins in result.parts():
        places: list[dict[str, Any]] = [{"value": i} for i in range(channel.n_bins)]
        if channel.edges is not None and np.isfinite(channel.edges).all():
            places = [{"low": low, "high": high} for low, high in channel.edges.tolist()]
        table = {
            "independent_variables": [{"header": {"name": channel.name}, "values": places}],
            "dependent_variables": _values(result, range(bins.start, bins.stop)),
        }
        (folder / f"table_{name}.yaml").write_text(_as_yaml(table))
        description = (
            f"{channel.name}. Errors with one label are fully correlated, with their signs."
        )
        submission.append(
            {
                "name": name,
                "description": description,
                "keywords": [],
                "data_file": f"table_{name}.yaml",
            }
        )
    (folder / "submission.yaml").write_text(yaml.safe_dump_all(submission, sort_keys=False))
