"""Predictions from other programs, the choice of bins, notices and refusals."""

import shutil

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions, shared
from toys import write_card


def test_a_table_mixes_with_grids(smpdf, tmp_path, toy_set, toy_grid, other_grid):
    card = write_card(tmp_path, lhapdf_predictions(toy_set, other_grid), scale=[30] * 6)
    run = smpdf("reduce", toy_set, toy_grid, card, "--json")
    assert [each["exact"] for each in run.json["observables"]] == [True, False]
    assert not run.json["exact"]
    assert "no exact recheck" in run.stderr
    real = smpdf("validate", toy_set, run.json["path"], other_grid, "-t", "0.06", "--json").json
    np.testing.assert_allclose(
        run.json["observables"][1]["error"], real["observables"][0]["error"], atol=0.01
    )


def test_the_original_programs_table(data, tmp_path):
    prior = toys.write_set(tmp_path, "1000rep", members=1001, x=toys.X[::4], pids=(21,), modes=2)
    (found,) = sm.convolve(prior, shared("cards") / "prediction.yaml", backend="numpy")
    values = np.loadtxt(shared("cards") / "top++.dat", skiprows=1)[:, 1]
    assert (found.central[0], found.scale[0]) == (823.468, 173.3)
    assert found.sigma[0] == pytest.approx(values[1:].std(ddof=1))


def test_choice_of_bins(smpdf, toy_set, toy_grid):
    every, some, lo = smpdf(
        "convolve", toy_set, toy_grid, f"{toy_grid}@4-5,1", f"{toy_grid}@LO@2", "--json"
    ).json["observables"]
    assert (some["name"], some["bins"]) == ("first_2", [4, 5, 1])
    np.testing.assert_allclose(some["sigma"], np.array(every["sigma"])[[4, 5, 1]])
    assert lo["central"][0] < every["central"][2]
    for bins in ("6", "3-1", "1,1", "x", ""):
        assert (
            "It has bins 0 to 5"
            in smpdf("convolve", toy_set, f"{toy_grid}@{bins}", status=2).stderr
        )


def test_the_antiproton_option(smpdf, tmp_path, toy_set, toy_grid):
    twin = toys.write_grid(tmp_path / "twin", hadrons=(2212, -2212))
    first, second = smpdf("convolve", toy_set, toy_grid, twin, "--antiproton", "--json").json[
        "observables"
    ]
    np.testing.assert_allclose(first["central"], lhapdf_predictions(toy_set, twin, [0])[:, 0])
    np.testing.assert_allclose(first["central"], second["central"])


@pytest.mark.parametrize(
    ("options", "notice"),
    [
        ({"empty": (1, 2, 4)}, "g bins 1-2, 4: no PDF uncertainty, so left out"),
        ({"scales": (750.0,)}, "g bins 4-5: up to 100% of the prediction is extrapolated"),
        (
            {"channels": ([([22, 21], 1.0)], [([1, 1], 1.0)])},
            r"g bins 0-5: some channels need a PDF for the photon",
        ),
        ({"hadrons": (211, 211)}, "g: made for the pion, but convolved with toy for the proton"),
    ],
)
def test_notices(tmp_path, toy_set, options, notice):
    grid = toys.write_grid(tmp_path / "g", **options)
    for _ in ("cold", "from the cache"):
        with pytest.warns(sm.SmpdfWarning, match=notice):
            sm.reduce(toy_set, grid, backend="numpy")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"polarized": True}, "needs polarised PDFs"),
        ({"time_like": True}, "needs fragmentation functions"),
        ({"hadrons": (2212, 211)}, "cannot all be served by one PDF set"),
        ({"channels": ([([22, 22], 1.0)],)}, "no bin has a PDF uncertainty"),
        ({"empty": range(6)}, "no bin has a PDF uncertainty"),
    ],
)
def test_refused_grids(smpdf, tmp_path, toy_set, options, cause):
    grid = toys.write_grid(tmp_path / "odd", **options)
    message = smpdf("reduce", toy_set, grid, status=2).stderr
    assert cause in message and str(grid) in message


def test_the_kind_comes_from_the_content(tmp_path, toy_grid):
    assert (
        sm.load_observable(shutil.copy(toy_grid, tmp_path / "a@b: c.root"), cache=False).kind
        == "pineappl"
    )
