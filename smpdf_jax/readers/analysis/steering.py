"""An analysis file: processes and channels in YAML. See docs/weights.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ...base.errors import InputError, suggest
from ...base.text import compose_yaml, to_number
from ..samples.protocol import Region, Request
from .inputs import Input, expand
from .prior import Prior

_OF_SET = "pdf", "error_type", "confidence_level"
SHARED_KEYS = (*_OF_SET, "ids", "first_member", "alphas_step", "branch", "weight", "cut")
"""Keys that hold for all processes if they stand at the top. A process's own cut is a further one."""
_PROCESS_KEYS = ("files", "factor", "acceptance_only", *SHARED_KEYS)
_CHANNEL_KEYS = "variable", "edges", "cut"
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path

    def wrong(self, node: yaml.Node, cause: str) -> InputError:
        return InputError(f"{self.path}, line {node.start_mark.line + 1}: {cause}.")

    def entries(self, node: yaml.Node, keys: Sequence[str] | None) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode) or not node.value:
            raise self.wrong(node, "expected `key: value` entries. Check the indentation")
        found: dict[str, yaml.Node] = {}
        for key, value in node.value:
            name = self.text(key)
            if keys is not None and name not in keys:
                hint = f"{suggest(name, keys)} Use {', '.join(keys)}"
                raise self.wrong(key, f"the key {name!r} is unknown here.{hint}")
            if name in found:
                raise self.wrong(key, f"{name} is given twice. Remove one")
            found[name] = value
        return found

    def text(self, node: yaml.Node) -> str:
        if node.tag.startswith("!"):
            raise self.wrong(node, "YAML takes a leading ! for a tag. Put the value in quotes")
        if not isinstance(node, yaml.ScalarNode) or not node.value.strip():
            raise self.wrong(node, "expected one value. Put an expression in quotes")
        return node.value.strip()

    def texts(self, node: yaml.Node) -> list[str]:
        listed = node.value if isinstance(node, yaml.SequenceNode) and node.value else [node]
        return list(map(self.text, listed))

    def numbers(self, node: yaml.Node) -> list[float]:
        words = [word.strip() for text in self.texts(node) for word in text.split(",")]
        infinite = {"inf": math.inf, ".inf": math.inf, "-inf": -math.inf, "-.inf": -math.inf}
        numbers = [infinite.get(word.lower(), to_number(word)) for word in words]
        if None in numbers:
            raise self.wrong(node, f"{words[numbers.index(None)]!r} is no number. Correct it")
        return [each for each in numbers if each is not None]

    def number(self, node: yaml.Node) -> float:
        numbers = self.numbers(node)
        if len(numbers) > 1 or not math.isfinite(numbers[0]):
            raise self.wrong(node, "expected one number. Write it with a decimal point")
        return numbers[0]

    def truth(self, node: yaml.Node) -> bool:
        if self.text(node).lower() not in _TRUTHS:
            raise self.wrong(node, "expected true or false. Correct it")
        return _TRUTHS[self.text(node).lower()]

    def shared(self, entries: Mapping[str, yaml.Node]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key in entries.keys() & set(SHARED_KEYS):
            node = entries[key]
            if key == "cut":
                found[key] = self.texts(node)
            elif key in ("confidence_level", "first_member", "alphas_step"):
                found[key] = self.number(node)
            elif key == "pdf" and (self.path.parent / self.text(node)).exists():
                found[key] = self.path.parent / self.text(node)
            else:
                found[key] = self.text(node)
        return found

    def region(self, name: str, node: yaml.Node) -> Region:
        entries = self.entries(node, _CHANNEL_KEYS)
        if ("variable" in entries) != ("edges" in entries):
            raise self.wrong(node, f"variable and edges go together. Give {name} both")
        cuts = self.texts(entries["cut"]) if "cut" in entries else []
        if "variable" not in entries:
            return Region(name, cuts=cuts)
        try:
            return Region(
                name, self.text(entries["variable"]), self.numbers(entries["edges"]), cuts
            )
        except InputError as error:
            if str(error).startswith(str(self.path)):
                raise
            raise self.wrong(node, str(error).rstrip(".")) from error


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


def read_steering(path: Path, given: Mapping[str, Any], request: Request) -> list[Input]:
    """An input for each process. `given` has the values of `SHARED_KEYS` from the command line."""
    reader = _Reader(path)
    top = reader.entries(compose_yaml(path), ("processes", "channels", *SHARED_KEYS))
    for key in ("processes", "channels"):
        if key not in top:
            raise InputError(f"{path}: it has no `{key}`. Add them, as in docs/weights.md.")
    given = {key: value for key, value in given.items() if value not in (None, (), [])}
    common = reader.shared(top)
    for key in (common.keys() & given.keys()) - {"cut"}:
        raise reader.wrong(top[key], f"{key} is also given as an argument. Remove one")
    common = given | common | {"cut": [*given.get("cut", ()), *common.get("cut", ())]}
    channels = reader.entries(top["channels"], None)
    request = replace(request, regions=[reader.region(*each) for each in channels.items()])

    inputs = []
    for name, node in reader.entries(top["processes"], None).items():
        entries = reader.entries(node, _PROCESS_KEYS)
        if "files" not in entries:
            raise reader.wrong(node, f"{name} has no `files`. Add them")
        own = reader.shared(entries)
        inherited = dict(common)
        if own.keys() & {"pdf", "error_type"}:  # another set, to which none of these apply
            for key in (*_OF_SET, "ids", "alphas_step"):
                inherited.pop(key, None)
        settings = inherited | own | {"cut": [*common["cut"], *own.get("cut", ())]}
        try:
            prior, own_request = request_for(settings, request)
        except InputError as error:
            raise reader.wrong(node, f"for {name}, {str(error).rstrip('.')}") from error
        if "acceptance_only" in entries:
            only = reader.truth(entries["acceptance_only"])
            own_request = replace(own_request, acceptance_only=only)
        factor = reader.number(entries["factor"]) if "factor" in entries else 1.0
        if factor <= 0:
            raise reader.wrong(entries["factor"], "a factor must be positive. Correct it")
        files = expand(reader.texts(entries["files"]), path.parent)
        inputs.append(Input(name, True, files, prior, own_request, factor))
    return inputs
