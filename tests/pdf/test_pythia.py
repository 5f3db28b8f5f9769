"""Pythia's own reader loads each kind of set that we write, and gets our x·f."""

import numpy as np
import pytest

import smpdf_jax as sm
from oracles import needed_module

PIDS = [21, 2, 1, -1, -2, 3, 4]


def made_set(kind, data):
    grid = data.file("wz", "cms_wm_eta_8tev")
    if kind == "subset":
        return sm.compress(data.pdf("NNPDF30_nlo_as_0118"), grid, backend="numpy")
    return sm.reduce(data.pdf("CT14nlo"), grid, asymmetric=kind == "pairs", backend="numpy")


@pytest.mark.parametrize("kind", ["symmetric", "pairs", "subset"])
def test_pythia_agrees(data, tmp_path, kind):
    pythia8 = needed_module("pythia8mc", "generators")
    pdf = made_set(kind, data).pdf
    folder = pdf.write(tmp_path, kind)
    knots = pdf.groups[0].knots
    x_knots = [x for x in knots.x if 1e-4 < x < 0.3][::8]
    q_knot = next(q for q in knots.q[-1] if q > 80)
    for member in (0, 1, pdf.n_members - 1):
        file = folder / f"{kind}_{member:04}.dat"
        pythia = pythia8.Pythia("", False)
        for setting in (
            f"PDF:pSet = LHAGrid1:{file}",
            "ProcessLevel:all = off",
            "Print:quiet = on",
        ):
            assert pythia.readString(setting)
        assert pythia.init()
        theirs = pythia.getPDFPtr(2212)
        assert theirs.isSetup()
        # Between the knots, Pythia interpolates by polynomials, and LHAPDF by splines.
        for xs, q, agreement in ((x_knots, q_knot, 1e-7), ([2e-4, 0.013, 0.11], 70.0, 2e-3)):
            found = [[theirs.xf(pid, x, q**2) for x in xs] for pid in PIDS]
            ours = pdf.xfx(np.array(PIDS)[:, None], xs, q)[..., member]
            np.testing.assert_allclose(found, ours, rtol=agreement)
