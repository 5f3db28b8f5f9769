"""Warnings: one line for each cause, however many files, bins and sets it concerns."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from .errors import SmpdfWarning
from .words import first_few

T = TypeVar("T")
_MOST_NAMED = 8
_shown: dict[Any, Any] = {}
_pending: ContextVar[dict[str, dict[str, list[str]]] | None] = ContextVar("pending", default=None)
_recorded: ContextVar[list[str] | None] = ContextVar("recorded", default=None)


@contextmanager
def holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    """The variable has this value within the block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def warn(message: str) -> None:
    recorded = _recorded.get()
    if recorded is not None and message not in recorded:
        recorded.append(message)
    # No line of code is named: it would be the library's own, or a thread pool's.
    warnings.warn_explicit(message, SmpdfWarning, "smpdf_jax", 0, "smpdf_jax", _shown)


def _listed(subjects: Iterable[str]) -> str:
    names = first_few(list(dict.fromkeys(subjects)), _MOST_NAMED)
    return ("; " if any("," in name for name in names) else ", ").join(names)


def warn_of(cause: str, **subjects: Iterable[str]) -> None:
    """Warn with each {field} of `cause` filled by a list, unless the first list is empty.

    Within `gathered`, the lists of one cause are joined. Users' text belongs in them, not in `cause`.
    """
    lists = {key: list(words) for key, words in subjects.items()}
    if not next(iter(lists.values())):
        return
    pending = _pending.get()
    if pending is None:
        warn(cause.format_map({key: _listed(words) for key, words in lists.items()}))
        return
    for key, words in lists.items():
        pending.setdefault(cause, {}).setdefault(key, []).extend(words)


def warn_about(subject: object, cause: str) -> None:
    """`warn_of` for "subject: cause", where the cause may be any text."""
    warn_of("{subject}: " + cause.replace("{", "{{").replace("}", "}}"), subject=[str(subject)])


@contextmanager
def gathered() -> Iterator[None]:
    """Hold back `warn_of` until the block ends."""
    pending: dict[str, dict[str, list[str]]] = {}
    try:
        with holding(_pending, pending):
            yield
    finally:
        for cause, subjects in pending.items():
            subjects.get("subject", []).sort()  # threads add them in any order
            warn_of(cause, **subjects)


@contextmanager
def recorded() -> Iterator[list[str]]:
    """The warnings of the block, each once. They are still given."""
    heard: list[str] = []
    with holding(_recorded, heard):
        yield heard
