"""MadGraph's histograms with uncertainties (HwU)."""

import re

import numpy as np

from ..base import Source, damaged, decode, unpacked
from .names import member_numbers
from .protocol import Content, Format, Histogram, Request, check_last_line, numbers

_START = re.compile(r'<histogram>\s*(\d{1,9})\s*"(.*)"')
_AXIS = re.compile(r"\|\s*[XY]_AXIS@\w+")


def _read(source: Source, request: Request) -> Content:
    path = source.path
    text = decode(unpacked(path))
    check_last_line(path, text, "<histogram>")
    header = text[text.index("##&") :].partition("\n")[0]
    names = [name.strip() for name in header.split("&")[1:]]
    ids = member_numbers(["" if "@aux" in name else name for name in names])
    found = []
    for block in re.split(r"(?=<histogram>)", text)[1:]:
        body, closed, _ = block.partition("<\\histogram>")
        start = _START.match(body)
        if not start or not closed:
            raise damaged(path, "a histogram lacks its title or its end")
        name = " ".join(_AXIS.sub("", start[2]).replace("|", " ").split())
        rows = [numbers(line.split(), path) for line in body.split("\n")[1:] if line.strip()]
        widths = {len(row) for row in rows}
        if len(rows) != int(start[1]) or widths != {len(names)} or len(names) < 3:
            raise damaged(path, f"{name!r} does not have {start[1]} rows of {len(names)} values")
        values = np.array(rows)
        variance = values[:, names.index("dy")] ** 2 if "dy" in names else None
        histogram = Histogram(name, values, ids, nominal=values[:, 2], edges=values[:, :2])
        found.append(histogram._replace(unit="cross sections", variance=variance))
    return Content(found, "HwU histograms")


FORMAT = Format(lambda source: bool(re.search(r"(?m)^\s*##&\s*xmin", source.text)), _read)
