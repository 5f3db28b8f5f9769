"""Which column of a table has each bin's error. Its title must leave no doubt."""

import re
from pathlib import Path

import numpy as np

from ..base import Floats, InputError, open_table
from ..base.tables import Table, open_titled

_ERROR = re.compile(r"(?i)err|unc(?!or)")
_TOTAL = re.compile(r"(?i)(?<![a-z])tot")
_PART = re.compile(
    r"(?i)stat|sys|lumi|corr|(?<![a-z])(up|down|plus|minus|hi|high|lo|low)(?![a-z])|[+-]$"
)
_VALUE = re.compile(r"(?i)value|measure|data|cross|xsec|yield|events")
_OTHER_MEANINGS = {
    r"%|per_? ?(cent|mil)|pct|(?<![a-z])(rel|frac)|err\w* ?/ ?(val|data)": "relative errors",
    r"(?<![a-z])(co)?var(iances?)?(?![a-z])|squar|(err|unc|sigma|σ)[a-z]* ?(\^|\*\*|_)?[2²]": "variances",
}
_SIGMA = re.compile(r"(?i)sigma|σ")


def _refusal(table: Table, cause: str) -> InputError:
    return InputError(
        f"{table.path}: {cause}. Give each bin's whole error, in the units of the predictions, in a "
        "column titled `error`."
    )


def _by_title(table: Table, titles: dict[int, str]) -> int | None:
    """The column that is titled as the errors, if any is."""
    errors = [column for column, title in titles.items() if _ERROR.search(title)]
    parts = [column for column, title in titles.items() if _PART.search(title)]
    totals = [column for column, title in titles.items() if _TOTAL.search(title)]
    # Beside its parts, a column that is just called `total` is the whole error.
    whole = [column for column in totals if column in errors] or (totals if parts else [])
    whole = whole or [column for column in errors if column not in parts]
    if len(whole) == 1 and (not parts or whole[0] in totals):
        return whole[0]
    candidates = sorted({*errors, *parts})
    if len(candidates) > 1:
        listed = ", ".join(repr(titles[column]) for column in candidates)
        raise _refusal(table, f"each of the columns {listed} may be only a part of the error")
    return errors[0] if errors else None


def _by_position(table: Table, titles: dict[int, str]) -> int:
    """The only column of numbers, or the only one after the bins' numbers."""
    *before, last = titles
    if len(before) == 1:
        bins = table.column(before[0])
        if bins[0] in (0, 1) and (np.diff(bins) == 1).all():
            before = []
    if _SIGMA.search(titles[last]):
        raise _refusal(table, f"the column {titles[last]!r} may hold errors or cross sections")
    if before or _VALUE.search(titles[last]):
        listed = ", ".join(repr(title) for title in titles.values() if title)
        raise _refusal(
            table, f"it is not clear which column has the errors{listed and ': '}{listed}"
        )
    return last


def _titles(table: Table) -> list[str]:
    """Each column's title. Where blanks separate the columns, a title of several words is split."""
    words: list[str] = []
    for word in table.heading:
        if words and table.delimiter == " " and word.startswith(("(", "[", "%")):
            words[-1] += f" {word}"
        else:
            words.append(word)
    if table.delimiter != " " and table.header:
        words = list(table.header)
    elif len(words) not in (table.columns, table.columns - 1):
        # No word is known to be any one column's. They may still say that the last has no errors.
        doubtful = [_PART, _SIGMA, *map(re.compile, _OTHER_MEANINGS)]
        text = " ".join(words)
        if table.columns > 1 and not any(pattern.search(text.lower()) for pattern in doubtful):
            text = ""
        elif table.columns > 2:
            raise _refusal(table, f"the titles {text!r} do not match its {table.columns} columns")
        words = [text]
    return [""] * (table.columns - len(words)) + words


def read_errors(path: Path) -> Floats:
    """Each bin's error: a column of a table, or its only row."""
    table = open_titled(path, _ERROR) or open_table(path)
    header = _titles(table)
    holds_text = table.holds_text()
    titles = {column: title for column, title in enumerate(header) if not holds_text[column]}
    if not titles:
        raise _refusal(table, "it has no column of plain numbers")
    column = _by_title(table, titles)
    is_one_row = len(table.head(2)) == 1 and len(titles) > 1
    if column is None and is_one_row and not _VALUE.search(" ".join(titles.values())):
        columns = list(titles)
        # A row has its title before it, or above it.
        titles = dict.fromkeys(columns, " ".join([*header, *table.head(1)[0][: columns[0]]]))
    else:
        columns = [_by_position(table, titles) if column is None else column]
    for pattern, meaning in _OTHER_MEANINGS.items():
        if re.search(pattern, titles[columns[0]], re.IGNORECASE):
            raise _refusal(table, f"the column {titles[columns[0]]!r} seems to hold {meaning}")
    return np.concatenate([table.column(column) for column in columns])
