"""The real sets and grids, against values from LHAPDF and PineAPPL."""

import numpy as np
import pytest

import smpdf_jax as sm
from gpu import GpuShaped
from oracles import SETS, shared
from smpdf_backends import Limits
from smpdf_jax.convolution.convolver import Convolver


@pytest.mark.parametrize("name", SETS)
def test_points(data, name):
    member, pid, x, q, xf, alphas = np.loadtxt(
        shared("expected") / name / "points.tsv", skiprows=1
    ).T
    pdf, own = data.pdf(name), (np.arange(len(x)), member.astype(int))
    np.testing.assert_allclose(pdf.xfx(pid, x, q)[own], xf, rtol=1e-10)
    # So many points are evaluated by a sparse matrix.
    many = pdf.xfx(pid, np.broadcast_to(x, (1 + 7000 // len(x), len(x))), q)
    np.testing.assert_allclose(many[-1][own], xf, rtol=1e-10)
    np.testing.assert_allclose(pdf.alphas(q)[own], alphas, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "backend_name"), [*((s, "jax") for s in SETS), (SETS[3], "numpy")]
)
def test_predictions(data, name, backend_name):
    tables = {path.stem: path for path in (shared("expected") / name).glob("*.tsv")}
    del tables["points"]
    grids = data.grids("top", "wz", "jets", "nearby", "other", "fk")
    grids = [grid for grid in grids if grid.name in tables]
    assert len(grids) == len(tables) > 20
    for found in sm.convolve(data.pdf(name), grids, backend=backend_name):
        table = np.atleast_1d(np.genfromtxt(tables[found.name], names=True))
        np.testing.assert_allclose(found.sigma, table["sigma"], rtol=1e-9, err_msg=found.name)
        for column in table.dtype.names[2:]:
            member = found.members[:, int(column.removeprefix("member_"))]
            np.testing.assert_allclose(member, table[column], rtol=1e-9, err_msg=found.name)


@pytest.mark.parametrize("name", SETS[:2])
def test_a_kernels_temporaries_stay_within_its_batch(data, name):
    """They grow several times where XLA takes the interpolation apart, and so does the time."""
    backend, prior = GpuShaped(), data.pdf(name)
    backend.device, backend.limits = "cpu", Limits.for_cpu(None)
    Convolver([each.weights for each in data.grids("jets")], backend)(prior)
    (call,) = backend.calls
    temporaries = backend.compiled(call).memory_analysis().temp_size_in_bytes
    assert temporaries < 0.7 * backend.limits.batch_bytes
