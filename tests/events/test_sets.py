"""Sets that are made from events."""

import json
import shutil
from pathlib import Path

import numpy as np
import pineappl
import pytest

import smpdf_jax as sm
import toy_events
from oracles import check_reduction

NNPDF = "NNPDF30_nlo_as_0118"
HIGGS = "ggh", "gghj", "vbfh", "wh", "zh", "tth"


def errors_on(prior, made, observables):
    return np.concatenate(
        [each.error for each in sm.validate(prior, made.pdf, observables).observables]
    )


def test_the_set_passes_with_pineappl_and_has_a_report(smpdf, file, prior):
    made = smpdf("reduce", prior.path, file, "--report", "--json").json
    smpdf("fill", file, "-o", "hj.pineappl.lz4")
    worst = check_reduction(prior.path, made["path"], [Path("hj.pineappl.lz4").resolve()])
    assert worst == pytest.approx(made["max_error"], abs=1e-3)
    assert "1,500 events" in Path(made["report"]).read_text()
    assert "1,500 events" in sm.load_pdf(made["path"]).info["SetDesc"]


def test_extend_and_join_fill_the_same_bins_again(
    smpdf, tmp_path, sample, prior, toy_set, toy_grid
):
    shutil.copytree(toy_set, tmp_path / "elsewhere/toy")
    toy_events.write(tmp_path / "a.lhe", sample, set_id=-1, tags=False)
    argument = "a.lhe@pdf=elsewhere/toy@muf=30@alphas_power=1@2-20"
    flags = "--json", "--backend", "numpy"
    first = smpdf("reduce", prior.path, argument, "--name", "a", *flags).json
    smpdf("reduce", prior.path, toy_grid, "--protect", argument, "--name", "b", *flags)
    assert json.loads(Path("output/a/smpdf.json").read_text())["format_version"] == 5
    for command in (["extend", "output/a", toy_grid], ["join", "output/a", "output/b"]):
        run = smpdf(*command, *flags)
        again = run.json["observables"][0]
        assert again["exact"] and again["n_events"] == 1500
        assert again["prior_sigma"] == pytest.approx(first["observables"][0]["prior_sigma"])

    toy_events.write(tmp_path / "a.lhe", toy_events.make(seed=1), set_id=-1, tags=False)
    run = smpdf("extend", "output/a", toy_grid, "--force", *flags)
    assert not run.json["exact"] and "has changed" in " ".join(run.stderr.split())


def test_a_card_takes_events(smpdf, tmp_path, file, toy_set):
    card = (
        f"pdfsets: [{toy_set}]\nobservables: [{{name: {file}}}]\nactions: [smpdf]\nsmpdfname: s\n"
    )
    (tmp_path / "card.yaml").write_text(card)
    smpdf("run", "card.yaml")
    (record,) = tmp_path.rglob("smpdf.json")
    assert json.loads(record.read_text())["observables"][0]["kind"] == "events"


def test_a_pineappl_grid_in_memory(prior, toy_grid):
    grid = pineappl.grid.Grid.read(str(toy_grid))
    grid.scale(2.0)
    doubled, plain = sm.convolve(prior, [grid, toy_grid], backend="numpy")
    np.testing.assert_allclose(doubled.members, 2 * plain.members, rtol=1e-12)
    assert doubled.observable.path is None
    assert sm.load_observable(grid, order="LO", bins="0-1", name="lo").n_bins == 2
    assert sm.reduce(prior, grid, backend="numpy").exact


@pytest.fixture
def installed(data, monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(data.folder(NNPDF).parent))
    return data.pdf(NNPDF)


def test_the_papers_processes(data, installed):
    higgs = [data.events(f"{name}_13tev.lhe") for name in HIGGS]
    assert sm.reduce(installed, higgs, method="balanced").n_eig <= 22
    assert sm.reduce(installed, data.events("ttbar_13tev.lhe"), method="balanced").n_eig <= 7


def test_half_of_the_events_serve_the_other_half(data, installed, tmp_path):
    files = (data.events(f"{name}_13tev.lhe") for name in HIGGS)
    firsts, seconds = zip(
        *(toy_events.first_and_second_half(f, tmp_path) for f in files), strict=True
    )
    made = sm.reduce(installed, firsts, method="balanced")
    assert np.quantile(errors_on(installed, made, seconds), 0.9) < 0.03


def test_events_at_leading_order_serve_grids_at_nlo(data, installed):
    made = sm.reduce(
        installed, [data.events(f"{name}_7tev.lhe") for name in "wz"], method="balanced"
    )
    grids = [g for g in data.grids("wz", "nearby") if "7tev" in g.name and "mass" not in g.name]
    errors = errors_on(installed, made, grids)
    assert len(errors) == 91 and np.quantile(errors, 0.9) < 0.05


@pytest.mark.parametrize(
    ("name", "refusal", "total"),
    [
        ("z_mlm_7tev.lhe.gz", "smpdf get 10800", 3750.8),
        ("z_fxfx_7tev.lhe.gz", "smpdf get 10800", 3396.3),
        ("z_powheg_8tev.lhe", "smpdf get 21100", 1223.55),
        ("ttbar_pythia6_tevatron.lhe", "generator's own number", 5.4804),
    ],
)
def test_other_generators(data, installed, name, refusal, total):
    with pytest.raises(sm.InputError, match=refusal):
        sm.load_observable(data.events(name))
    made = sm.reduce(installed, sm.load_observable(data.events(name), pdf=NNPDF), backend="numpy")
    assert made.observables[0].prior.central[0] == pytest.approx(total, rel=1e-3)
