"""Write events as a PineAPPL grid."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..observables.beams import PROTON
from ..observables.binning import Binning
from ..readers.builder import conjugate
from ..readers.events.lhe import Merged
from ..readers.pineappl import EVENTS_KEY


def _bins(binning: Binning) -> Any:
    from pineappl.boc import BinsWithFillLimits

    assert binning.edges is not None and binning.sizes is not None
    limits = [[(lower, upper) for lower, upper in bin] for bin in binning.edges.tolist()]
    return BinsWithFillLimits.from_limits_and_normalizations(limits, binning.sizes.tolist())


def _empty_grid(merged: Merged, pairs: list[list[int]], powers: list[int]) -> Any:
    from pineappl import boc, convolutions, grid, interpolation, pids

    hadrons = [PROTON, PROTON]
    if merged.beams.antiproton:
        hadrons[1] = -PROTON
        pairs = [[first, conjugate(second)] for first, second in pairs]
    unpolarised = convolutions.ConvType(polarized=False, time_like=False)
    # The subgrids bring their own nodes. These would serve only if the grid were filled further.
    of_scale = interpolation.Interp(
        1e2,
        1e8,
        40,
        3,
        interpolation.ReweightingMethod.NoReweight,
        interpolation.MappingMethod.ApplGridH0,
    )
    of_x = interpolation.Interp(2e-7, 1.0, 50, 3)
    scale = boc.ScaleFuncForm.Scale(0)
    return grid.Grid(
        pids.PidBasis.Pdg,
        [boc.Channel([(pair, 1.0)]) for pair in pairs],
        # Electroweak powers make up the difference, so that PineAPPL takes all as the leading order.
        [boc.Order(power, max(powers) - power, 0, 0, 0) for power in powers],
        _bins(merged.binning),
        [convolutions.Conv(unpolarised, hadron) for hadron in hadrons],
        [of_scale, of_x, of_x],
        [boc.Kinematics.Scale(0), boc.Kinematics.X(0), boc.Kinematics.X(1)],
        boc.Scales(scale, scale, boc.ScaleFuncForm.NoScale(0)),
    )


def _metadata(merged: Merged) -> dict[str, str]:
    binning = merged.binning
    keys = {"description": merged.events.sample.in_words(merged.beams.energy)}
    axes = {f"x{i + 1}": label for i, label in enumerate(binning.variables)}
    for axis, label in (axes | {"y": binning.quantity}).items():
        keys |= {f"{axis}_label": label.name, f"{axis}_unit": label.unit}
    facts = {"version": 1, "energy": merged.beams.energy, "histograms": binning.channels}
    return keys | {EVENTS_KEY: json.dumps(facts | merged.events.sample._asdict())}


def write_grid(merged: Merged, path: Path) -> None:
    """Write the grid, compressed if the name ends in .lz4."""
    from pineappl.subgrid import ImportSubgridV1

    sums = merged.filled.sums
    pairs = np.unique(sums.terms[:, 2:4], axis=0).tolist()
    powers = np.unique(sums.terms[:, 1]).tolist()
    grid = _empty_grid(merged, pairs, powers)
    x = sums.x.tolist()
    for bin, power, pid1, pid2, q, values in sums.subgrids():
        subgrid = ImportSubgridV1(values, [(q**2).tolist(), x, x]).into()
        grid.set_subgrid(powers.index(power), bin, pairs.index([pid1, pid2]), subgrid)
    for key, value in _metadata(merged).items():
        grid.set_metadata(key, value)
    try:
        if path.suffix == ".lz4":
            grid.write_lz4(str(path))
        else:
            grid.write(str(path))
    except BaseException as panic:  # Rust's is no Exception.
        if type(panic).__name__ != "PanicException":
            raise
        raise OSError(str(panic)) from panic
