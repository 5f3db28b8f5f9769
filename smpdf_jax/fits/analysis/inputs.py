"""What is to be read for an analysis, from the arguments of `nuisances`."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base import InputError
from ...base.numbering import unused
from ...base.source import name_of
from ...samples.protocol import Request
from .prior import Prior


@dataclass(frozen=True, eq=False)
class Input:
    """Samples that are added up."""

    name: str
    named: bool
    """Whether the user gave that name."""
    samples: Sequence[Any]
    """Files, arrays, or histograms with a member axis."""
    prior: Prior
    request: Request
    factor: float = 1.0


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def expand(given: Any, folder: Path = Path()) -> list[Any]:
    """The files of a path with wildcards, or of a list of such paths. Anything else is one sample."""
    if isinstance(given, list | tuple) and given and all(map(_is_path, given)):
        return [path for item in given for path in expand(item, folder)]
    if not _is_path(given):
        return [given]
    path = folder / Path(given).expanduser()
    if os.path.lexists(path) or not glob.has_magic(str(given)):
        return [path]
    found = sorted(glob.glob(str(Path(glob.escape(str(folder))) / Path(given).expanduser())))
    if not found:
        raise InputError(f"{path}: no file matches. Check the folder and the wildcards.")
    return list(map(Path, found))


def _split_name(argument: Any) -> tuple[str | None, Any]:
    """NAME=FILE. A path that exists is always a path."""
    if isinstance(argument, str) and not os.path.lexists(argument):
        name, equals, path = argument.partition("=")
        if equals and name and path and os.sep not in name:
            return name, path
    return None, argument


def inputs_from(given: Any, prior: Prior, request: Request) -> list[Input]:
    """From one sample, a list of them, or a mapping from names."""
    is_list = isinstance(given, list | tuple)
    arguments: list[tuple[str | None, Any]]
    if isinstance(given, Mapping):
        arguments = [(str(name), item) for name, item in given.items()]
    elif is_list and not all(isinstance(item, list | tuple | int | float) for item in given):
        arguments = list(map(_split_name, given))
    elif is_list and not given:
        raise InputError("no sample was given. Name at least one file.")
    else:  # It is one sample, which may be a list of lists of numbers.
        arguments = [_split_name(given)]
    inputs = []
    taken = {name for name, _ in arguments if name}
    for name, sample in arguments:
        samples = expand(sample)
        if name is None and len(samples) > 1:
            raise InputError(
                f"{sample}: its {len(samples)} files may be one process or several. Write "
                f'"NAME={sample}" to add them up, or list them one by one.'
            )
        stem = name_of(samples[0], "sample") if _is_path(sample) else "sample"
        inputs.append(Input(name or unused(stem, taken), name is not None, samples, prior, request))
        taken.add(inputs[-1].name)
    return inputs
