"""What a datacard's `nuisance edit` lines touch, as Combine's NuisanceModifier.py reads them.

Edits of other parameters stay in the card. One that touches a replaced or a new parameter is refused.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .lines import Line


class _Form(NamedTuple):
    """Where an edit has its parameters, counted among the words after its command."""

    least_words: int
    patterns: tuple[int, ...] = ()
    """Regular expressions, which must match the whole name of an existing parameter."""
    names: tuple[int, ...] = ()
    """Plain names, which the edit creates if they do not exist."""


_FORMS = {
    "add": _Form(5, names=(2,)),  # process channel name type value
    "drop": _Form(3, patterns=(2,)),  # process channel name
    "rename": _Form(4, names=(2, 3)),  # process channel old new
    "changepdf": _Form(2, patterns=(0,)),  # name type
    "merge": _Form(4, patterns=(3,), names=(2,)),  # process channel kept merged
    "split": _Form(7, patterns=(2,), names=(3, 4)),  # process channel old new new value value
    "freeze": _Form(1, patterns=(0,)),  # name
    "flip": _Form(3, patterns=(2,)),  # process channel name
}
_RENAME_EVERYWHERE = _Form(2, names=(0, 1))  # old new


class Edit:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._command = "".join(line.words[2:3])
        self._words = line.words[3:]
        form = _FORMS.get(self._command)
        if self._command == "rename" and len(self._words) == 2:
            form = _RENAME_EVERYWHERE
        if form is None or len(self._words) < form.least_words:
            raise line.wrong(
                f"this edit is not understood. Use one of {', '.join(_FORMS)}, in full"
            )
        self.names = [self._words[position] for position in form.names]
        self._patterns = [self._words[position] for position in form.patterns]

    def _matches(self, pattern: str, name: str) -> bool:
        try:
            return bool(re.fullmatch(pattern, name))
        except re.error as error:
            raise self.line.wrong(f"{pattern} is no regular expression. Correct it") from error

    def touched(self, names: Iterable[str]) -> list[str]:
        """Those of these parameters that it changes, or gives another's effects."""
        return [
            name
            for name in names
            if name in self.names or any(self._matches(pattern, name) for pattern in self._patterns)
        ]

    def _is_for(self, channel: str, process: str) -> bool:
        of_process, of_channel = self._words[:2]
        if of_process != "*" and not self._matches(of_process, process):
            return False
        return of_channel == "*" or self._matches(of_channel.replace("+", r"\+"), channel)

    def kinds_after(self, kinds: dict[str, str], channel: str, process: str) -> dict[str, str]:
        """The type of each parameter that acts on a process, given those before this edit."""
        words = self._words
        if self._command == "changepdf":
            return kinds | dict.fromkeys(self.touched(kinds), words[1])
        if self._command == "add" and self._is_for(channel, process):
            return kinds | {words[2]: words[3]}
        if self._command == "drop" and self._is_for(channel, process):
            dropped = self.touched(kinds)
            return {name: kind for name, kind in kinds.items() if name not in dropped}
        if self._command == "rename" and (len(words) == 2 or self._is_for(channel, process)):
            old, new = self.names
            return {new if name == old else name: kind for name, kind in kinds.items()}
        return kinds
