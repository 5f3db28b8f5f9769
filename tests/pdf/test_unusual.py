"""Sets that are not what most programs write: those of `cases/sets`, and their like."""

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_reduction, lhapdf_predictions, shared


@pytest.fixture
def top(data):
    return data.file("top", "ttbar_13tev")


def case(name):
    return shared(f"cases/sets/{name}")


@pytest.mark.parametrize("method", ["smpdf", "minimal"])
def test_luminosities_keep_the_direction_of_alphas(tmp_path, top, method):
    made = sm.reduce(case("coupled"), "lumi:ttbar@energy=13000", method=method, backend="numpy")
    folder = made.write(tmp_path)
    assert check_reduction(case("coupled"), folder, [top]) < 0.05
    assert sm.extend(folder, top, backend="numpy").exact


def test_a_subset_keeps_it_too(tmp_path):
    values = np.random.default_rng(1).normal(0.118, 0.003, 41).round(4)
    prior = toys.write_set(tmp_path, header=lambda member: toys.own_alphas(values[member]))
    plain, coupled = sm.compress(prior, "lumi:gg@mass=100@y=0.25", backend="numpy").observables
    factor = sm.load_pdf(prior).alphas(100.0) ** 3
    np.testing.assert_allclose(coupled.prior.members, plain.prior.members * factor, rtol=1e-10)


def test_the_map_sees_that_alphas_is_lost(tmp_path):
    options = {"kind": "symmhessian", "spread": 1e-3}
    prior = toys.write_set(tmp_path, header=lambda m: toys.own_alphas(0.12) * (m == 1), **options)
    same_pdfs = toys.write_set(tmp_path, "plain", **options)
    assert sm.validate(prior, same_pdfs, backend="numpy").change.max() < -0.5


def test_a_set_without_a_gluon(top):
    with pytest.warns(sm.SmpdfWarning, match="need a PDF for the gluon, missing from no_gluon"):
        (found,) = sm.convolve(case("no_gluon"), top, backend="numpy")
    np.testing.assert_allclose(found.members, lhapdf_predictions(case("no_gluon"), top), rtol=1e-9)


def test_a_gluon_that_is_headed_0(tmp_path, top):
    with pytest.warns(sm.SmpdfWarning, match="LHAPDF looks only for 21"):
        (found,) = sm.convolve(case("gluon0"), top, backend="numpy")
    assert lhapdf_predictions(case("gluon0"), top)[0, 0] == pytest.approx(147, abs=1)
    written = sm.load_pdf(case("gluon0")).write(tmp_path)
    np.testing.assert_allclose(found.members, lhapdf_predictions(written, top), rtol=1e-8)


@pytest.mark.parametrize(("listed", "headed"), [(0, 21), (21, 0)])
def test_either_place_of_the_0_loses_lhapdf_its_gluon(tmp_path, toy_set, toy_grid, listed, headed):
    quarks = list(toys.PIDS[:-1])
    folder = toys.write_set(tmp_path, pids=(*quarks, headed), info={"Flavors": [*quarks, listed]})
    with pytest.warns(sm.SmpdfWarning, match="LHAPDF looks only for 21"):
        (found,) = sm.convolve(folder, toy_grid, backend="numpy")
    assert (lhapdf_predictions(folder, toy_grid, [0])[:, 0] < 0.9 * found.central).all()


def test_a_chosen_replica_keeps_its_own_keys(tmp_path):
    prior = sm.load_pdf(case("tagged"))
    key = "mcscales_fac_multiplier"
    subset = sm.compress(prior, replicas=4, backend="numpy")
    found = [header.get(key) for header in sm.load_pdf(subset.write(tmp_path)).headers]
    assert found == [None, *(prior.headers[member][key] for member in subset.members)]
    merged = sm.load_pdf(sm.merge([prior], replicas=8, seed=1).write(tmp_path))
    assert [header[key] for header in merged.headers[1:]] == [h[key] for h in prior.headers[1:]]


def test_model_variations_have_predictions_and_no_uncertainty(smpdf, top):
    run = smpdf("convolve", case("scan"), top, "--members", "--json")
    (found,) = run.json["observables"]
    np.testing.assert_allclose(found["members"], lhapdf_predictions(case("scan"), top), rtol=1e-9)
    assert found["sigma"] == found["up"] == [None] and "give no uncertainty" in run.stderr
    assert smpdf("convolve", case("scan"), top).stdout.split()[-2:] == ["-", "-"]
    assert smpdf("info", case("scan"), "--json").json["error_type"] == "unknown"
    for job in (["reduce"], ["compress"], ["validate", case("coupled")]):
        assert "scan" in smpdf(*job, case("scan"), top, status=2).stderr
    smpdf("hessian2mc", case("scan"), "--replicas", 2, "--seed", 1, status=2)
