"""Every kind of prior: read as LHAPDF reads it, and reduced so that LHAPDF agrees."""

import re
import sys
import types

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import SETS, check_reduction, lhapdf_predictions
from toys import COARSE, OTHER_KNOTS, own_alphas

Z90 = 1.6448536269514722


def variations(member):
    return {41: own_alphas(0.116), 42: own_alphas(0.120)}.get(member, "")


def replicas(values):
    return values[:, 1:41].std(axis=1, ddof=1)


def symmetric(values, end=41):
    return np.linalg.norm(values[:, 1:end] - values[:, :1], axis=1)


def pairs(values):
    return np.linalg.norm(values[:, 1:41:2] - values[:, 2:41:2], axis=1) / 2


PRIORS = {
    "symmhessian": ({"kind": "symmhessian"}, symmetric),
    "hessian at 90%": (
        {"kind": "hessian", "info": {"ErrorConfLevel": 90}},
        lambda v: pairs(v) / Z90,
    ),
    "replicas+as": ({"kind": "replicas+as", "members": 43, "header": variations}, replicas),
    "two suffixes": ({"kind": "hessian+as+mc", "members": 45, "header": variations}, pairs),
    "alpha_s in each member": (
        {"kind": "symmhessian", "header": lambda m: own_alphas(0.118 + 5e-4 * np.sin(m))},
        symmetric,
    ),
    "clipped at 0": ({"spread": 0.2, "info": {"ForcePositive": 1}}, replicas),
    "clipped at 1e-10": ({"spread": 0.2, "header": lambda m: "ForcePositive: 2\n"}, replicas),
    "different knots": (
        {"knots": lambda m: OTHER_KNOTS if m % 3 else (toys.X, toys.SUBGRIDS)},
        replicas,
    ),
    "two Q knots": ({"subgrids": ((1.5, 100.0), (100.0, 200.0, 400.0))}, replicas),
    "photon, unsorted": ({"pids": (21, 22, 2, 1, -1, -2, 3, -3)}, replicas),
    "log interpolator": ({"info": {"Interpolator": "log"}}, replicas),
    "linear interpolator": ({"info": {"Interpolator": "linear"}}, replicas),
    # Only below the knots: above them LHAPDF 6.5.4 reads past the end of its list.
    "nearest": (
        {
            "subgrids": ((100.0, 200.0, 400.0, 1000.0),),
            "x": COARSE,
            "info": {"Extrapolator": "nearest"},
        },
        replicas,
    ),
}


@pytest.mark.parametrize(("options", "sigma"), PRIORS.values(), ids=PRIORS)
def test_kinds_of_prior(tmp_path, toy_grid, options, sigma):
    prior = toys.write_set(tmp_path, **options)
    result = sm.reduce(prior, toy_grid, backend="numpy")
    before, ours = lhapdf_predictions(prior, toy_grid), result.observables[0]
    np.testing.assert_allclose(ours.prior.members, before, rtol=1e-10)
    np.testing.assert_allclose(ours.prior.sigma, sigma(before), rtol=1e-9)

    folder = result.write(tmp_path / "out")
    after, end = lhapdf_predictions(folder, toy_grid), 1 + result.n_eig
    error = abs(1 - symmetric(after, end) / sigma(before))
    np.testing.assert_allclose(ours.error, error, atol=1e-8)
    assert error.max() < 0.05
    np.testing.assert_allclose(after[:, end:], before[:, 41:], rtol=1e-9)
    suffix = "".join(options.get("kind", "").partition("+")[1:])
    assert sm.load_pdf(folder).error_type == "symmhessian" + suffix


ANALYTIC = {
    "AlphaS_Type": "analytic",
    "AlphaS_Lambda3": 0.34,
    "AlphaS_Lambda4": 0.3,
    "AlphaS_Lambda5": 0.21,
}
ODE = {"AlphaS_Type": "ode", "AlphaS_MassReference": 91.1876, "AlphaS_Reference": 0.118}


@pytest.mark.parametrize(
    ("info", "rtol"),
    [
        *((ANALYTIC | {"AlphaS_OrderQCD": order}, 1e-10) for order in range(5)),
        (ANALYTIC | {"AlphaS_OrderQCD": 2, "FlavorScheme": "fixed", "NumFlavors": 4}, 1e-10),
        # LHAPDF's solver errs this much, most where it steps across a threshold.
        (ODE | {"AlphaS_OrderQCD": 2, "AlphaS_Qs": None}, 2e-4),
        (ODE | {"AlphaS_OrderQCD": 3, "NumFlavors": 6, "AlphaS_Qs": None}, 2e-4),
        (ODE | {"AlphaS_OrderQCD": 4}, 2e-3),
    ],
)
def test_kinds_of_alphas(tmp_path, info, rtol):
    prior = toys.write_set(tmp_path, members=1, info=info)
    grids = [
        toys.write_grid(tmp_path / f"g{q}", hadrons=(2212,), scales=(q,))
        for q in (1.25, 3.7, 150.0)
    ]
    for grid, found in zip(grids, sm.convolve(prior, grids, backend="numpy"), strict=True):
        np.testing.assert_allclose(found.members, lhapdf_predictions(prior, grid), rtol=rtol)


