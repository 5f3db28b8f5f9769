"""ROOT files, with a tree of events or with a TH1 for each member."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError, SmpdfError
from ..protocol import Source
from .ids import lhapdf_id
from .protocol import Format, Histogram, Request, damaged, pairs
from .tree import CLASSES, Tree

_NOMINAL = re.compile(r"(?i)nominal|central|nom\b")
_LEAST = 3  # histograms that are numbered alike make a set


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import uproot

    try:
        # Given a name, uproot would look for a URL or an object's path in it.
        with path.open("rb") as stream, uproot.open(stream, array_cache=None) as file:
            yield file
    except (SmpdfError, MemoryError):
        raise
    except Exception as error:  # uproot's errors on a damaged file are of any class
        raise damaged(path, error) from error


def _families(names: list[str]) -> dict[str, dict[str, int]]:
    """Names that differ in one number, under their spelling with # for it."""
    ways = {
        name: [
            (f"{name[: m.start()]}#{name[m.end() :]}", int(m[0]))
            for m in re.finditer(r"[0-9]{1,9}", name)
        ]
        for name in names
    }
    counts = Counter(stem for each in ways.values() for stem, _ in each)
    families: dict[str, dict[str, int]] = {}
    for name, each in ways.items():
        stem, number = max(each, key=lambda way: counts[way[0]], default=("", 0))
        varied = re.search(r"(?i)pdf\D{0,5}\d{4}", name) and not lhapdf_id(name)
        if counts[stem] >= _LEAST and not varied:
            families.setdefault(stem, {})[name] = number
    with_pdf = {stem: each for stem, each in families.items() if "pdf" in stem.lower()}
    return with_pdf or families


def _nominal(stem: str, others: list[str]) -> str | None:
    """The one histogram whose name is the family's without its suffix, or says `nominal` for it."""
    bare = {name: _NOMINAL.sub("", name).strip("_/") for name in others}
    fitting = [name for name, rest in bare.items() if rest in stem and "#" not in rest]
    return max(fitting, key=lambda name: len(bare[name]), default=None)


def _from_histograms(path: Path, file: Any, names: list[str]) -> list[Histogram]:
    families, found = _families(names), []
    others = [name for name in names if not any(name in each for each in families.values())]
    for stem, family in families.items():
        nominal = _nominal(stem, others)
        values, edges = zip(*(file[name].to_numpy() for name in family), strict=True)
        if not all(np.array_equal(each, edges[0]) for each in edges):
            raise InputError(f"{path}: the histograms {stem} have different bins. Check the file.")
        own = file[nominal].values() if nominal else None
        own = own.astype(float) if own is not None and len(own) == len(values[0]) else None
        weights = np.column_stack(values).astype(float)
        found.append(Histogram(stem, weights, list(family.values()), own, pairs(edges[0])))
    return found


def _read(source: Source, request: Request) -> list[Histogram]:
    with opened(source.path) as file:
        kinds = file.classnames(cycle=False)
        names = [name for name, kind in kinds.items() if kind.startswith("TH1")]
        found = [] if request.variable else _from_histograms(source.path, file, names)
        if found or not set(kinds.values()) & set(CLASSES):
            return found
        return [Tree(source.path, file, request.branch).histogram(request)]


FORMAT = Format(lambda source: source.head.startswith(b"root\0"), _read)
