"""Existing models: their PDF parameters give way to a few, or they get some."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
import uproot

import fit_models
import samples
import smpdf_jax as sm
from combine import check_replaced, datacard_shifts
from fit_models import workspace_shifts

CELLS = {
    ("SR", "sig"): samples.histogram(seed=1, slope=-1, size=300)[:6],
    ("SR", "tt"): samples.histogram(seed=2)[:6],
    ("CR", "sig"): samples.histogram(seed=1, size=30)[6:],
    ("CR", "tt"): samples.histogram(seed=2, slope=2)[6:],
}


def covariance(shifts):
    """Of all bins of all cells, from each parameter's shift in each cell."""
    names = sorted({name for own in shifts.values() for name in own if name.startswith("pdf")})
    rows = np.hstack([[own.get(name, np.zeros(6)) for name in names] for own in shifts.values()])
    return rows.T @ rows


def check_variances(before, after):
    np.testing.assert_allclose(
        covariance(after).diagonal() ** 0.5, covariance(before).diagonal() ** 0.5, rtol=0.05
    )


def without_pdfs(spec):
    spec = copy.deepcopy(spec)
    for sample in (each for channel in spec["channels"] for each in channel["samples"]):
        sample["modifiers"] = [m for m in sample["modifiers"] if not m["name"].startswith("pdf")]
    config = spec["measurements"][0]["config"]
    config["parameters"] = [
        each for each in config["parameters"] if not each["name"].startswith("pdf")
    ]
    return spec


@pytest.mark.parametrize("flat", [(), ("sig",), ("sig", "tt")])
def test_a_workspace_and_its_datacard_get_few_parameters(smpdf, flat):
    """The `flat` processes have normsys and lnN, and the others histosys and shape."""
    spec = fit_models.workspace(CELLS, flat)
    Path("full.json").write_text(json.dumps(spec))
    card = fit_models.write_datacard(Path("cards"), CELLS, flat)
    made = smpdf("nuisances", "--model", "full.json", "--replace", "pdf*", "--json").json
    of_card = smpdf("nuisances", "--model", card, "--replace", "pdf*", "--json").json

    new = json.loads(Path("output/workspace.json").read_text())
    assert without_pdfs(new) == without_pdfs(spec) and made["n_eig"] <= 8
    assert "pdf17" not in json.dumps(new)
    check_variances(workspace_shifts(spec), workspace_shifts(new))
    new_card = check_replaced(card, "output/datacard.txt")
    assert new_card.parameters == ["lumi_unc", *of_card["parameters"], "jes"]

    lines = Path("output/datacard.txt").read_text().splitlines()
    changed = ("pdf", "kmax", "shapes", "theory")
    kept = [line for line in card.read_text().splitlines() if not line.startswith(changed)]
    assert [line for line in lines if not line.startswith(changed)] == kept
    assert f"theory group = jes {' '.join(of_card['parameters'])}" in lines
    with uproot.open("output/shapes.root") as file:
        np.testing.assert_allclose(file["SR/tt"].variances(), 0.3 * CELLS["SR", "tt"][:, 0])


def test_the_fit_of_a_real_model_keeps_the_signals_uncertainty(tmp_path):
    spec = fit_models.workspace(fit_models.real_cells())
    (tmp_path / "full.json").write_text(json.dumps(spec))
    result = sm.nuisances(model=tmp_path / "full.json", replace="pdf*")
    full = samples.error_of_mu(spec)
    assert samples.error_of_mu(result.workspace()) == pytest.approx(full, rel=0.05)
    assert result.n_eig < 25 and samples.error_of_mu(without_pdfs(spec)) < 0.9 * full


