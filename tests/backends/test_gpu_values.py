"""The values that a GPU's branches give. This file also runs itself on several devices."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from gpu import GpuShaped
from oracles import lhapdf_predictions, shared
from smpdf_jax.convolution.convolver import Convolver
from smpdf_jax.pdf.making.mixing import Mixer


def own_and_mixed(prior, grids, chosen):
    """Predictions [bin, chosen members]: from the uploaded knots, and for members mixed there."""
    backend = GpuShaped()
    table = Mixer(prior, backend).table
    convolver = Convolver([each.weights for each in grids], backend, table)
    couplings = [prior.couplings[member] for member in chosen]
    mixed = convolver.mixtures(np.eye(prior.n_members)[:, chosen], couplings, prior.name)
    own = convolver(prior)[:, chosen]
    assert {"take_knots", "mix_members"} <= {kernel.__name__ for kernel, _ in backend.calls}
    return own, mixed


@pytest.mark.parametrize("name", ["JAM21PDF_proton_nlo", "NNPDF30_nlo_as_0118", "CT14nlo"])
def test_real_grids(data, name):
    """JAM21 is extrapolated for the jets. DIS is folded for NNPDF, and not for the clipped CT14."""
    folder = shared("expected") / name
    grids = data.grids("jets", "other", "fk")
    grids.append(sm.load_observable(data.file("wz", "lhcb_z_y_13tev")))
    grids = [each for each in grids if (folder / f"{each.name}.tsv").exists()]
    assert {len(each.weights.hadrons) for each in grids} == ({2} if "JAM" in name else {1, 2})
    tables = [np.genfromtxt(folder / f"{each.name}.tsv", names=True) for each in grids]
    expected = np.concatenate([np.atleast_1d(table) for table in tables])
    columns = expected.dtype.names[2:]
    chosen = [int(column.removeprefix("member_")) for column in columns]
    for found in own_and_mixed(data.pdf(name), grids, chosen):
        np.testing.assert_allclose(found.T, [expected[column] for column in columns], rtol=1e-9)


@pytest.mark.parametrize("header", [None, lambda m: toys.own_alphas(0.118 + 0.001 * m)])
def test_toys_with_every_kind_of_extrapolation(tmp_path, header):
    folder = toys.write_set(tmp_path, members=4, header=header)
    far = {"scales": (0.9, 80.0, 2000.0), "nodes": np.geomspace(1e-7, 0.9, 9)}
    paths = [
        toys.write_grid(tmp_path / "hadronic", **far),
        toys.write_grid(tmp_path / "dis", hadrons=(2212,)),
        toys.write_grid(tmp_path / "far_dis", hadrons=(2212,), **far),
    ]
    expected = np.vstack([lhapdf_predictions(folder, path) for path in paths])
    grids = list(map(sm.load_observable, paths))
    for found in own_and_mixed(sm.load_pdf(folder), grids, [0, 1, 2, 3]):
        np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("hadrons", [(2212,), (2212, 2212)])
def test_an_infinite_bin_leaves_the_others_alone(tmp_path, toy_set, hadrons):
    path = toys.write_grid(tmp_path / "g", hadrons=hadrons)
    prior, grid = sm.load_pdf(toy_set), sm.load_observable(path).weights
    values = np.where(grid.tiles.bin[:, None, None] == 2, np.inf, grid.tiles.values)
    damaged = replace(grid, tiles=grid.tiles._replace(values=values))
    with np.errstate(invalid="ignore"):
        found = Convolver([damaged], GpuShaped())(prior)
    assert not np.isfinite(found[2]).any()
    expected = np.delete(lhapdf_predictions(toy_set, path), 2, axis=0)
    np.testing.assert_allclose(np.delete(found, 2, axis=0), expected, rtol=1e-10)


def test_the_same_on_three_devices():
    chosen = __file__, "-k", "extrapolation or JAM or NNPDF"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *chosen],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
