"""NNPDF's FK tables in their text format: plain, gzipped, or in a gzipped archive."""

import io
import re
import tarfile
from pathlib import Path

import numpy as np

from ..base import InputError, Ints, Source, decode, unpacked
from ..observables.binning import MAX_BINS, Binning
from ..observables.weights import GridWeights
from .builder import MAX_NODES, WeightsBuilder
from .grids import grid_reader
from .pineappl import in_pdg_basis

# The photon, Σ, the gluon, V, V3 ... V35, T3 ... T35
_BASIS = (22, 100, 21, 200, 203, 208, 215, 224, 235, 103, 108, 115, 124, 135)
_SECTION = re.compile(r"\n[_{]([A-Za-z]+)___+")
_ONE_POINT = 10  # rows: a bin with no more is a PDF at one x, and ends there


def _content(path: Path) -> tuple[bytes, bool]:
    """The table, and whether it came from an archive, which states its size."""
    content = unpacked(path)
    if content[257:262] != b"ustar":
        return content, False
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        files = [entry for entry in archive if entry.isfile() and "/._" not in f"/{entry.name}"]
        file = archive.extractfile(files[0]) if len(files) == 1 else None
        if file is None:
            raise InputError(f"{path}: the archive holds {len(files)} files. Unpack it first.")
        return file.read(), True


def _check_whole(path: Path, places: Ints, n_bins: int, n_nodes: int, in_archive: bool) -> None:
    """Refuse a table that seems cut. It has no end mark, and leaves out the rows that are all 0.

    `places` has each row's bin and x nodes. An integral over x gives a bin rows up to the last node.
    """
    last_bin = int(places[:, 0].max())
    at_last_node = (places[:, 1:] == n_nodes - 1).all(axis=1)
    unfinished = np.setdiff1d(places[:, 0], places[at_last_node, 0])
    is_only_bin = (places[:, 0] == last_bin).all()
    may_end_early = is_only_bin and (in_archive or len(places) <= _ONE_POINT)
    if unfinished.tolist() == [last_bin] and not may_end_early:
        raise InputError(
            f"{path}: it is cut short, as its bin {last_bin} breaks off before the last x node. Copy or "
            "produce it again."
        )
    if last_bin < n_bins - 1 and not in_archive:
        raise InputError(
            f"{path}: it seems cut short, as NDATA is {n_bins} but its rows end with bin {last_bin}. Copy "
            f"it again; or if the other bins are empty on purpose, set NDATA to {last_bin + 1}."
        )


def read_fk_text(path: Path, loops: int | None, antiproton: bool) -> GridWeights:
    content, in_archive = _content(path)
    parts = _SECTION.split("\n" + decode(content))
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    keys = dict(re.findall(r"(?m)^\*(\w+): *(.*)$", sections["GridInfo"] + sections["TheoryInfo"]))
    if int(keys.get("POLARIZED", 0)):
        raise InputError(f"{path}: it needs polarised PDFs, which are not supported. Leave it out.")
    beams = {0: 1, 1: 2}[int(keys["HADRONIC"])]
    n_bins = int(keys["NDATA"])
    x = np.array(sections["xGrid"].split(), float)
    if n_bins > MAX_BINS or len(x) > MAX_NODES:
        raise InputError(
            f"{path}: its {n_bins:,} bins and {len(x):,} x nodes are beyond the limit of {MAX_BINS:,} and "
            f"{MAX_NODES:,}. Check NDATA and its xGrid, or split it."
        )
    if len(x) != int(keys["NX"]):
        raise ValueError("its x nodes are not as many as it says")

    # A row has the bin, an x node for each beam, and a weight for each combination of flavours.
    used = np.array(sections["FlavourMap"].split(), int).reshape((len(_BASIS),) * beams)
    columns = np.flatnonzero(used)
    first_weight = 1 + beams
    lines = sections["FastKernel"].strip().split("\n")
    if {len(lines[0].split()), len(lines[-1].split())} != {first_weight + used.size}:
        raise ValueError("its rows do not fit its flavours")
    wanted = [*range(first_weight), *(first_weight + columns)]
    rows = np.loadtxt(lines, ndmin=2, comments=None, usecols=wanted)
    places = rows[:, :first_weight].astype(int)
    if not ((places >= 0) & (places < (n_bins, *[len(x)] * beams))).all():
        raise ValueError("its rows do not fit its bins and nodes")
    _check_whole(path, places, n_bins, len(x), in_archive)

    hadrons = (2212, -2212 if antiproton else 2212)[-beams:]
    builder = WeightsBuilder(path, Binning(sizes=np.ones(n_bins)), hadrons)
    scales = np.full((1, 2), float(keys["Q0"]) ** 2)
    filled, row_bin = np.unique(places[:, 0], return_inverse=True)
    for column, given in zip(columns, rows.T[first_weight:], strict=True):
        pids = [_BASIS[i] for i in np.unravel_index(column, used.shape)]
        channel = builder.factorise(in_pdg_basis([(pids, 1.0)], evolution=True))
        values = np.zeros((len(filled), *[len(x)] * beams))
        values[row_bin, *places.T[1:]] = given
        values *= np.outer(x, x) if beams == 2 else x  # the table multiplies x f
        for bin, of_bin in zip(filled.tolist(), values, strict=True):
            builder.add(bin, 0, channel, scales, [x] * beams, of_bin, 1.0)
    return builder.finish(None)


def _recognises(source: Source) -> bool:
    return bool(re.search(rb"[_{](GridDesc|GridInfo)___", source.start.replace(b"\0", b"")))


READER = grid_reader("fk_text", _recognises, read_fk_text)
