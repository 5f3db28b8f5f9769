"""Turn files of events into a PineAPPL grid."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..base import InputError, PathLike, Source, checks_types, gathered, stage
from ..base.output import check_free, staged
from ..base.source import name_of
from ..export.pineappl import write_grid
from ..observables.event_warnings import warn_of_samples
from ..observables.model import Observable
from ..readers.events.lhe import checked_reading, merge_files
from ..readers.load import load_observable
from ..samples.lhe import LheFile
from .arguments import split_choices

_PARTS = "histograms", "pdf", "muf", "alphas_power"


def _source(file: str, name: str) -> Source:
    source = Source(Path(file).expanduser(), name, streamed=True)
    if not LheFile.recognises(source):
        raise InputError(
            f"{file}: it is no LHE file, or damaged at its start. Give files of events."
        )
    return source


@checks_types
@gathered()
def fill(
    samples: PathLike | Sequence[PathLike], output: PathLike, *, force: bool = False
) -> Observable:
    """Merge LHE files of one process into a PineAPPL grid.

    Parameters
    ----------
    samples
        The files. The first may have parts as on the command line, such as `run1.lhe@pt:25=0,50,100`,
        which hold for all. The grid is the mean of the samples, weighted by their numbers of events.
    output
        The grid's file. It is compressed if its name ends in `.lz4`.
    force
        Whether to replace that file.

    Returns
    -------
    Observable
        The grid, as it is read back.

    Raises
    ------
    InputError
        If a file cannot be used, or the samples are of different processes. Nothing is written then.
    """
    listed = [samples] if isinstance(samples, str | os.PathLike) else list(samples)
    if not listed:
        raise InputError("no events were given. Name an LHE file.")
    files, choices = zip(*(split_choices(os.fspath(sample)) for sample in listed), strict=True)
    for argument, own in zip(listed, choices, strict=True):
        if own and (own != choices[0] or not set(own) <= set(_PARTS)):
            raise InputError(
                f"{argument}: a grid is filled with the histograms, @pdf=, @muf= and @alphas_power= of "
                "the first file. Leave out any other part."
            )
    path = Path(output).expanduser()
    sources = [_source(file, name_of(path)) for file in files]
    check_free([path], force, [source.path for source in sources])
    histograms, *others = (choices[0].get(key) for key in _PARTS)
    merged = merge_files(sources, checked_reading(files[0], histograms or (), *others))
    with staged(path) as hidden, stage("Writing the grid"):
        write_grid(merged, hidden)
        written = load_observable(hidden, cache=False)
    warn_of_samples([written])
    return replace(written, path=path, events=merged.events)
