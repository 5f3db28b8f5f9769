"""The values of a steering card or an analysis file. They know their place, which an error names."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..base import InputError, suggest, to_number
from ..base.text import compose_yaml

_FLAGS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


@dataclass(frozen=True)
class Value:
    node: yaml.Node
    file: Path
    key: str

    @classmethod
    def read(cls, file: Path) -> "Value":
        return cls(compose_yaml(file), file, "")

    def error(self, cause: object) -> InputError:
        place = f"{self.file}, line {self.node.start_mark.line + 1}"
        return InputError(f"{place}, {self.key}: {cause}" if self.key else f"{place}: {cause}")

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_null(self) -> bool:
        return self.node.value in ("", "~", "null", "Null", "NULL") and not getattr(
            self.node, "style", None
        )

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error("a single value is expected here. Remove the list or the nested keys.")
        if self.node.tag.startswith("!"):
            raise self.error("YAML takes a leading ! for a tag. Put the value in quotes.")
        return self.node.value

    def choice(self, choices: Iterable[str]) -> str:
        valid = list(choices)
        if self.text() not in valid:
            near = suggest(self.text(), valid)
            raise self.error(f"{self.text()!r} is unknown.{near} Valid are: {', '.join(valid)}.")
        return self.text()

    def number(self) -> float:
        number = to_number(self.text())
        if number is None:
            raise self.error(f"{self.text()!r} is not a number. Write one such as 0.05.")
        return number

    def positive(self) -> float:
        if self.number() <= 0:
            raise self.error(f"{self.text()} is not above 0. Give a positive number.")
        return self.number()

    def integer(self) -> int:
        if not self.number().is_integer():
            raise self.error(f"{self.text()} is not a whole number. Round it.")
        return int(self.number())

    def flag(self) -> bool:
        if self.text().lower() not in _FLAGS:
            raise self.error(f"{self.text()!r} is no switch. Write true or false.")
        return _FLAGS[self.text().lower()]

    def items(self) -> list["Value"]:
        """A list's entries. A single value counts as a list of one."""
        if not isinstance(self.node, yaml.SequenceNode):
            return [self]
        if not self.node.value:
            raise self.error("the list is empty. Add an entry, or remove the key.")
        return [
            Value(node, self.file, f"{self.key}[{i}]") for i, node in enumerate(self.node.value)
        ]

    def mapping(self, keys: Iterable[str] | None = None) -> dict[str, "Value"]:
        """The keys that have a value, each of which must be among `keys`."""
        return {key: value for key, value in self.all_entries(keys).items() if not value.is_null}

    def all_entries(self, keys: Iterable[str] | None = None) -> dict[str, "Value"]:
        """The same with the keys that are left empty. `<<` merges in those of other mappings."""
        if not self.is_mapping:
            raise self.error("lines of `key: value` are expected here. Check the indentation.")
        merged: dict[str, Value] = {}
        own: dict[str, Value] = {}
        for name, node in self.node.value:
            key = Value(name, self.file, self.key)
            if key.text() == "<<":
                for base in Value(node, self.file, self.key).items():
                    merged = base.all_entries(keys) | merged
                continue
            if keys is not None and key.text() not in keys:
                near = suggest(key.text(), keys) or f" Valid are: {', '.join(keys)}."
                raise key.error(f"the key {key.text()!r} is unknown.{near}")
            if key.text() in own:
                raise key.error(f"the key {key.text()!r} is given twice. Remove one.")
            own[key.text()] = Value(node, self.file, f"{self.key}.{key.text()}".lstrip("."))
        return merged | own

    def entry(self, keys: Iterable[str]) -> tuple["Value", dict[str, "Value"]]:
        """The name and the other keys of an entry that is a name, or has the key `name`."""
        if not self.is_mapping:
            return self, {}
        given = self.mapping(["name", *keys])
        if "name" not in given:
            raise self.error("the key `name` is missing. Add it.")
        return given.pop("name"), given

    def checked(self, function: Any, *arguments: Any, **options: Any) -> Any:
        """Call the library, and add this place to what it refuses."""
        try:
            return function(*arguments, **options)
        except InputError as error:
            raise self.error(error) from error
