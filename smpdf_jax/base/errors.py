"""The exception family. A message gives the file, the cause and the remedy."""

import difflib
from collections.abc import Iterable


class SmpdfError(Exception):
    """Base of every error that the library raises on purpose."""


class InputError(SmpdfError, ValueError):
    """A file, name or setting cannot be used, or the output cannot be written."""


class ToleranceError(SmpdfError):
    """No set was found that meets the tolerance.

    Parameters
    ----------
    message
        What was reached, why no more, and what to do.
    observable
        The name of the observable with the worst bin.
    bin
        The number of that bin.
    max_error
        Its error. These are attributes too.
    failing
        All bins that are out of tolerance, by the name of their observable.
    """

    def __init__(
        self,
        message: str,
        observable: str,
        bin: int,
        max_error: float,
        failing: dict[str, list[int]] | None = None,
    ) -> None:
        super().__init__(message, observable, bin, max_error)
        self.observable = observable
        self.bin = bin
        self.max_error = max_error
        self.failing = failing or {}

    def __str__(self) -> str:
        return self.args[0]


class SmpdfWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?' with the nearest choice, or nothing if none is near."""
    by_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_case, n=1)
    return f" Did you mean {by_case[near[0]]!r}?" if near else ""


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    if value not in list(choices):
        raise InputError(f"{what} {value!r} is unknown. Choose one of: {', '.join(choices)}.")
