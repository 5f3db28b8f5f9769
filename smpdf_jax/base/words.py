"""Counts and lists, as messages spell them."""

from collections.abc import Sequence


def plural(count: int, noun: str) -> str:
    """'bin' for a count of 1, and otherwise 'bins'."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """'1 bin' or '3 bins'."""
    return f"{count} {plural(count, noun)}"


def percent(fraction: float) -> str:
    """A tolerance or a precision as it was given: '5%' or '0.25%'."""
    return f"{100 * fraction:.3g}%"


def first_few(names: Sequence[str], most: int) -> list[str]:
    """At most so many names, and then 'and 7 more'. A single further name is kept."""
    if len(names) <= most + 1:
        return list(names)
    return [*names[:most], f"and {len(names) - most} more"]
