"""A bin keeps its number whatever a run leaves out, and no expression uses a bin that is left out."""

import csv
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions
from smpdf_jax.cards import actions

# The toy set starts at Q = 1.5 GeV, so it leaves out the first two of these ten cells.
CELLS = "lumi:gg@mass=1.2-6@energy=2000@y=0.5"
NUMPY = "--backend", "numpy", "--json"


@pytest.fixture(scope="module")
def cells(toy_set):
    """The members of each cell that is not left out, by its number."""
    (found,) = sm.convolve(toy_set, CELLS, backend="numpy")
    assert found.observable.bins == tuple(range(2, 10))
    return dict(zip(found.observable.bins, found.members, strict=True))


@pytest.fixture
def low(tmp_path):
    """A grid whose first three bins lie below Q = 1.56 GeV."""
    return toys.write_grid(tmp_path / "low", hadrons=(2212,), scales=(1.2,))


def derived(smpdf, *arguments):
    run = smpdf("convolve", *arguments, "--derived-only", "--members", *NUMPY)
    return {each["name"]: each for each in run.json["observables"]}


def test_combine_counts_as_convolve_does(smpdf, toy_set, cells):
    smpdf("reduce", toy_set, CELLS, "--name", "g", *NUMPY)
    part = f"output/g:{CELLS}"
    one = smpdf("combine", part, "--expr", "a[5]", *NUMPY).json
    assert one["central"] == pytest.approx([cells[5][0]], rel=1e-7)
    assert one["prior_sigma"] == pytest.approx([cells[5][1:].std(ddof=1)])
    assert smpdf("combine", part, "--expr", "2*a", *NUMPY).json["bins"] == list(cells)
    assert (
        "needs a bin that is left out" in smpdf("combine", part, "--expr", "a[1]", status=2).stderr
    )
    table = smpdf("combine", part).stdout.splitlines()[2:10]
    assert [int(line.split()[3]) for line in table] == list(cells)


def test_an_expression_uses_no_cell_that_is_left_out(smpdf, toy_set, cells):
    formulae = "--derive", "s=norm(a)", "--derive", "t=sum(a)", "--derive", "r=s[5]/a[9]"
    found = derived(smpdf, toy_set, f"a={CELLS}", *formulae)
    total = sum(cells.values())
    assert found["s"]["bins"] == list(cells)
    np.testing.assert_allclose(found["s"]["members"], list(cells.values()) / (0.25 * total))
    np.testing.assert_allclose(found["t"]["members"], [total])
    np.testing.assert_allclose(found["r"]["members"], [cells[5] / (0.25 * total) / cells[9]])
    refused = smpdf("convolve", toy_set, f"a={CELLS}", "--derive", "r=a[0]/a[9]", status=2)
    assert "needs a cell that is left out" in refused.stderr


def test_an_expression_uses_no_bin_below_q_min(smpdf, toy_set, toy_grid, low):
    a, b = (lhapdf_predictions(toy_set, grid) for grid in (low, toy_grid))
    formulae = "--derive", "s=norm(a)", "--derive", "r=b/a@1-4", "--derive", "one=a[4]"
    found = derived(smpdf, toy_set, f"a={low}", f"b={toy_grid}", *formulae, "--q-min", 1.56)
    assert (found["s"]["bins"], found["r"]["bins"]) == ([3, 4, 5], [3, 4])
    np.testing.assert_allclose(found["s"]["members"], a[3:] / ([4, 5, 6] @ a[3:]), rtol=1e-9)
    np.testing.assert_allclose(found["r"]["members"], b[3:5] / a[3:5], rtol=1e-9)
    np.testing.assert_allclose(found["one"]["members"], a[4:5], rtol=1e-9)


def test_a_stored_set_keeps_the_numbers_and_its_exact_recheck(smpdf, toy_set, cells):
    made = smpdf("reduce", toy_set, f"a={CELLS}", "--derive", "s=norm(a)", "--name", "g", *NUMPY)
    again = smpdf("extend", "output/g", "--derive", "one=a[5]", "--derive", "two=s[5]", *NUMPY).json
    assert again["exact"] and again["observables"][1]["bins"] == list(cells)
    _, shape, one, two = (each["prior_sigma"] for each in again["observables"])
    assert shape == pytest.approx(made.json["observables"][1]["prior_sigma"])
    assert one == pytest.approx([cells[5][1:].std(ddof=1)])
    assert two == pytest.approx([shape[3]])


def test_a_number_that_may_mean_two_chosen_bins_gets_a_warning(smpdf, toy_set, toy_grid):
    run = smpdf("convolve", toy_set, f"a={toy_grid}@1-4", "--derive", "r=a[2]", *NUMPY)
    assert "a[2] is bin 3 of a" in run.stderr
    assert run.json["observables"][1]["central"] == run.json["observables"][0]["central"][2:3]
    assert (
        "Warning"
        not in smpdf("convolve", toy_set, f"a={toy_grid}@3-4", "--derive", "r=a[0]").stderr
    )


def test_a_covariance_may_cover_the_chosen_bins_that_are_left_out(toy_set, low):
    chosen = sm.load_observable(low, bins="1-4")
    matrix = np.diag([1.0, 2.0, 3.0, 4.0])
    result = sm.validate(toy_set, toy_set, chosen, q_min=1.56, data_covariance=matrix)
    assert result.measurement.variances.tolist() == [3, 4]


def test_a_card_compares_its_sets_in_the_same_cells(smpdf, tmp_path, toy_set, monkeypatch, cells):
    narrow = toys.write_set(tmp_path, "narrow", subgrids=((2.5, 3.0, 4.5), toys.SUBGRIDS[1]))
    Path("card.yaml").write_text(
        f"observables: ['{CELLS}']\npdfsets: ['{toy_set}', '{narrow}']\nbase_pdf: '{toy_set}'\n"
        "actions: [ciplots, savedata, obscorrplots, exportobscorrs]\n"
    )
    drawn = []
    draw = actions.bin_plots.band_figure
    monkeypatch.setattr(actions.bin_plots, "band_figure", lambda *a: drawn.append(a) or draw(*a))
    smpdf("run", "card.yaml", "--backend", "numpy")
    first, second = (series.prediction for series in drawn[0][0])
    assert first.observable.bins == second.observable.bins == tuple(range(4, 10))
    np.testing.assert_allclose(second.central / first.central, 1, atol=0.02)
    with Path("output/results.csv").open() as file:
        sums = [
            float(row["CV"]) for row in csv.DictReader(file, delimiter="\t") if row["Bin"] == "sum"
        ]
    assert sums == pytest.approx([sum(cells[bin][0] for bin in range(4, 10))] * 2, rel=0.02)
    (matrix,) = Path("output").glob("_Observablescorrelation*")
    assert [len(line.split("\t")) for line in matrix.read_text().splitlines()] == [7] * 7
