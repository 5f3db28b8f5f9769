"""Make the demo's archive: `pip install hoppet`, then `python scripts/make_demo_data.py`."""

import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pineappl
from pineappl.interpolation import Interp, InterpolationMethod, MappingMethod, ReweightingMethod

from toy_prior import write_prior
from toy_processes import Process, processes

ARCHIVE = Path(__file__).resolve().parent.parent / "smpdf_jax/demo/toy.tar.xz"

PROCESSES = {
    "ggh": "Higgs from gluon fusion",
    "hw": "Higgs with a W",
    "hz": "Higgs with a Z",
    "ttbar": "top pairs",
    "w": "W production",
    "wp": "W+ production",
    "wm": "W- production",
    "z": "Z production",
}
VARIABLES = {
    "y": ("yH", "y_H", ""),
    "pt": ("pTH", "p_T^H", "GeV"),
    "tpt": ("pTt", "p_T^t", "GeV"),
    "ty": ("yt", "y_t", ""),
    "ttbary": ("ytt", r"y_{t\bar{t}}", ""),
    "ttbarinvmass": ("Mtt", r"M_{t\bar{t}}", "GeV"),
    "wy": ("yW", "y_W", ""),
    "ly": ("yl", r"y_\ell", ""),
    "mt": ("MT", "M_T", "GeV"),
    "zy": ("yZ", "y_Z", ""),
    "lmy": ("yl", r"y_{\ell^-}", ""),
    "lplminvmass": ("Mll", r"M_{\ell\ell}", "GeV"),
}
"""For each histogram: its variable's name, TeX and unit."""


def metadata(stem: str) -> dict[str, str]:
    """For the grid PROCESS_13tev or PROCESS_HISTOGRAM_13tev."""
    process, *histogram, _ = stem.split("_")
    keys = {"description": f"TOY: {PROCESSES[process]} at 13 TeV, leading order"}
    if not histogram:
        return keys | {"y_label": "sig", "y_label_tex": r"$\sigma$", "y_unit": "pb"}
    name, tex, unit = VARIABLES[histogram[0]]
    return keys | {
        "x1_label": name,
        "x1_label_tex": f"${tex}$",
        "x1_unit": unit,
        "y_label": f"dsig/d{name}",
        "y_label_tex": rf"$\mathrm{{d}}\sigma/\mathrm{{d}}{tex}$",
        "y_unit": f"pb/{unit}".rstrip("/"),
    }


def write_grid(
    path: Path, process: Process, values: np.ndarray, edges: np.ndarray, accepted
) -> None:
    boc, lagrange = pineappl.boc, InterpolationMethod.Lagrange
    proton = pineappl.convolutions.Conv(pineappl.convolutions.ConvType(False, False), 2212)
    x_axis = Interp(
        1e-5, 1.0, 30, 3, ReweightingMethod.ApplGridX, MappingMethod.ApplGridF2, lagrange
    )
    q_axis = Interp(
        1e2, 1e6, 10, 3, ReweightingMethod.NoReweight, MappingMethod.ApplGridH0, lagrange
    )
    scale = boc.ScaleFuncForm.Scale(0)
    grid = pineappl.grid.Grid(
        pineappl.pids.PidBasis.Pdg,
        [boc.Channel([(list(pair), 1.0) for pair in pairs]) for pairs, _ in process.channels],
        [boc.Order(process.power, 0, 0, 0, 0)],
        boc.BinsWithFillLimits.from_fill_limits(edges.tolist()),
        [proton, proton],
        [q_axis, x_axis, x_axis],
        [boc.Kinematics.Scale(0), boc.Kinematics.X(0), boc.Kinematics.X(1)],
        boc.Scales(scale, scale, boc.ScaleFuncForm.NoScale(0)),
    )
    events = process.events
    keep = accepted & (values >= edges[0]) & (values < edges[-1])
    points = np.column_stack([np.full(len(values), process.scale**2), *events.x])[keep].tolist()
    for channel, (_, rate) in enumerate(process.channels):
        grid.fill_array(
            0, values[keep].tolist(), channel, points, (rate * events.measure)[keep].tolist()
        )
    grid.optimize()
    for key, value in metadata(path.stem).items():
        grid.set_metadata(key, value)
    grid.write(str(path))


def without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    return entry.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_prior(folder)
        (grids := folder / "grids").mkdir()
        for process in processes():
            # Total rates have no cuts.
            everything = np.full(len(process.events.y), 0.5)
            write_grid(
                grids / f"{process.name}_13tev.pineappl",
                process,
                everything,
                np.array([0.0, 1.0]),
                True,
            )
            for label, (values, bins, low, high) in process.histograms.items():
                # Bins that the cuts leave empty are dropped.
                edges = np.linspace(low, high, bins + 1)
                filled = np.flatnonzero(
                    np.histogram(values[process.accepted & (everything > 0)], edges)[0]
                )
                path = grids / f"{process.name}_{label}_13tev.pineappl"
                write_grid(
                    path, process, values, edges[filled[0] : filled[-1] + 2], process.accepted
                )
        with tarfile.open(ARCHIVE, "w:xz") as archive:
            for entry in sorted(folder.iterdir()):
                archive.add(entry, entry.name, filter=without_owner)


if __name__ == "__main__":
    main()
