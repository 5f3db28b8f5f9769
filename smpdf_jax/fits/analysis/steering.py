"""An analysis file: processes and channels in YAML. See docs/weights.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...base import InputError, to_number
from ...readers.yaml_values import Value
from ...samples.protocol import Region, Request
from .inputs import Input, expand
from .prior import Prior

_OF_SET = "pdf", "error_type", "confidence_level"
SHARED_KEYS = (*_OF_SET, "ids", "first_member", "alphas_step", "branch", "weight", "cut")
"""Keys that hold for all processes if they stand at the top. A process's own cut is a further one."""
_PROCESS_KEYS = ("files", "factor", "acceptance_only", *SHARED_KEYS)
_CHANNEL_KEYS = "variable", "edges", "cut"
_NUMERIC_KEYS = "confidence_level", "first_member", "alphas_step"
_INFINITIES = {"inf": math.inf, ".inf": math.inf, "-inf": -math.inf, "-.inf": -math.inf}


def _entries(value: Value, keys: Sequence[str] | None = None) -> dict[str, Value]:
    entries = value.all_entries(keys)
    if not entries:
        raise value.error("it has no entries. Add them.")
    return entries


def _text(value: Value) -> str:
    text = value.text().strip()
    if not text:
        raise value.error("its value is missing. Give one, or remove the key.")
    return text


def _texts(value: Value) -> list[str]:
    return list(map(_text, value.items()))


def _edges(value: Value) -> list[float]:
    """The numbers of a list, or of a text with commas. They may be infinite."""
    edges = []
    for word in ",".join(_texts(value)).split(","):
        edge = _INFINITIES.get(word.strip().lower(), to_number(word))
        if edge is None:
            raise value.error(f"{word.strip()!r} is no number. Correct it.")
        edges.append(edge)
    return edges


def _shared(entries: Mapping[str, Value]) -> dict[str, Any]:
    """The values of those entries that are among `SHARED_KEYS`."""
    found: dict[str, Any] = {}
    for key, value in entries.items():
        if key == "cut":
            found[key] = _texts(value)
        elif key in _NUMERIC_KEYS:
            found[key] = value.number()
        elif key == "pdf" and (value.file.parent / _text(value)).exists():
            found[key] = value.file.parent / _text(value)
        elif key in SHARED_KEYS:
            found[key] = _text(value)
    return found


def _region(name: str, value: Value) -> Region:
    entries = _entries(value, _CHANNEL_KEYS)
    if ("variable" in entries) != ("edges" in entries):
        raise value.error("variable and edges go together. Give both.")
    cuts = _texts(entries["cut"]) if "cut" in entries else []
    if "variable" not in entries:
        return Region(name, cuts=cuts)
    return value.checked(Region, name, _text(entries["variable"]), _edges(entries["edges"]), cuts)


def request_for(settings: Mapping[str, Any], request: Request) -> tuple[Prior, Request]:
    """From the values of `SHARED_KEYS`."""
    prior = Prior.of(*map(settings.get, (*_OF_SET, "alphas_step")))
    first = settings.get("first_member")
    if first not in (None, 0, 1):
        raise InputError(f"the first member is {first}. Give 0 or 1.")
    wanted = replace(
        request.wanted,
        members=prior.members,
        ids=settings.get("ids"),
        first_member=None if first is None else int(first),
    )
    return prior, replace(
        request,
        wanted=wanted,
        paired=prior.paired,
        cuts=settings.get("cut") or (),
        branch=settings.get("branch"),
        weight=settings.get("weight"),
    )


def _process(name: str, value: Value, common: Mapping[str, Any], request: Request) -> Input:
    """`common` has the values of `SHARED_KEYS` that hold for all processes."""
    entries = _entries(value, _PROCESS_KEYS)
    if "files" not in entries:
        raise value.error("it has no `files`. Add them.")
    of_process = _shared(entries)
    inherited = dict(common)
    if "pdf" in of_process or "error_type" in of_process:  # It has another set.
        for key in (*_OF_SET, "ids", "alphas_step"):
            inherited.pop(key, None)
    settings = inherited | of_process | {"cut": [*common["cut"], *of_process.get("cut", ())]}
    prior, request = value.checked(request_for, settings, request)
    if "acceptance_only" in entries:
        request = replace(request, acceptance_only=entries["acceptance_only"].flag())
    factor = entries["factor"].positive() if "factor" in entries else 1.0
    files = expand(_texts(entries["files"]), value.file.parent)
    return Input(name, True, files, prior, request, factor)


def read_steering(path: Path, given: Mapping[str, Any], request: Request) -> list[Input]:
    """An input for each process. `given` has the values of `SHARED_KEYS` from the command line."""
    top = _entries(Value.read(path), ("processes", "channels", *SHARED_KEYS))
    for key in ("processes", "channels"):
        if key not in top:
            raise InputError(f"{path}: it has no `{key}`. Add them, as in docs/weights.md.")
    given = {key: value for key, value in given.items() if value not in (None, (), [])}
    common = _shared(top)
    twice = [key for key in common if key in given and key != "cut"]
    if twice:
        raise top[twice[0]].error("it is also given as an argument. Remove one.")
    common = given | common | {"cut": [*given.get("cut", ()), *common.get("cut", ())]}

    regions = [_region(name, value) for name, value in _entries(top["channels"]).items()]
    request = replace(request, regions=regions)
    processes = _entries(top["processes"])
    return [_process(name, value, common, request) for name, value in processes.items()]
