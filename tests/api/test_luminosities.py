"""Sets that are made from luminosities, and the map of where a set can be used."""

import json
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_reduction, pair_errors
from smpdf_jax.api import objects

GLUONS = "lumi:gg@mass=100-200@y=2"


def stored(name):
    return json.loads(Path("output", name, "smpdf.json").read_text())


def test_the_verdict_says_what_is_promised(toy_set, smpdf):
    said = smpdf("reduce", toy_set, "lumi:H@energy=13000").stdout
    assert "luminosities at 13000 GeV and masses of 80 to 200 GeV, not cross sections" in said
    notes = smpdf("reduce", toy_set, "lumi:H@energy=13000", "--force", "--json").json["notes"]
    assert (
        "gg and qg at 13000 GeV, for M = 80 to 200 GeV and |y| up to 2.5" in notes["Luminosities"]
    )
    assert "--method covariance" not in said


def test_only_a_set_with_luminosities_gets_the_new_format(toy_set, toy_grid, smpdf):
    smpdf("reduce", toy_set, toy_grid, "--name", "grid")
    smpdf("reduce", toy_set, toy_grid, "--protect", GLUONS, "--name", "protected")
    smpdf("reduce", toy_set, f"g={GLUONS}", "--derive", "r=g[0]/g[9]", "--derived-only")
    versions = [stored(name)["format_version"] for name in ("grid", "protected", "smpdf_toy")]
    assert versions == [2, 4, 4]


def test_other_commands_take_luminosities(toy_set, smpdf):
    smpdf("reduce", toy_set, GLUONS, "--name", "gg")
    smpdf("reduce", toy_set, "lumi:qq@mass=50@y=1", "--name", "qq")
    for command in (
        ["extend", "output/gg", "lumi:qq@mass=50@y=1"],
        ["join", "output/gg", "output/qq"],
    ):
        made = smpdf(*command, "--json").json
        assert made["exact"] and len(made["observables"]) == 2
        smpdf("validate", toy_set, made["path"], GLUONS, "lumi:qq@mass=50@y=1")
    combined = smpdf("combine", f"output/gg:{GLUONS}", "--expr", "a[0]", "--json").json
    assert combined["sigma"] == pytest.approx(combined["prior_sigma"], rel=0.05)
    smpdf("validate", toy_set, smpdf("compress", toy_set, GLUONS, "--json").json["path"], GLUONS)
    assert (
        smpdf("scan", toy_set, GLUONS, "--json").json["points"][0]["n_eig"] == stored("gg")["n_eig"]
    )
    assert smpdf("info", "lumi:H", "--json").json["channels"][-1] == "qg"


def test_a_card_takes_a_luminosity(toy_set, smpdf):
    Path("card.yaml").write_text(
        f"observables: ['{GLUONS}']\npdfsets: ['{toy_set}']\nactions: [smpdf]\n"
    )
    (made,) = smpdf("run", "card.yaml", "--json").json["sets"]
    assert made["max_error"] < 0.05


def test_a_panel_is_named_by_its_channel_and_mass(toy_set):
    (prediction,) = sm.convolve(toy_set, "lumi:H", backend="numpy")
    figure = prediction.plot()
    titles = [axes.get_title(side) for axes in figure.axes for side in ("left", "center", "right")]
    assert [title for title in titles if title.startswith("qg") and "125" in title]


@pytest.fixture(scope="module")
def stretched(tmp_path_factory):
    """A Hessian set, and a copy in which the gluon's uncertainty is 20% larger."""

    def deform(shifts):
        shifts[:, toys.PIDS.index(21)] *= 1.2
        return shifts

    folder = tmp_path_factory.mktemp("stretched")
    options = {"kind": "symmhessian", "spread": 1e-3}
    return toys.write_set(folder, **options), toys.write_set(folder, "b", deform=deform, **options)


def test_the_map_finds_the_channels_that_differ(stretched, smpdf):
    mapped = smpdf("validate", *stretched, "--energy", "7000", "--json").json
    change = {
        channel: [cell["change"] for cell in mapped["cells"] if cell["channel"] == channel]
        for channel in mapped["ranges"]
    }
    np.testing.assert_allclose(change["gg"], 0.2, atol=1e-3)
    np.testing.assert_allclose(change["qqbar"], 0, atol=1e-12)
    assert mapped["ranges"]["gg"] == {"central": [], "everywhere": []}
    assert mapped["ranges"]["qqbar"]["everywhere"] == [[10, 1000]]  # The sets end at 1000 GeV.
    assert (mapped["energy"], mapped["recheck"]) == (7000, None)
    assert sm.validate(*stretched, tolerance=0.21).ranges["gg"].central == [(10, 1000)]


def test_the_map_tells_central_from_forward_rapidities(stretched):
    mapped = sm.validate(stretched[0], stretched[0], backend="numpy")
    for i, cell in enumerate(mapped.cells):
        if (cell.channel, cell.mass, cell.y_low) in (("qq", 50, 3), ("qq", 200, 0)):
            mapped.change[i] = -0.06
    assert mapped.ranges["qq"].central == [(10, 160), (250, 1000)]
    assert mapped.ranges["qq"].everywhere == [(10, 40), (63, 160), (250, 1000)]


def test_a_cell_with_few_events_does_not_end_a_range(stretched):
    mapped = sm.validate(stretched[0], stretched[0], backend="numpy")
    here = [i for i, cell in enumerate(mapped.cells) if (cell.channel, cell.mass) == ("gg", 100)]
    mapped.change[here[-1]] = -0.5
    for share, ranges in ((0.009, [(10, 1000)]), (0.011, [(10, 80), (125, 1000)])):
        mapped.luminosity[here[-1]] = share * mapped.luminosity[here].max()
        assert mapped.ranges["gg"].everywhere == ranges


