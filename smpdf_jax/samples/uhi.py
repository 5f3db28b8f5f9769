"""Histograms with the UHI interface, such as `hist`'s, with axes for members, processes and channels."""

import itertools
import re
from typing import Any

import numpy as np

from ..base import Floats, InputError, warn_of
from .ids import LEAST_ID, ids_of
from .names import Family, as_histogram, bare, find_families, is_data
from .pattern import CHANNEL_WORDS, PROCESS_WORDS
from .protocol import Content, Histogram, Request

_MEMBER = re.compile(r"member|pdf|replica|weight|variation|syst")
_PROCESS = re.compile(r"dataset|process|sample|\bproc\b")
_CHANNEL = re.compile(r"region|channel|categor|selection|\bcat\b")


def _has_text(axis: Any) -> bool:
    return bool(axis.traits.discrete) and any(isinstance(label, str) for label in axis)


def _roles(axes: list[Any], place: str) -> tuple[int, list[int], list[int]]:
    """The axis of the members, that of the processes if there is one, and those of the channels."""
    titles = [f"{getattr(a, 'name', '')} {getattr(a, 'label', '')}".lower() for a in axes]
    discrete = [i for i, axis in enumerate(axes) if axis.traits.discrete]
    processes = [i for i in discrete if _PROCESS.search(titles[i])]
    channels = [i for i in discrete if _CHANNEL.search(titles[i]) and i not in processes]
    rest = [i for i in range(len(axes)) if i not in processes + channels]
    members = [i for i in rest if _MEMBER.search(titles[i])]
    if len(members) != 1:
        members = [i for i in members or rest if i in discrete]
    if len(members) != 1 or len(processes) > 1:
        what = "processes" if len(members) == 1 else "members"
        raise InputError(
            f"{place}: no single axis runs over the {what}. Name the axes `member`, `process` and "
            "`channel`, and sum over any others that do not count bins."
        )
    for i in rest:
        labels = list(axes[i]) if i != members[0] and _has_text(axes[i]) else []
        if len(labels) > 1 and not all(map(CHANNEL_WORDS.fullmatch, labels)):
            message = f"the axis of {', '.join(labels)[:100]} may run over processes or channels"
            if any(map(PROCESS_WORDS.fullmatch, labels)):
                raise InputError(f"{place}: {message}. Name it `process` or `channel`.")
            warn_of(
                "{places}: {axes}, and is taken as bins. Name it.", places=[place], axes=[message]
            )
    return members[0], processes, channels


class _MemberAxis:
    """Turns values [bin, all of its labels] into a histogram of the members among them."""

    def __init__(self, axis: Any, request: Request, place: str) -> None:
        self._request = request
        self._place = place
        self.labels = list(map(str, axis)) if axis.traits.discrete else []
        self._ids = ids_of(self.labels)
        self._family = None
        if any(id is not None and id < LEAST_ID for id in self._ids):  # they only count members
            self._ids = [None] * len(self.labels)
        self._nominal = next((i for i, label in enumerate(self.labels) if not bare(label)), None)
        if self.labels and not any(self._ids):
            families = find_families(self.labels, request, trusted=True)
            if len(families) != 1:
                stems = " and ".join(family.stem for family in families)
                cause = f"both {stems} may be" if families else "no labels are numbered as"
                raise InputError(
                    f"{place}: {cause} the members. Keep those of one set, as pdf_0, ..."
                )
            self._family = families[0]

    @property
    def left_out(self) -> list[str]:
        used = set(self._family.names) if self._family else set()
        without_id = [label for label, id in zip(self.labels, self._ids, strict=True) if not id]
        return [label for label in without_id if label not in used and bare(label)]

    def histogram(self, values: Floats, variances: Floats | None) -> Histogram:
        def value(label: str) -> Floats:
            return values[:, self.labels.index(label)]

        def variance(label: str) -> Floats | None:
            return None if variances is None else variances[:, self.labels.index(label)]

        nominal = None if self._nominal is None else self.labels[self._nominal]
        unused = {*self.left_out, nominal}
        members = [i for i, label in enumerate(self.labels) if label not in unused]
        if nominal is not None and not values[:, members].any():  # a process without PDF weights
            only = Family("", nominal=nominal)
            return as_histogram(only, value, variance, self._request, self._place)
        if self._family:
            return as_histogram(self._family, value, variance, self._request, self._place)
        if not self.labels:
            return Histogram("", values, variance=None if variances is None else variances[:, 0])
        central = nominal or self.labels[self._ids.index(min(filter(None, self._ids)))]
        of_nominal = None if nominal is None else value(nominal)
        return Histogram("", values, self._ids, of_nominal, variance=variance(central))


def from_hist(given: Any, request: Request, place: str) -> Content:
    """A histogram for each process and channel. All other axes count bins."""
    axes = list(given.axes)
    member, processes, channels = _roles(axes, place)
    of_bins = [i for i in range(len(axes)) if i not in (member, *processes, *channels)]
    members = _MemberAxis(axes[member], request, place)
    order = [*processes, *channels, *of_bins, member]
    continuous = len(of_bins) == 1 and not axes[of_bins[0]].traits.discrete
    edges = np.array(list(axes[of_bins[0]]), float) if continuous else None
    values = np.asarray(given.values(), float).transpose(order)
    variances = given.variances()

    found = []
    left_out = members.left_out
    for index in itertools.product(*(range(len(axes[i])) for i in processes + channels)):
        labels = [str(axes[i][j]) for i, j in zip(processes + channels, index, strict=True)]
        process = labels[0] if processes else None
        channel = "/".join(labels[len(processes) :])
        cell = values[index].reshape(-1, len(axes[member]))
        if process and is_data(process):
            left_out.append(process)
        elif cell.any() or not index:  # otherwise the process is absent from the channel
            squares = None
            if variances is not None:
                squares = np.asarray(variances, float).transpose(order)[index].reshape(cell.shape)
            histogram = members.histogram(cell, squares)._replace(process=process, edges=edges)
            found.append(histogram._replace(name=channel or "values", named=bool(channel)))
    return Content(found, "a histogram with an axis of members", list(dict.fromkeys(left_out)))
