"""A new datacard for CMS's Combine, with its shapes."""

from pathlib import Path
from typing import Any

import numpy as np

from ...base import warn_of
from ..templates import Template, Templates, check_signal, identifiers, warn_of_negative
from .changed_card import write_changed
from .templates import lines_for_dropped_norms, templates_of, th1

# Combine refuses a channel without a background. Such a channel gets one with 1e-9 of its yield.
_PLACEHOLDER = "negligible"
_NEGLIGIBLE = 1e-9

Column = tuple[str, str, int, Template | None]
"""A channel, a process and its number, and its templates unless it is the placeholder."""


def _datacard(result: Templates, columns: list[Column], further: list[str]) -> str:
    channels = list(dict.fromkeys(channel for channel, *_ in columns))
    rows = [
        ["imax *"],
        ["jmax *"],
        ["kmax *"],
        ["shapes * * shapes.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC"],
        ["bin", *channels],
        ["observation", *["-1"] * len(channels)],
        ["bin", *(channel for channel, *_ in columns)],
        ["process", *(process for _, process, _, _ in columns)],
        ["process", *(str(number) for _, _, number, _ in columns)],
        ["rate", *["-1"] * len(columns)],
    ]
    acting = [sample.parameters if sample else {} for *_, sample in columns]
    for name in result.parameters:
        rows.append([name, "shape", *("1" if name in names else "-" for names in acting)])
    rows += [[line] for line in further]
    if result.mc_stat:
        rows.append(["* autoMCStats 0"])
    if any(sample is None for *_, sample in columns):
        note = f"# Combine needs a background in each channel, and {_PLACEHOLDER} stands for one."
        rows.insert(0, [note])
    return "".join(" ".join(row) + "\n" for row in rows)


def write(result: Templates, folder: Path) -> None:
    """A process that is empty in a channel gets no column there, since Combine would refuse it."""
    import uproot

    if not result.change or result.asymmetric:
        warn_of_negative(result, "which Combine cuts to zero")
    if result.change:
        write_changed(result, result.change, folder)
        return
    check_signal(result)
    names = [sample.name for sample in result.samples]
    *processes, placeholder = identifiers([*names, _PLACEHOLDER])
    shapes: dict[str, Any] = {}
    columns: list[Column] = []
    further: list[str] = []
    for name, channel, bins in result.parts():
        of_channel: list[Column] = []
        for number, (process, sample) in enumerate(zip(processes, result.samples, strict=True)):
            nominal = sample.nominal[bins]
            variance = None if sample.variance is None else sample.variance[bins]
            if not nominal.any():
                continue
            templates = templates_of(result, channel.name, sample.name, np.float64)
            shapes[f"{name}/{process}"] = th1(nominal, variance, channel.edges)
            for parameter, both in templates.items():
                for side, values in zip(("Up", "Down"), both, strict=True):
                    path = f"{name}/{process}_{parameter}{side}"
                    shapes[path] = th1(values, variance, channel.edges)
            column = f"{name} {process}"
            further += lines_for_dropped_norms(result, channel.name, sample.name, templates, column)
            of_channel.append((name, process, number, sample))
        if not of_channel:
            warn_of("{channels}: it is empty, and so not in the datacard.", channels=[channel.name])
            continue
        total = result.total[bins]
        shapes[f"{name}/data_obs"] = th1(total, np.abs(total), channel.edges)
        if [number for _, _, number, _ in of_channel] == [0]:
            shapes[f"{name}/{placeholder}"] = th1(_NEGLIGIBLE * np.abs(total), None, channel.edges)
            of_channel.append((name, placeholder, len(processes), None))
        columns += of_channel
    with uproot.recreate((folder / "shapes.root").open("w+b")) as file:
        file.update(shapes)
    (folder / "datacard.txt").write_text(_datacard(result, columns, further), encoding="utf-8")
