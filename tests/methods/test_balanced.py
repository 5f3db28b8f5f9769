"""The balanced method: its aim, what it falls back on, and its sizes on real grids."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import SETS, check_reduction, check_shape
from smpdf_jax.methods import solve

NUMPY = {"backend": "numpy"}


@pytest.fixture(scope="module")
def prior(tmp_path_factory):
    """With independent flavours, so that the bins need several vectors."""
    return sm.load_pdf(toys.write_set(tmp_path_factory.mktemp("sets"), shared=0))


@pytest.fixture
def grids(toy_grid, other_grid):
    return [toy_grid, other_grid]


def test_it_aims_at_a_fifth_and_claims_no_bound(smpdf, prior, grids):
    made = smpdf("reduce", prior.path, *grids, "--method", "balanced", "-t", 0.1, "--json").json
    fine = sm.reduce(prior, grids, method="minimal", tolerance=0.02, **NUMPY)
    coarse = sm.reduce(prior, grids, method="minimal", tolerance=0.1, **NUMPY)
    assert coarse.n_eig < made["n_eig"] == fine.n_eig
    assert check_reduction(prior.path, made["path"], grids, 0.1) < 0.02
    assert [each["tolerance"] for each in made["observables"]] == [0.1, 0.1]
    assert "lower_bound" not in made
    record = json.loads(Path(made["path"], "smpdf.json").read_text())
    assert (record["lower_bound"], record["settings"]["tolerance"]) == (None, 0.1)
    assert "certificate_bound" not in np.load(f"{made['path']}/smpdf.npz")


def test_members_that_miss_the_aim_but_meet_the_tolerance_are_taken(data):
    made = sm.reduce(data.pdf("JAM21PDF_proton_nlo"), data.grids("jets"), method="balanced")
    assert 0.01 < made.max_error < 0.05
    assert made.lower_bound is None


def test_it_takes_more_vectors_where_those_for_its_aim_give_no_set(data):
    """The dijets lie beyond this prior's range, and so are far from linear."""
    prior, grids = data.pdf("JAM21PDF_proton_nlo"), data.grids("top", "wz", "jets")
    made = sm.reduce(prior, grids, method="balanced", tolerance=0.01)
    assert made.lower_bound is None and made.n_eig < 50


def test_it_falls_back_on_the_minimal_method_and_says_so(prior, grids, monkeypatch):
    aim_finer = solve.aim_finer

    def failing(problem, goal):
        trial = aim_finer(problem, goal)
        return replace(trial, shifts=2 * trial.shifts)

    monkeypatch.setattr(solve, "aim_finer", failing)
    made = sm.reduce(prior, grids, method="balanced", **NUMPY)
    least = sm.reduce(prior, grids, method="minimal", **NUMPY)
    np.testing.assert_array_equal(made.coefficients, least.coefficients)
    assert made.lower_bound == least.lower_bound
    assert "is from the minimal method" in made.making["Size"]


def test_protected_bins_keep_their_own_tolerance(prior, toy_grid, other_grid):
    made = sm.reduce(prior, toy_grid, protect=other_grid, method="balanced", **NUMPY)
    main, protected = made.observables
    assert main.error.max() < 0.01
    assert 0.05 < protected.error.max() < 0.2


def test_a_given_size_gives_the_minimal_methods_set(prior, grids):
    made, least = (
        sm.reduce(prior, grids, method=method, n_eig=3, **NUMPY)
        for method in ("balanced", "minimal")
    )
    np.testing.assert_array_equal(made.coefficients, least.coefficients)
    assert "No balanced set" not in made.making["Size"]


def test_extend_scan_and_derive(prior, toy_grid, other_grid, tmp_path):
    first = sm.reduce(prior, toy_grid, method="balanced", **NUMPY)
    shape = sm.derive("shape=norm(a)", a=other_grid)
    extended = sm.extend(first.write(tmp_path), [other_grid, shape], **NUMPY)
    assert extended.settings.method == "balanced" and extended.lower_bound is None
    assert max(each.error.max() for each in extended.observables[1:]) < 0.01
    (point,) = sm.scan(prior, toy_grid, method="balanced", **NUMPY).points
    assert (point.n_eig, point.lower_bound) == (first.n_eig, None)
    assert point.max_error == pytest.approx(first.max_error, abs=1e-6)


def test_pairs(tmp_path, grids):
    prior = toys.write_lopsided(tmp_path, pairs=20, shared=0)
    made = sm.reduce(prior, grids, method="balanced", asymmetric=True, tolerance=0.2, **NUMPY)
    fine = sm.reduce(prior, grids, method="minimal", tolerance=0.04, **NUMPY)
    assert fine.n_eig <= made.n_eig < 20 and made.lower_bound is None
    assert made.settings.tolerance == 0.2
    check_shape(prior, made.write(tmp_path), grids, 0.04)


def test_a_card(smpdf, prior, toy_grid, tmp_path):
    card = tmp_path / "card.yaml"
    card.write_text(
        f"pdfsets: [{prior.path}]\nobservables: [{{name: {toy_grid}, order: 1}}]\n"
        "actions: [smpdf]\nsmpdf_method: balanced\nsmpdfname: fromcard\n"
    )
    smpdf("run", card)
    (record,) = tmp_path.rglob("smpdf.json")
    assert json.loads(record.read_text())["settings"]["method"] == "balanced"


def test_half_the_size_of_the_papers_loop_on_real_grids(data):
    sizes = []
    errors = []
    for name in SETS:
        prior = data.pdf(name)
        made = [sm.reduce(prior, data.grids("wz"), method=each) for each in ("balanced", "smpdf")]
        judged = [sm.validate(prior, each.pdf, data.grids("nearby")).observables for each in made]
        sizes.append([each.n_eig for each in made])
        errors.append([np.median(np.concatenate([c.error for c in each])) for each in judged])
    balanced, loop = np.exp(np.log(sizes).mean(axis=0))
    assert balanced < 0.65 * loop
    balanced, loop = np.exp(np.log(errors).mean(axis=0))
    assert balanced < loop


def test_luminosities_serve_the_peak_bins(data):
    prior = data.pdf("NNPDF30_nlo_as_0118")
    luminosities = [sm.luminosity(name, energy=energy) for energy in (7000, 13000) for name in "WZ"]
    made = sm.reduce(prior, luminosities, method="balanced")
    off_peak = "atlas_dy_mass_7tev", "atlas_z_pt_8tev", "dy_13tev"
    peak = [grid for grid in data.grids("wz", "nearby") if grid.name not in off_peak]
    assert made.n_eig <= 28
    assert sm.validate(prior, made.pdf, peak).max_error < 0.05