def test_the_map_of_pairs_shows_their_largest_change(tmp_path):
    prior = toys.write_lopsided(tmp_path)
    pairs = sm.reduce(prior, GLUONS, asymmetric=True, backend="numpy").pdf
    mapped = sm.validate(prior, pairs, backend="numpy")
    cells = sm.luminosity("qq", 100, y_max=1)  # Two of these make a cell of the map.
    halves = [each.members for pdf in (prior, pairs) for each in sm.convolve(pdf, cells)]
    before, after = (pair_errors(each[::2] + each[1::2]) for each in halves)
    changes = after / before - 1
    first = mapped.cells.index(("qq", 100, 0, 0.5))
    largest = np.choose(np.abs(changes).argmax(axis=0), changes)
    np.testing.assert_allclose(mapped.change[first : first + 2], largest, atol=1e-4)
    assert np.ptp(changes, axis=0).min() > 1e-3


def test_everything_follows_an_antiproton_beam(toy_set, smpdf):
    cells = "lumi:uubar@mass=100@energy=1960@y=0.5@antiproton"
    said = smpdf("reduce", toy_set, cells, "--name", "tev").stdout
    assert "lumi_uubar_1p96tev_ppbar" in said and "1960 GeV (proton-antiproton)" in said
    assert "proton-antiproton" in sm.load_pdf("output/tev").info["SetDesc"]
    mapped = sm.validate(toy_set, "output/tev", backend="numpy")
    assert "proton-antiproton collisions at 1960 GeV" in mapped.headline
    assert "default" not in mapped.caveat
    (halves,) = sm.convolve(toy_set, sm.luminosity("qqbar", 100, 1960, 0.5, antiproton=True))
    here = mapped.cells.index(("qqbar", 100, 0, 0.5))
    assert mapped.luminosity[here] == pytest.approx(halves.central.mean(), rel=1e-4)


def test_the_map_takes_a_grids_energy_or_says_that_it_has_none(data, toy_set, toy_grid, smpdf):
    grid = data.file("wz", "lhcb_wp_eta_8tev")
    made = smpdf("reduce", toy_set, grid, toy_grid, "--name", "w", "--report", "--json").json
    assert "collisions at 8000 GeV" in Path(made["report"]).read_text()
    assert smpdf("validate", toy_set, "output/w", "--json").json["energy"] == 8000
    smpdf("reduce", toy_set, f"{toy_grid}@antiproton", "--name", "toy")
    said = smpdf("validate", toy_set, "output/toy").stdout
    assert "proton-antiproton" in said and "13600 GeV is a default" in said


def test_joined_observables_have_distinct_names(toy_set):
    sets = [sm.reduce(toy_set, f"lumi:gg@mass={mass}@y=1", backend="numpy") for mass in (50, 200)]
    joined = sm.join(sets, backend="numpy")
    assert joined.observables["lumi_gg_2"].prior.observable.cells[0].mass == 200


def test_the_map_rechecks_a_sets_own_luminosities(toy_set, smpdf):
    made = smpdf("reduce", toy_set, "lumi:H@energy=8000", "--json").json
    run = smpdf("validate", toy_set, made["path"], "--report", "--json")
    assert run.json["energy"] == 8000
    assert run.json["recheck"]["max_error"] == pytest.approx(made["max_error"], abs=1e-7)
    assert "This is a guide" in Path(run.json["report"]).read_text()
    said = smpdf("validate", toy_set, made["path"], "-t", "1e-6").stdout
    assert "This is a guide" in said and "none" in said


def test_only_a_report_pays_for_the_map(toy_set, toy_grid, smpdf, monkeypatch):
    calls = []
    real = objects.map_luminosities
    monkeypatch.setattr(objects, "map_luminosities", lambda *a: calls.append(a) or real(*a))
    smpdf("reduce", toy_set, toy_grid)
    assert not calls
    made = smpdf("reduce", toy_set, toy_grid, "--force", "--report", "--json").json
    assert len(calls) == 1
    assert "against mass and rapidity" in Path(made["report"]).read_text()


def test_options_that_the_map_ignores_are_warned_of(stretched, toy_grid, smpdf):
    assert "no effect" in smpdf("validate", *stretched, "--q-min", "5").stderr
    assert "--energy" in smpdf("validate", *[stretched[0]] * 2, toy_grid, "--energy", "7000").stderr


def test_a_set_for_w_and_z_keeps_real_grids(data, tmp_path):
    prior = data.folder("NNPDF30_nlo_as_0118")
    wanted = [sm.luminosity(name, energy=energy) for energy in (7000, 13000) for name in "WZ"]
    made = sm.reduce(prior, wanted)
    grids = [data.file("wz", stem) for stem in ("lhcb_wp_eta_8tev", "atlas_z_y_forward_7tev")]
    assert made.n_eig <= 45
    assert check_reduction(prior, made.write(tmp_path), grids, tolerance=0.06) < 0.06


def test_pairs_from_luminosities_keep_the_symmetric_error_of_real_grids(data):
    """That holds only if the up and down errors are reached without moving the odd parts."""
    prior = data.pdf("CT14nlo")
    made = sm.reduce(prior, ["lumi:W@energy=7000", "lumi:Z@energy=7000"], asymmetric=True)
    grids = [data.file("wz", f"atlas_w{sign}_eta_7tev") for sign in "pm"]
    for comparison in sm.validate(prior, made.pdf, grids).observables:
        np.testing.assert_allclose(comparison.ratio, 1, atol=0.03)
