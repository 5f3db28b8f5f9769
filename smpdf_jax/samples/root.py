"""ROOT files: a tree of events, a TH1 for each member, or a TH2 of a variable and the member."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, Source
from ..base.damage import unreadable
from ..base.errors import SmpdfError
from ..observables.binning import as_limits
from .member_table import varies_as_members
from .names import (
    Family,
    as_histogram,
    bare,
    find_families,
    is_data,
    is_variation,
    member_numbers,
)
from .pattern import Pattern, families_by, without_weights
from .protocol import Content, Format, Histogram, Request
from .trees.filling import fill
from .trees.tree import CLASSES, Tree

_MEMBER_AXIS = re.compile(r"(?i)pdf|member|replica|eigen|weight")
# An axis that only counts may count jets, unless it has so many bins.
_LEAST_MEMBERS = 20


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import uproot

    try:
        # Given a name, uproot would look for a URL or an object's path in it.
        with path.open("rb") as stream, uproot.open(stream, array_cache=None) as file:
            yield file
    except SmpdfError:
        raise
    except Exception as error:  # uproot's errors on a damaged file are of any class
        raise unreadable(path, error) from error


def _from_family(path: Path, file: Any, family: Family, request: Request) -> Histogram:
    read = {name: file[name] for name in family.names}
    edges = read[family.names[0]].axis().edges()
    unlike = [name for name, th1 in read.items() if not np.array_equal(th1.axis().edges(), edges)]
    if unlike and unlike == [family.nominal]:  # it only has a like name
        family.nominal = None
    elif unlike:
        raise InputError(
            f"{path}: the histograms {family.stem} have different bins. Check the file."
        )

    def values(name: str) -> Floats:
        return read[name].values().astype(float)

    def variances(name: str) -> Floats:
        return np.abs(read[name].variances()).astype(float)

    return as_histogram(family, values, variances, request, str(path))._replace(
        edges=as_limits(edges)
    )


def _labels(axis: Any) -> list[str]:
    """Each bin's label, or none if the axis has none. An axis that ROOT has grown ends in bins without."""
    labelled = axis.member("fLabels") or ()
    if not labelled or axis.labels():
        return list(map(str, axis.labels() or ()))
    by_bin = {label.member("@fUniqueID"): str(label) for label in labelled}
    return [by_bin.get(bin, "") for bin in range(1, len(axis) + 1)]


def _numbers_of_axis(axis: Any) -> list[int | None] | None:
    """The member of each bin of an axis, if it has numbered labels or counts in steps of 1."""
    labels = _labels(axis)
    if labels:
        numbers = member_numbers(labels, trusted=True)
        return numbers if any(numbers) else None
    edges = axis.edges()
    if not np.allclose(np.diff(edges), 1) or not np.allclose(2 * edges, np.round(2 * edges)):
        return None
    return np.ceil(edges[:-1] - 0.01).astype(int).tolist()


def _from_th2(path: Path, name: str, both: Any, nominal: Any) -> Histogram | None:
    """The histogram in a TH2, or None if neither axis runs over members."""
    values = both.values().astype(float)
    numbers = list(map(_numbers_of_axis, both.axes))
    titles = [f"{axis.member('fName')} {axis.member('fTitle')}" for axis in both.axes]
    counting = [i for i in (0, 1) if numbers[i] is not None and len(both.axes[i]) > 2]
    found = [i for i in counting if _MEMBER_AXIS.search(titles[i])]
    if not found:
        long = [i for i in counting if len(both.axes[i]) >= _LEAST_MEMBERS]
        found = [i for i in long if _alike_along_members(_of_members(values, i, numbers[i]))]
    if not found:
        return None
    if len(found) > 1:
        raise InputError(
            f"{path}: either axis of {name} may run over the members. Title that one `member`."
        )
    axis = found[0]
    ids = numbers[axis]
    assert ids is not None
    edges = both.axes[1 - axis].edges()
    central = ids.index(min(id for id in ids if id is not None))
    same_bins = nominal is not None and np.array_equal(nominal.axis().edges(), edges)
    return Histogram(
        name,
        np.moveaxis(values, axis, 1),
        ids,
        nominal.values().astype(float) if same_bins else None,
        as_limits(edges),
        variance=np.abs(np.moveaxis(both.variances(), axis, 1)[:, central]).astype(float),
    )


