"""The lines of a datacard, as words that know their place."""

import re
from pathlib import Path
from typing import NamedTuple

from ...base import InputError

# A line can have thousands of columns, so an error quotes only its start.
_QUOTED = 100


def in_combine(name: str) -> str:
    """What Combine calls a parameter in templates, groups, edits and formulas. It starts with no digit."""
    return f"theta{name}" if re.match("[0-9]", name) else name


class Line(NamedTuple):
    card: Path
    number: int
    """Its position in the card, counted from 0."""
    words: list[str]

    @property
    def name(self) -> str:
        """The parameter that a line after the rates declares."""
        return self.words[0].removesuffix("[nofloat]")

    @property
    def kind(self) -> str:
        """What a line after the rates is, such as `lnN` or `rateParam`."""
        return self.words[1]

    def wrong(self, cause: str) -> InputError:
        """The error for this line, which quotes it."""
        text = " ".join(self.words)
        if len(text) > _QUOTED:
            text = f"{text[:_QUOTED]} ..."
        return InputError(f"{self.card}, line {self.number + 1} (`{text}`): {cause}.")


def split_lines(card: Path, text: list[str]) -> list[Line]:
    """The lines that say something, without their comments."""
    lines = [Line(card, number, line.partition("#")[0].split()) for number, line in enumerate(text)]
    return [line for line in lines if line.words and not line.words[0].startswith("--")]
