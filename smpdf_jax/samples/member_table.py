"""Decide once, from all the evidence, what a table of values for each member of a set means."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import Floats, InputError, check_choice, counted, open_table, to_number
from ..base.numbering import is_run, numbering
from ..base.tables import Block, Table

ROWS = ("events", "members")
_IN_WORDS = {"weights": "values", "ratios": "ratios to member 0", "shifts": "shifts from member 0"}
VALUES = tuple(_IN_WORDS)
# The first rows serve as evidence. They may start with labels, such as index, run, block and event.
_SAMPLE = 200
_MOST_LABELS = 4
_NOMINAL = re.compile(r"(?i).*(central|nominal|default).*|cv|nom")
# Rows and columns can be told apart if the values vary this much more along one than the other.
_DECISIVE = 5.0


class Members(NamedTuple):
    """The set that the table is for."""

    name: str
    core: int
    extra: int
    set_index: int | None = None

    def layouts(self, width: int) -> list[tuple[bool, bool]]:
        """Each way in which so many values can be members, as (has member 0, has the variations)."""
        widths = {(True, False): 1 + self.core, (False, False): self.core}
        if self.extra:
            widths[True, True] = 1 + self.core + self.extra
            widths[False, True] = self.core + self.extra
        return sorted((way for way in widths if widths[way] == width), reverse=True)

    def expected(self) -> str:
        return (
            f"one for each of the {1 + self.core + self.extra} members of {self.name}, or "
            f"{self.core} shifts from member 0"
        )


@dataclass(frozen=True)
class Reading:
    """One way to read a table."""

    table: Table
    by_member: bool
    """Whether a row is a member. Otherwise a column is."""
    labels: int
    order: list[int]
    """The position of each member among the values of a column, or of a row."""
    values: str
    """`weights` if member 0 is there; otherwise `ratios` to it, or `shifts` from it."""

    def __str__(self) -> str:
        first = 0 if self.values == "weights" else 1
        across = "rows" if self.by_member else "columns"
        what = _IN_WORDS[self.values]
        members = f"members {first} to {first + len(self.order) - 1}"
        parts = [f"{self.table.path}: its {across} are taken as {what} for {members}"]
        if self.order != sorted(self.order):
            parts.append("in the order of their numbers")
        if self.labels:
            parts.append(f"after {counted(self.labels, 'column')} of labels")
        return ", ".join(parts) + "."

    def blocks(self) -> Iterator[Block]:
        """Runs of (labels, values [events or bins, members])."""
        if self.by_member:
            yield [], self.table.read(self.table.columns - self.labels)[1][self.order].T
        else:
            for names, values in self.table.runs(self.labels):
                yield names, values[:, self.order]


def _near(column: Floats, rest: Floats) -> bool:
    """Whether a column lies among the others in nearly every row, as a member does."""
    if not rest.shape[1]:
        return True
    middle = np.median(rest, axis=1)
    reach = np.maximum(3 * np.abs(rest - middle[:, None]).max(axis=1), 0.25 * np.abs(middle))
    return bool((np.abs(column - middle) <= reach).mean() >= 0.9)


def _whole(values: Floats) -> bool:
    return bool((values == values.round()).all())


def _may_be_label(column: Floats, rest: Floats) -> bool:
    """Whether a column may label the rows. A nominal weight of 1 in every row does not."""
    constant = len(column) > 1 and len(set(np.abs(column))) == 1
    return _whole(column) and not (_near(column, rest) and (constant or _whole(rest)))


def _look_like_shifts(values: Floats) -> bool:
    """Shifts scatter about 0. Ratios and weights cluster away from it."""
    middle = np.median(values, axis=1)
    clustered = np.abs(middle) > 6 * np.median(np.abs(values - middle[:, None]), axis=1)
    one_sided = values.shape[1] >= 10 and values.size >= 30 and (values > 0).all()
    return clustered.mean() < 0.5 and not one_sided


def varies_as_members(values: Floats) -> bool:
    """Whether values [event, member] vary less along the members than transposed ones would."""
    if min(values.shape) < 3:
        return True
    return bool(np.median(values.std(axis=1)) < _DECISIVE * np.median(values.std(axis=0)))


@dataclass
class _Evidence:
    table: Table
    members: Members
    labels: int | None
    values: str | None

    def __post_init__(self) -> None:
        self._text = self.table.text_columns() if self.labels is None else self.labels
        if not 0 <= self._text < self.table.columns:
            raise self._refusal("no column of values is left. Check the table, and --labels")
        count = max(_SAMPLE, 2 + self.members.core + self.members.extra)
        names, rows = zip(*self.table.runs(self._text, count), strict=True)
        self._names = [name for run in names for name in run]
        self._sample = np.concatenate(rows)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.path}: {cause}.")

    def _layouts(self, width: int) -> list[bool]:
        """Whether member 0 may be there, as far as the width and the user say."""
        ways = {zero for zero, _ in self.members.layouts(width)}
        return [zero for zero in ways if self.values is None or zero == (self.values == "weights")]

    def _reading(self, labels: int, order: list[int], zero: bool) -> Reading:
        values = "weights" if zero else self.values or "shifts"
        return Reading(self.table, False, labels, order, values)

    def _by_header(self) -> list[Reading] | None:
        """The readings that the header allows, or None if it does not number most of the columns."""
        header = ("",) * (self.table.columns - len(self.table.header)) + self.table.header
        numbers = numbering(header[self._text :])
        width = self._sample.shape[1]
        if len(numbers) < max(2, width - _MOST_LABELS - 1) or 2 * len(numbers) <= width:
            return None
        order = sorted(numbers, key=numbers.__getitem__)
        first = min(numbers.values())
        others = [i for i in range(width) if i not in numbers]
        rest = self._sample[:, order]
        named = [i for i in others if _NOMINAL.fullmatch(header[self._text + i])]
        zero = []
        if named and self._layouts(len(order) + 1) and _near(self._sample[:, named[0]], rest):
            zero = named[:1]
        labels = [i for i in others if i not in zero]
        ways = self._layouts(len(zero + order))
        if not ways:
            return []
        if not is_run(numbers.values()):
            raise self._refusal(
                "its header numbers the columns, but with gaps or twice. Correct it"
            )
        like_labels = all(_may_be_label(self._sample[:, i], rest) for i in labels)
        if labels != list(range(len(labels))) or not like_labels:
            raise self._refusal(
                f"the column {header[self._text + labels[-1]]!r} is neither a numbered member nor a "
                "label at the start. Name it `central`, remove it, or give --labels"
            )
        index = self.members.set_index
        if first > 1000 and index and index > 1000:
            if first - index not in (0, 1):
                raise self._refusal(
                    f"its header has IDs from {first}, but {self.members.name} starts at {index}. Give that "
                    "set's weights, or remove the header if its numbers are no LHAPDF IDs"
                )
            ways = [way for way in ways if way == (first == index or bool(zero))]
        elif first == 0 and self.values is None:
            ways = [way for way in ways if way]
        if self.labels is None and not _near(rest[:, 0], rest[:, 1:]):
            return []
        columns = [i - len(labels) for i in zero + order]
        return [self._reading(self._text + len(labels), columns, way) for way in ways]

    def as_events(self) -> list[Reading]:
        found = self._by_header()
        if found is not None:
            return found
        found = []
        most_labels = min(_MOST_LABELS, self._sample.shape[1] - 1) if self.labels is None else 0
        for skip in range(most_labels + 1):
            values = self._sample[:, skip:]
            last_members = values[:, -self.members.core :]
            if skip and not _may_be_label(self._sample[:, skip - 1], last_members):
                break
            in_order = list(range(values.shape[1]))
            for zero in self._layouts(values.shape[1]):
                # The variations, or a member 0 that the user vouches for, may lie anywhere.
                if self.labels is not None or not zero or _near(values[:, 0], values[:, 1:]):
                    found.append(self._reading(self._text + skip, in_order, zero))
        return found

    def as_members(self) -> list[Reading]:
        count = len(self._sample)
        first = self._sample[:, 0]
        if True not in self._layouts(count) or self._text > 1:
            return []
        if self._text:
            spelt = numbering(self._names).values()
            numbers = (
                [to_number(name) for name in self._names] if len(spelt) < count else list(spelt)
            )
            if None in numbers or not is_run([int(number or 0) for number in numbers]):
                return []
            return [Reading(self.table, True, 1, np.argsort(np.array(numbers)).tolist(), "weights")]
        if self.labels is None and self._sample.shape[1] > 1 and set(first) == set(range(count)):
            return [Reading(self.table, True, 1, np.argsort(first).tolist(), "weights")]
        return [Reading(self.table, True, 0, list(range(count)), "weights")]

    def plausible(self, reading: Reading) -> bool:
        values = self._sample[:, reading.labels - self._text :]
        values = values.T if reading.by_member else values
        return varies_as_members(values)

    def unlike_shifts(self, reading: Reading) -> bool:
        """Whether it takes for shifts, unasked, what does not look like them."""
        values = self._sample[:, reading.labels - self._text :]
        return reading.values == "shifts" and not self.values and not _look_like_shifts(values)

    def check_shifts(self, reading: Reading) -> None:
        if self.unlike_shifts(reading):
            raise self._refusal(
                f"it has {len(reading.order)} columns of values, so no member 0, and they do not look like "
                "shifts from it. Say what they are with --values ratios or --values shifts, or add "
                "member 0"
            )


def interpret(
    path: Path,
    members: Members,
    rows: str | None = None,
    labels: int | None = None,
    values: str | None = None,
) -> Reading:
    """The one reading that fits the table and what the user says of it. Otherwise a refusal."""
    if rows is not None:
        check_choice("the kind of row", rows, ROWS)
    if values is not None:
        check_choice("the kind of value", values, VALUES)
    table = open_table(path)
    evidence = _Evidence(table, members, labels, values)
    found = evidence.as_members() if rows != "events" else []
    found = [way for way in found if rows or evidence.plausible(way)]
    try:
        events = evidence.as_events() if rows != "members" else []
    except InputError:
        if not found:
            raise
        events = []
    found += [way for way in events if not found or evidence.plausible(way)]
    if not found:
        width = table.columns - (table.text_columns() if labels is None else labels)
        hint = (
            "its first column of numbers is neither like the members nor a label, or its header names "
            "other members. Say how many columns are labels with --labels, and what the rest are "
            "with --values"
            if members.layouts(width)
            else f"its rows have {width} values. Give {members.expected()}"
        )
        raise InputError(f"{path}: {hint}.")
    if "." in table.head(1)[0][0]:  # no label is written so, and ratios would need one
        found = [way for way in found if not evidence.unlike_shifts(way)] or found
    if len(found) > 1:
        first, second = found[:2]
        if first.by_member != second.by_member:
            flag = "--rows events or --rows members"
        elif first.labels != second.labels:
            flag = f"--labels {first.labels} or --labels {second.labels}"
        else:
            flag = "--values"
        raise InputError(f"{path}: it can be read in more than one way. Settle it with {flag}.")
    evidence.check_shifts(found[0])
    return found[0]
