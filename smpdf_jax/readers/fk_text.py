"""NNPDF's FK tables in their text format: plain, gzipped, or in a gzipped archive."""

import io
import re
import tarfile
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.text import decode
from ..observables.binning import Binning
from ..observables.weights import Weights
from .builder import MAX_NODES, MAX_WEIGHTS, WeightsBuilder
from .grids import GridReader, unpacked
from .pineappl import in_pdg_basis

# The photon, Σ, the gluon, V, V3 ... V35, T3 ... T35
_BASIS = (22, 100, 21, 200, 203, 208, 215, 224, 235, 103, 108, 115, 124, 135)
_SECTION = re.compile(r"\n[_{]([A-Za-z]+)___+")


def _sections(path: Path) -> dict[str, str]:
    content = unpacked(path)
    if content[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            files = [each for each in archive if each.isfile() and "/._" not in f"/{each.name}"]
            if len(files) != 1 or not (file := archive.extractfile(files[0])):
                raise InputError(f"{path}: the archive holds {len(files)} files. Unpack it first.")
            content = file.read()
    parts = _SECTION.split("\n" + decode(content))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def read_fk_text(path: Path, loops: int | None, antiproton: bool) -> Weights:
    sections = _sections(path)
    keys = dict(re.findall(r"(?m)^\*(\w+): *(.*)$", sections["GridInfo"] + sections["TheoryInfo"]))
    if int(keys.get("POLARIZED", 0)):
        raise InputError(f"{path}: it needs polarised PDFs, which are not supported. Leave it out.")
    beams, count = {0: 1, 1: 2}[int(keys["HADRONIC"])], int(keys["NDATA"])
    x = np.array(sections["xGrid"].split(), float)
    used = np.array(sections["FlavourMap"].split(), int).reshape((len(_BASIS),) * beams)
    lines, columns = sections["FastKernel"].strip().split("\n"), np.flatnonzero(used)
    rows = np.loadtxt(
        lines, ndmin=2, comments=None, usecols=[*range(1 + beams), *1 + beams + columns]
    )
    widths = {len(line.split()) for line in (lines[0], lines[-1])}
    shape, places = (count, *[len(x)] * beams), rows[:, : 1 + beams].astype(int)
    if (
        len(x) != int(keys["NX"])
        or len(x) > MAX_NODES
        or np.prod(shape, dtype=float) > MAX_WEIGHTS / 16
    ):
        raise ValueError("its x nodes or bins are not as many as it says, or too many")
    if widths != {1 + beams + used.size} or not ((places >= 0) & (places < shape)).all():
        raise ValueError("its rows do not fit its bins, nodes and flavours")
    if not sections["FastKernel"].rstrip(" \t\0").endswith("\n") and places[-1, 0] < count - 1:
        raise ValueError("its last bins are missing")

    hadrons = (2212, -2212 if antiproton else 2212)[-beams:]
    builder = WeightsBuilder(path, Binning(sizes=np.ones(count)), hadrons)
    scales = np.full((1, 2), float(keys["Q0"]) ** 2)
    for column, given in zip(columns, rows.T[1 + beams :], strict=True):
        pids = [_BASIS[i] for i in np.unravel_index(column, used.shape)]
        channel = builder.factorise(in_pdg_basis([(pids, 1.0)], evolution=True))
        values = np.zeros(shape)
        values[tuple(places.T)] = given
        values *= np.outer(x, x) if beams == 2 else x  # the table multiplies x f
        for bin in range(count):
            builder.add(bin, 0, channel, scales, [x] * beams, values[bin], 1.0)
    return builder.finish(None)


READER = GridReader(
    "fk_text",
    lambda source: bool(
        re.search(rb"[_{](GridDesc|GridInfo)___", source.start.replace(b"\0", b""))
    ),
    read_fk_text,
)