def _of_members(values: Floats, axis: int, numbers: list[int | None] | None) -> Floats:
    """The values [bin, member] of those bins of an axis that have a number."""
    return np.moveaxis(values, axis, 1)[:, [number is not None for number in numbers or ()]]


def _alike_along_members(values: Floats) -> bool:
    """Members differ by a fraction of a bin's value, which the bins of a second variable do not."""
    total = np.abs(values).sum(axis=0)
    return bool(total.any() and total.std() < 0.3 * total.mean()) and varies_as_members(values)


def _from_th2s(
    path: Path, file: Any, names: list[str], th1s: list[str], pattern: Pattern | None
) -> tuple[list[Histogram], list[str]]:
    """The histograms, and the names that were used."""
    found = []
    used = []
    nominals = {bare(name): name for name in th1s}
    for name in names:
        way = pattern.read(name, str(path)) if pattern else None
        if pattern and (not way or is_data(way.process or "")):
            continue
        nominal = nominals.get(bare(f"{name}#"))
        histogram = _from_th2(path, name, file[name], nominal and file[nominal])
        if histogram and way:
            histogram = histogram._replace(name=way.channel or name, named=way.channel is not None)
            histogram = histogram._replace(process=way.process)
        if histogram:
            found.append(histogram)
            used += [name, *filter(None, [nominal])]
    return found, used


def _from_histograms(path: Path, file: Any, kinds: dict[str, str], request: Request) -> Content:
    th1s = [name for name, kind in kinds.items() if kind.startswith("TH1")]
    th2s = [name for name, kind in kinds.items() if kind.startswith("TH2")]
    pattern = Pattern(request.pattern) if request.pattern else None
    families = families_by(pattern, th1s, str(path)) if pattern else find_families(th1s, request)
    if any(family.members for family in families):
        found = [_from_family(path, file, family, request) for family in families]
        used = [name for family in families for name in family.names]
        how = "Up and Down histograms" if families[0].downs else "a TH1 for each member"
    else:
        found, used = _from_th2s(path, file, th2s, th1s, pattern)
        how = "a TH2 of the variable and the member"
    if not found and th1s and not set(kinds.values()) & set(CLASSES):
        found, used, how = _nominal_only(path, file, th1s, pattern, request)
    taken = set(used)
    left_out = [name for name in th1s + th2s if name not in taken]
    return Content(found, how, left_out, by_name=True)


def _nominal_only(
    path: Path, file: Any, names: list[str], pattern: Pattern | None, request: Request
) -> tuple[list[Histogram], list[str], str]:
    """A file of processes without PDF weights."""
    if pattern:
        families = without_weights(pattern, names, [])
        how = f"TH1s, of which none fits the pattern {pattern.text!r}, such as {names[0]}"
    else:
        families = [Family(name, nominal=name) for name in names if not is_variation(name, names)]
        families = [family for family in families if not is_data(family.stem.rpartition("/")[2])]
        how = "TH1s, of which none is named as a member; --pattern names them"
    found = [_from_family(path, file, family, request) for family in families]
    return found, [family.stem for family in families], how


def _read(source: Source, request: Request) -> Content:
    with opened(source.path) as file:
        kinds = file.classnames(cycle=False)
        has_tree = bool(set(kinds.values()) & set(CLASSES))
        if not (has_tree and request.for_tree):
            content = _from_histograms(source.path, file, kinds, request)
            if content.histograms or not has_tree:
                return content
        return fill(Tree(source.path, file, request.branch, required=False), file, request)


FORMAT = Format(lambda source: source.head.startswith(b"root\0"), _read)
