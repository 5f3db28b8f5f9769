"""The user's own names for the axes of observables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from ..base import InputError
from ..base.words import first_few
from .binning import Label
from .model import Observable

_EXAMPLE = "pT [GeV];dσ/dpT [pb/GeV]"


def with_label(observable: Observable, label: str) -> Observable:
    """The observable with its axes named by "x label;y label". Either part may be empty."""
    parts = [text.strip() for text in re.split(r"(?<!\\);", label)]  # TeX has a space "\;"
    if len(parts) > 2 or not any(parts):
        raise InputError(
            f'{observable.name}: {label!r} is no label. Write "x label;y label", as in "{_EXAMPLE}".'
        )
    binning = observable.binning
    if parts[0]:
        binning = replace(binning, axis=Label.typed(parts[0]))
        has_one_variable = observable.edges is not None and observable.edges.shape[1] == 1
        if has_one_variable:  # so tables can name it too
            binning = replace(binning, variables=(binning.axis,))
    if len(parts) == 2 and parts[1]:
        binning = replace(binning, quantity=Label.typed(parts[1]))
    return replace(observable, binning=binning)


def labels_by_name(arguments: Sequence[str], names: Sequence[str]) -> dict[str, list[str]]:
    """The labels that these "NAME=x label;y label" give to each of the `names`. NAME may have wildcards."""
    labels: dict[str, list[str]] = {name: [] for name in names}
    for argument in arguments:
        pattern, equals, label = argument.partition("=")
        pattern = pattern.strip()
        if not equals:
            raise InputError(f'the label {argument!r} has no name. Write "NAME={_EXAMPLE}".')
        matches = [name for name in names if name == pattern or fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(
                f"the label {argument!r} is for {pattern!r}, but no observable has that name. Give one "
                f"of: {', '.join(first_few(names, 8))}."
            )
        for name in matches:
            labels[name].append(label)
    return labels