def model_of(**modifiers_by_sample):
    """One channel of two bins, in which each sample has 1000 events."""
    strength = {"name": "mu", "type": "normfactor", "data": None}
    listed = [
        {"name": name, "data": [1000.0, 1000.0], "modifiers": [strength, *modifiers]}
        for name, modifiers in modifiers_by_sample.items()
    ]
    return {
        "channels": [{"name": "SR", "samples": listed}],
        "observations": [{"name": "SR", "data": [1.0, 1.0]}],
        "measurements": [{"name": "fit", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }


def histosys(name, up, down=None):
    down = np.negative(up) if down is None else down
    sides = {"hi_data": np.add(1000.0, up).tolist(), "lo_data": np.add(1000.0, down).tolist()}
    return {"name": name, "type": "histosys", "data": sides}


def replaced_in(spec, path, **options):
    path.write_text(json.dumps(spec))
    return sm.nuisances(model=path, replace="pdf*", **options)


@pytest.mark.parametrize("order", [1, -1])
def test_a_histosys_and_a_normsys_of_one_name_add_up(tmp_path, order):
    norm = {"name": "pdf1", "type": "normsys", "data": {"hi": 1.03, "lo": 0.97}}
    spec = model_of(s=[histosys("pdf1", [10, -10]), norm][::order])
    (shift,) = workspace_shifts(replaced_in(spec, tmp_path / "a.json").workspace())[
        "SR", "s"
    ].values()
    np.testing.assert_allclose(np.abs(shift), [40, 20])


def test_the_total_is_held_where_its_processes_cancel(tmp_path):
    """Each process is served by pdf1 alone, and the total is too faint for the data to see."""
    small = histosys("pdf2", [1, 1])
    spec = model_of(s=[histosys("pdf1", [50, 50]), small], t=[histosys("pdf1", [-50, -50]), small])
    shifts = workspace_shifts(replaced_in(spec, tmp_path / "a.json").workspace())
    totals = [shift + shifts["SR", "t"][name] for name, shift in shifts["SR", "s"].items()]
    np.testing.assert_allclose(np.linalg.norm(totals, axis=0), [2, 2], rtol=0.05)


@pytest.mark.parametrize("also_odd", [True, False])
def test_a_bin_that_only_goes_up_keeps_that_error(tmp_path, also_odd):
    odd = [histosys("pdf1", [50, 0])] if also_odd else []
    spec = model_of(s=[*odd, histosys("pdf2", [0, 100], [0, 100])])
    (sample,) = replaced_in(spec, tmp_path / "a.json", asymmetric=True).samples
    up = np.linalg.norm([np.max(sides[:2], axis=0) for sides in sample.sides.values()], axis=0)
    np.testing.assert_allclose(up, [50 * also_odd, 100], rtol=0.05, atol=1e-9)


def test_a_basis_serves_only_a_model_with_the_same_parameters(tmp_path):
    spec = model_of(s=[histosys("pdf1", [50, 0]), histosys("pdf2", [0, 50])])
    basis = replaced_in(spec, tmp_path / "a.json").write(tmp_path, "npz")[0]
    assert replaced_in(spec, tmp_path / "a.json", basis=basis).n_eig == 2
    other = json.loads(json.dumps(spec).replace("pdf2", "pdf3"))
    with pytest.raises(sm.InputError, match="the basis is for"):
        replaced_in(other, tmp_path / "b.json", basis=basis)


def test_force_replaces_no_basis(smpdf):
    Path("a.json").write_text(json.dumps(model_of(s=[histosys("pdf1", [50, 0])])))
    job = "nuisances", "--model", "a.json", "--replace", "pdf*", "--format", "npz", "--force"
    smpdf(*job)
    before = Path("output/nuisances.npz").stat()
    assert "is an input" in smpdf(*job, "--basis", "output/nuisances.npz", status=2).stderr
    assert Path("output/nuisances.npz").stat().st_ino == before.st_ino


def test_free_normalisations_count_at_their_starting_values(tmp_path):
    def size(start):
        spec = fit_models.workspace({cell: values / 1e4 for cell, values in CELLS.items()})
        spec["measurements"][0]["config"]["parameters"].append({"name": "k_tt", "inits": [start]})
        (tmp_path / "a.json").write_text(json.dumps(spec))
        return sm.nuisances(model=tmp_path / "a.json", replace="pdf*").lower_bound

    assert size(1) < size(1e4)


def test_samples_are_added_to_a_model_that_has_no_pdf_parameters(smpdf):
    full = fit_models.workspace(CELLS)
    Path("bare.json").write_text(json.dumps(without_pdfs(full)))
    card = fit_models.write_datacard(
        Path("cards"), {cell: v[:, :1] for cell, v in CELLS.items()}, apart=True
    )
    with uproot.recreate("samples.root") as file:
        for (channel, process), values in reversed(CELLS.items()):
            for i, column in enumerate(7 * values.T):
                file[f"{channel}/{process}_pdf{i}"] = column, np.arange(7.0)
    flags = (
        "samples.root",
        "--error-type",
        "symmhessian",
        "--pattern",
        "$CHANNEL/$PROCESS_pdf$MEMBER",
    )
    for model in ("bare.json", card):
        assert "Warning" not in smpdf("nuisances", *flags, "--model", model).stderr
    new = json.loads(Path("output/workspace.json").read_text())
    assert without_pdfs(new) == without_pdfs(full)
    check_variances(workspace_shifts(full), workspace_shifts(new))
    check_variances(workspace_shifts(full), datacard_shifts(Path("output/datacard.txt")))
    again = smpdf("nuisances", *flags, "--model", "output/workspace.json", "-o", "twice", status=2)
    assert "pdf_1 would be tied to another" in again.stderr and "count twice" in again.stderr


def test_a_counting_experiment_with_asymmetric_and_scaled_entries(smpdf):
    head = "imax 2\njmax 1\nkmax 3\nbin a b\nobservation 1010 2000\n"
    head += "bin a a b b\nprocess 0 1 0 1\nprocess s t s t\nrate 10 1000 0 2000\n"
    rows = "pdf1 lnN 0.97/1.03 1.02 1.5 - # a remark\npdf2 lnN 0.96/1.04 - - 0.99\nlumi lnN 1.1 1.1 1.1 1.1\n"
    Path("card.txt").write_text(head + rows)
    made = smpdf("nuisances", "--model", "card.txt", "--replace", "pdf?", "--json").json
    assert [Path(each).name for each in made["files"]] == ["datacard.txt", "templates_combine.pdf"]
    found = datacard_shifts(Path("output/datacard.txt"))
    sigma = {
        cell: np.linalg.norm([v for k, v in own.items() if k != "lumi"])
        for cell, own in found.items()
    }
    assert sigma == pytest.approx(
        {("a", "s"): 0.5, ("a", "t"): 19.804, ("b", "t"): 20.101}, rel=1e-4
    )


@pytest.mark.parametrize(
    ("model", "old", "new", "flags", "message"),
    [
        ("w.json", "", "", ["--replace", "PDF*"], "no parameter matches 'PDF*'"),
        ("w.json", "", "", ["--replace", "k_*"], "k_tt is a normfactor"),
        ("w.json", '"inits": [0.0]', '"fixed": true', ["--replace", "pdf*"], "pdf17 is fixed"),
        (
            "w.json",
            "",
            "",
            ["--replace", "pdf*", "--error-type", "replicas"],
            "--error-type cannot be used",
        ),
        ("w.json", "", "", ["--replace", "pdf*", "--mc-stat"], "--mc-stat cannot be used"),
        ("w.json", "", "", ["--replace", "pdf*", "--format", "combine"], "stays one"),
        ("w.json", '"jes"', '"pdf_1"', ["--replace", "pdf[0-9]*"], "pdf_1 would be tied"),
        ("w.json", '"samples"', '"simples"', ["--replace", "pdf*"], "it lacks 'samples'"),
        (
            "w.json",
            "",
            "",
            ["--replace", "pdf*", "-o", ".", "--force", "--format", "npz", "--prefix", "1"],
            "prefix",
        ),
        ("w.json", "", "", ["top=a.npy", "--error-type", "replicas"], "no channel 'values'"),
        (
            "card.txt",
            "pdf3 shape",
            "pdf3 lnU",
            ["--replace", "pdf*"],
            "pdf3 lnU is no free shape or lnN",
        ),
        (
            "card.txt",
            "pdf3 shape",
            "pdfX shape",
            ["--replace", "pdf*"],
            "pdfXUp or Down of sig in SR",
        ),
        (
            "card.txt",
            "* autoMC",
            "nuisance edit drop tt SR pdf.*\n* autoMC",
            ["--replace", "pdf*"],
            "edits pdf1, which",
        ),
        ("card.txt", "$CHANNEL/$PROCESS ", "w:$PROCESS ", ["--replace", "pdf*"], "no RooWorkspace"),
        ("card.txt", "rate", "rat", ["--replace", "pdf*"], "neither a pyhf workspace"),
    ],
)
def test_what_cannot_be_replaced_or_added(smpdf, model, old, new, flags, message):
    few = {cell: values[:, :21] for cell, values in CELLS.items()}
    Path("w.json").write_text(json.dumps(fit_models.workspace(few)))
    fit_models.write_datacard(Path(), few)
    np.save("a.npy", CELLS["SR", "tt"])
    Path(model).write_text(Path(model).read_text().replace(old, new))
    assert message in smpdf("nuisances", "--model", model, *flags, status=2).stderr
    assert not list(Path().glob("output/*"))


def test_one_sided_parameters_are_warned_of(tmp_path, no_warning):
    spec, path = fit_models.workspace(CELLS), tmp_path / "a.json"
    path.write_text(json.dumps(spec))
    with no_warning():
        sm.nuisances(model=path, replace="pdf*")
    sample = spec["channels"][0]["samples"][1]
    for modifier in (each for each in sample["modifiers"] if each["name"].startswith("pdf")):
        modifier["data"]["lo_data"] = sample["data"]
    path.write_text(json.dumps(spec))
    with pytest.warns(
        sm.SmpdfWarning, match="tt in SR: the up and down shifts are far from opposite"
    ):
        sm.nuisances(model=path, replace="pdf*")
