"""The manual's tables on sets from events. Each set is judged on bins that it has not seen."""

import tempfile
from pathlib import Path

import smpdf_jax as sm
import toy_events
from method_tables import Judged

HIGGS = [f"{name}_13tev.lhe" for name in ("ggh", "gghj", "vbfh", "wh", "zh", "tth")]
TOP = "ttbar_13tev.lhe"
W_AND_Z = ["w_7tev.lhe", "z_7tev.lhe"]
MERGED = ["z_mlm_7tev.lhe.gz", "z_fxfx_7tev.lhe.gz"]
MADE_WITH_MADGRAPH = [*HIGGS, TOP, *W_AND_Z]
"""These are not public. docs/data.md says how to make such samples."""


def _rows(label, priors, inputs, judges):
    for name, prior in priors.items():
        sets = (sm.reduce(prior, inputs, method=method) for method in ("smpdf", "balanced"))
        yield label, name, *(Judged.of(prior, made, judges) for made in sets)


def _at_7_tev(grids):
    return [g for g in grids["wz"] + grids["nearby"] if "7tev" in g.name and "mass" not in g.name]


def halves(priors, folder, generator):
    for label, names in (("Higgs", HIGGS), ("Top pairs", [TOP])):
        with tempfile.TemporaryDirectory() as scratch:
            pairs = [toy_events.first_and_second_half(folder / n, Path(scratch)) for n in names]
            firsts, seconds = (
                [sm.load_observable(file, pdf=generator.path) for file in files]
                for files in zip(*pairs, strict=True)
            )
        yield from _rows(label, priors, firsts, seconds)


def at_nlo(priors, folder, generator, grids):
    events = [sm.load_observable(folder / name, pdf=generator.path) for name in W_AND_Z]
    yield from _rows("W and Z", priors, events, _at_7_tev(grids))
    forward = [grid for grid in grids["unseen"] if "lhcb" in grid.name and "7tev" in grid.name]
    yield from _rows("W and Z, judged on LHCb", priors, events, forward)


def merged(priors, folder, stand_in, grids):
    of_z = [grid for grid in _at_7_tev(grids) if "_z_" in grid.name]
    for name in MERGED:
        events = sm.load_observable(folder / name, pdf=stand_in.path)
        yield from _rows(f"`{events.name}`", priors, events, of_z)