def test_a_set_that_forbids_extrapolation(tmp_path):
    prior = toys.write_set(tmp_path, members=3, info={"Extrapolator": "error"})
    with pytest.raises(sm.InputError, match="Q = 2000 GeV is beyond the set's knots"):
        sm.convolve(
            prior, toys.write_grid(tmp_path / "g", bins=1, scales=(2000.0,)), backend="numpy"
        )


@pytest.fixture
def lhapdf(tmp_path, monkeypatch):
    """NeoPDF in LHAPDF's place. It knows nothing of the keys that the test then changes."""
    from neopdf.pdf import PDF

    prior = toys.write_set(tmp_path / "neo", members=21)
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(prior.parent))
    module = types.SimpleNamespace(mkPDF=PDF.mkPDF, paths=lambda: [str(prior.parent)])
    monkeypatch.setitem(sys.modules, "lhapdf", module)
    return prior


def test_the_lhapdf_adapter(smpdf, tmp_path, lhapdf, toy_grid):
    (native,) = smpdf("convolve", "toy", toy_grid, "--json").json["observables"]  # by its paths()
    odd = toys.write_set(tmp_path, members=21, info={"Interpolator": "cubic", "AlphaS_Type": "new"})
    assert "--pdf-source lhapdf" in smpdf("convolve", odd, toy_grid, status=2).stderr
    flags = "--pdf-source", "lhapdf", "--json"
    (through,) = smpdf("convolve", odd, toy_grid, *flags).json["observables"]
    np.testing.assert_allclose(through["sigma"], native["sigma"], rtol=1e-4)
    made = smpdf("reduce", "toy", toy_grid, *flags).json
    checked = smpdf("validate", "toy", made["path"], toy_grid, "--json").json
    assert checked["max_error"] == pytest.approx(made["max_error"], abs=1e-4)


def test_the_adapter_without_lhapdf(smpdf, toy_set, toy_grid, monkeypatch):
    monkeypatch.setitem(sys.modules, "lhapdf", None)
    run = smpdf("convolve", toy_set, toy_grid, "--pdf-source", "lhapdf", status=2)
    assert "needs LHAPDF's Python module" in run.stderr


def test_sampling_flags(smpdf, toy_set, toy_grid):
    flags = "--flavours", "21,2,-2,4", "--x-min", "1e-4", "--x-points", "20,10", "--q", "10"
    made = smpdf("reduce", toy_set, toy_grid, *flags, "--json").json
    sampled = sm.reduce(toy_set, toy_grid, sampling=sm.Sampling((21, 2, -2, 4), 1e-4, 20, 10, 10.0))
    assert made["max_error"] == sampled.max_error != sm.reduce(toy_set, toy_grid).max_error
    assert (
        "cannot be sampled"
        in smpdf("reduce", toy_set, toy_grid, "--flavours", "22", "--name", "b", status=2).stderr
    )


def test_info(smpdf, toy_set, toy_grid):
    pdf = smpdf("info", toy_set, "--json").json
    assert (pdf["members"], pdf["error_type"], pdf["knots"][0]["q"]) == (
        41,
        "replicas",
        [1.5, 1000],
    )
    grid = smpdf("info", toy_grid, "--json").json
    assert (grid["bins"], grid["orders"], grid["hadrons"]) == (6, ["LO", "NLO"], [2212, 2212])
    assert re.search(r"bin 1 +\[\[1, 3\]\]", smpdf("info", toy_grid).stdout)


@pytest.mark.parametrize("name", SETS[2:])  # the first two have the headline run and the ladder
def test_real_priors(data, tmp_path, name):
    result = sm.reduce(data.pdf(name), grids := data.few())
    worst = check_reduction(data.folder(name), result.write(tmp_path), grids)
    assert result.max_error == pytest.approx(worst, abs=1e-4)


def test_jets_far_above_the_priors_range(data):
    with pytest.warns(sm.SmpdfWarning, match="cms_dijet_7tev bins .* is extrapolated beyond"):
        result = sm.reduce(data.pdf(SETS[0]), data.grids("top", "wz", "jets"), method="minimal")
    assert result.calibration > 0
