"""Nuisance parameters in the formats of fitting programs. Each function fills a folder."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..base.warning import warn
from ..observables.binning import joined
from ..results.templates import Templates, identifiers

FORMAT_VERSION = 1
"""Of the `.npz` file."""


def plot_name(format: str) -> str:
    return f"templates_{format}.pdf"


def _warn_of_negative(result: Templates, consequence: str) -> None:
    lowest = [
        each.nominal - np.abs([*each.parameters.values()]).max(axis=0) for each in result.samples
    ]
    if count := int((np.array(lowest) < 0).sum()):
        warn(f"{count} bins are negative in some template, {consequence}. Merge them with others.")


def workspace(result: Templates) -> dict[str, Any]:
    """The first sample is the signal, with strength `mu`. The observation is the nominal sum."""
    channels, observations = [], []
    for channel, _, bins in result.parts():
        samples = []
        for each in result.samples:
            nominal, modifiers = each.nominal[bins], []
            for name, shift in each.parameters.items():
                hi, lo = (nominal + shift[bins]).tolist(), (nominal - shift[bins]).tolist()
                data: Any = {"hi_data": hi, "lo_data": lo}
                modifiers.append({"name": name, "type": "histosys", "data": data})
            if each is result.samples[0]:
                modifiers.append({"name": "mu", "type": "normfactor", "data": None})
            samples.append({"name": each.name, "data": nominal.tolist(), "modifiers": modifiers})
        channels.append({"name": channel, "samples": samples})
        observations.append({"name": channel, "data": result.total[bins].tolist()})
    return {
        "channels": channels,
        "observations": observations,
        "measurements": [{"name": "signal", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }


def _pyhf(result: Templates, folder: Path) -> None:
    _warn_of_negative(result, "which a Poisson likelihood cannot take")
    (folder / "workspace.json").write_text(json.dumps(workspace(result)))


def _datacard(result: Templates, processes: list[str]) -> str:
    channels = [name for name, *_ in result.parts()]
    columns = [(c, p, i) for c in channels for i, p in enumerate(processes)]
    rows = [
        ["imax *"],
        ["jmax *"],
        ["kmax *"],
        ["shapes * * shapes.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC"],
        ["bin", *channels],
        ["observation", *["-1"] * len(channels)],
        ["bin", *(channel for channel, _, _ in columns)],
        ["process", *(process for _, process, _ in columns)],
        ["process", *(str(number) for *_, number in columns)],
        ["rate", *["-1"] * len(columns)],
        *([name, "shape", *["1"] * len(columns)] for name in result.samples[0].parameters),
    ]
    return "".join(" ".join(row) + "\n" for row in rows)


def _combine(result: Templates, folder: Path) -> None:
    import uproot

    _warn_of_negative(result, "which Combine cuts to zero")
    processes = identifiers([each.name for each in result.samples])
    shapes: dict[str, Any] = {}
    for name, channel, bins in result.parts():
        edges = None if channel.edges is None else joined(channel.edges)
        values = {"data_obs": result.total}
        for process, each in zip(processes, result.samples, strict=True):
            values[process] = each.nominal
            for parameter, shift in each.parameters.items():
                values[f"{process}_{parameter}Up"] = each.nominal + shift
                values[f"{process}_{parameter}Down"] = each.nominal - shift
        axis = np.arange(channel.n_bins + 1.0) if edges is None else edges
        shapes |= {f"{name}/{key}": (each[bins], axis) for key, each in values.items()}
    with uproot.recreate((folder / "shapes.root").open("w+b")) as file:
        file.update(shapes)
    (folder / "datacard.txt").write_text(_datacard(result, processes))


def _hepdata_values(result: Templates, bins: range) -> list[dict[str, Any]]:
    variables = []
    for each in result.samples:
        values: list[dict[str, Any]] = []
        shifts = each.parameters.items()
        for i in bins:
            # HEPData refuses errors that are all zero.
            errors = [{"symerror": float(s[i]), "label": k} for k, s in shifts]
            some = any(error["symerror"] for error in errors)
            values.append({"value": float(each.nominal[i])} | ({"errors": errors} if some else {}))
        variables.append({"header": {"name": each.name}, "values": values})
    return variables


def _hepdata(result: Templates, folder: Path) -> None:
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
            "dependent_variables": _hepdata_values(result, range(bins.start, bins.stop)),
        }
        (folder / f"table_{name}.yaml").write_text(yaml.safe_dump(table, sort_keys=False))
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


def _npz(result: Templates, folder: Path) -> None:
    unknown = [
        np.full((c.n_bins, 2), np.nan) if c.edges is None else c.edges for c in result.channels
    ]
    np.savez(
        folder / "nuisances.npz",
        format_version=FORMAT_VERSION,
        samples=[each.name for each in result.samples],
        parameters=list(result.samples[0].parameters),
        channels=[each.name for each in result.channels for _ in range(each.n_bins)],
        edges=np.concatenate(unknown),
        nominal=[each.nominal for each in result.samples],
        shifts=[list(each.parameters.values()) for each in result.samples],
        vectors=result.vectors,
    )


WRITERS: dict[str, Callable[[Templates, Path], None]] = {
    "pyhf": _pyhf,
    "combine": _combine,
    "hepdata": _hepdata,
    "npz": _npz,
}
