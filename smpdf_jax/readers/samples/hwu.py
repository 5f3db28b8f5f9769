"""MadGraph's histograms with uncertainties (HwU)."""

import re

import numpy as np

from ..protocol import Source
from .ids import lhapdf_id
from .protocol import Format, Histogram, Request, damaged, numbers, whole_text

_START = re.compile(r'<histogram>\s*(\d{1,9})\s*"(.*)"')
_AXIS = re.compile(r"\|\s*[XY]_AXIS@\w+")


def _read(source: Source, request: Request) -> list[Histogram]:
    path, text = source.path, whole_text(source)
    header = text[text.index("##&") :].partition("\n")[0]
    names = [name.strip() for name in header.split("&")[1:]]
    ids = [None if "@aux" in name else lhapdf_id(name) for name in names]
    found = []
    for block in re.split(r"(?=<histogram>)", text)[1:]:
        body, closed, _ = block.partition("<\\histogram>")
        if not (start := _START.match(body)) or not closed:
            raise damaged(path, "a histogram lacks its title or its end")
        name = " ".join(_AXIS.sub("", start[2]).replace("|", " ").split())
        rows = [numbers(words, path) for line in body.split("\n")[1:] if (words := line.split())]
        if (
            len(rows) != int(start[1])
            or {len(row) for row in rows} != {len(names)}
            or len(names) < 3
        ):
            raise damaged(path, f"{name!r} does not have {start[1]} rows of {len(names)} values")
        values = np.array(rows)
        found.append(Histogram(name, values, ids, values[:, 2], values[:, :2], "cross sections"))
    return found


FORMAT = Format(lambda source: bool(re.search(r"(?m)^\s*##&\s*xmin", source.text)), _read)
