"""A HEPData submission: a table for each channel, with a signed error for each parameter."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from .analysis.table import Channel
from .templates import Sides, Templates


def _text(text: str) -> str:
    return yaml.safe_dump(text, default_style='"', width=sys.maxsize).strip()


def _error(label: str, sides: Sides, bin: int) -> str:
    up = sides.up[bin]
    down = sides.down[bin]
    if sides.symmetric:
        return f"{{symerror: {up:.16e}, label: {label}}}"
    return f"{{asymerror: {{plus: {up:.16e}, minus: {down:.16e}}}, label: {label}}}"


def _table(result: Templates, channel: Channel, bins: slice) -> Iterator[str]:
    """The lines of a channel's YAML file. PyYAML takes ten times as long for many bins."""
    yield "independent_variables:"
    yield f"- header: {{name: {_text(channel.name)}}}"
    yield "  values:"
    if channel.edges is not None and np.isfinite(channel.edges).all():
        yield from (f"  - {{low: {low:.16e}, high: {high:.16e}}}" for low, high in channel.edges)
    else:
        yield from (f"  - {{value: {i}}}" for i in range(channel.n_bins))

    yield "dependent_variables:"
    for sample in result.samples:
        labelled = {_text(name): sides for name, sides in sample.sides.items()}
        yield f"- header: {{name: {_text(sample.name)}}}"
        yield "  values:"
        for i in range(bins.start, bins.stop):
            yield f"  - value: {sample.nominal[i]:.16e}"
            # HEPData refuses errors that are all zero.
            if any(sides.up[i] or sides.down[i] for sides in labelled.values()):
                yield "    errors:"
                yield from (f"    - {_error(label, sides, i)}" for label, sides in labelled.items())


def write(result: Templates, folder: Path) -> None:
    plot = {"location": plot_name("hepdata"), "description": "The shift by each eigenvector"}
    submission: list[dict[str, Any]] = [
        {"comment": "Predictions with their PDF eigenvectors.", "additional_resources": [plot]}
    ]
    for name, channel, bins in result.parts():
        (folder / f"table_{name}.yaml").write_text("\n".join(_table(result, channel, bins)) + "\n")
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


def plot_name(format: str) -> str:
    return f"templates_{format}.pdf"
