"""Sets whose last knot lies below x = 1, as those of xFitter do."""

import sys
import types
import warnings

import numpy as np
import pineappl
import pytest
from neopdf.pdf import PDF

import smpdf_jax as sm
import toys
from oracles import errors_of, pineappl_command

LAST = 0.991
UP_TO_ONE = np.append(np.geomspace(1e-4, 0.7, 10), [0.995, 1.0])


def short_set(folder, **info):
    return toys.write_set(
        folder, x=np.append(toys.X[:-1], LAST), members=21, info={"XMax": LAST} | info
    )


def by_pineappl(folder, grid):
    """[bin, member], with PineAPPL's default of zero beyond a set's range."""
    names = [f"{folder.name}/{member}" for member in range(len(list(folder.glob("*.dat"))))]
    arguments = "convolve", "--digits-abs", "13", grid, *names
    lines = pineappl_command(folder, *arguments, extrapolate=False).splitlines()[3:]
    rows = [line.split()[1 - 2 * len(names) :] for line in lines]
    return np.array([[row[0], *row[1::2]] for row in rows], float)


@pytest.mark.parametrize("hadrons", [(2212,), (2212, 2212)])
@pytest.mark.parametrize("extrapolator", ["continuation", "error"])
def test_the_pdfs_are_zero_there_as_in_pineappl(tmp_path, backend, hadrons, extrapolator):
    prior = short_set(tmp_path, Extrapolator=extrapolator)
    grid = toys.write_grid(tmp_path / "grid", nodes=UP_TO_ONE, hadrons=hadrons)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = sm.reduce(prior, grid, backend=backend)
    before = by_pineappl(prior, grid)
    np.testing.assert_allclose(result.observables[0].prior.members, before, rtol=1e-11)
    assert errors_of(before, by_pineappl(result.write(tmp_path), grid)).max() < 0.05


def test_they_stay_zero_beyond_the_knots_in_q(tmp_path):
    xf = sm.load_pdf(short_set(tmp_path)).xfx(21, [[LAST], [0.995]], [1.0, 50.0, 5000.0])
    assert (xf[0] != 0).all() and (xf[1] == 0).all()


def test_only_a_bin_that_lies_there_is_warned_of(smpdf, tmp_path):
    path = toys.write_grid(tmp_path / "grid", nodes=UP_TO_ONE, hadrons=(2212,), bins=3)
    grid = pineappl.grid.Grid.read(str(path))
    for order, channel in np.ndindex(3, 3):
        nodes = [[1e4], [0.98, 0.993]]
        subgrid = pineappl.subgrid.ImportSubgridV1(np.ones((1, 2)), nodes)
        grid.set_subgrid(order, 1, channel, subgrid.into())
    grid.write("edge")
    said = smpdf("convolve", short_set(tmp_path), "edge", "--backend", "numpy").stderr
    assert "edge bin 1: part of the prediction comes from x above 0.991" in said


def test_lhapdfs_module_is_not_asked_for_such_an_x(tmp_path, monkeypatch):
    prior = short_set(tmp_path)
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(tmp_path))

    def member(name, number):
        pdf = PDF.mkPDF(name, number)

        def xfx(pid, x, q2):
            assert x <= LAST
            return pdf.xfxQ2(pid, x, q2)

        return types.SimpleNamespace(xfxQ2=xfx, alphasQ2=pdf.alphasQ2)

    monkeypatch.setitem(sys.modules, "lhapdf", types.SimpleNamespace(mkPDF=member))
    through = sm.load_pdf(prior, source="lhapdf").xfx(21, [0.3, 0.995], 50.0)
    np.testing.assert_allclose(through, sm.load_pdf(prior).xfx(21, [0.3, 0.995], 50.0), rtol=1e-4)
