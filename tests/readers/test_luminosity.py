"""The values of parton luminosities, and how they are asked for."""

from pathlib import Path

import numpy as np
import pineappl
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions

QUARKS = 1, 2, 3, 4, 5
PARTONS = {
    "gg": lambda a, b: a == b == 21,
    "qg": lambda a, b: (a == 21) != (b == 21),
    "qq": lambda a, b: 21 not in (a, b),
    "qqbar": lambda a, b: a == -b,
    "udbar": lambda a, b: {a, b} in ({2, -1}, {4, -3}),
    "dubar": lambda a, b: {a, b} in ({1, -2}, {3, -4}),
    "uubar": lambda a, b: a == -b and abs(a) in (2, 4),
    "ddbar": lambda a, b: a == -b and abs(a) in (1, 3, 5),
    "forward_dbar": lambda a, b: (a, b) in ((-1, 2), (-3, 4)),
}
"""Whether a pair belongs to each channel. Its first parton has the larger x."""


def pairs_of(channel):
    return [(a, b) for a in toys.PIDS for b in toys.PIDS if PARTONS[channel](a, b)]


def direct_sum(pdf, cell, energy, scale_factor=1.0, antiproton=False):
    """The mean of the luminosity over the cell's four points, at both signs of the rapidity."""
    points, weights = np.polynomial.legendre.leggauss(4)
    y = (cell.y_low + cell.y_high) / 2 + (cell.y_high - cell.y_low) / 2 * points
    larger, smaller = (cell.mass / energy * np.exp(sign * y) for sign in (1, -1))

    def f(pid, x, second_beam):
        if second_beam and antiproton and pid != 21:
            pid = -pid
        return pdf.xfx(pid, x, scale_factor * cell.mass) / x[:, None]

    total = 0
    for a, b in pairs_of(cell.channel):
        total += f(a, larger, False) * f(b, smaller, True)
        total += f(a, larger, True) * f(b, smaller, False)
    return weights @ total / 4


@pytest.fixture(scope="module")
def prior(toy_set):
    return sm.load_pdf(toy_set)


@pytest.mark.parametrize("channel", PARTONS)
def test_a_channel_is_a_direct_sum_over_xfx(prior, channel):
    random = np.random.default_rng(list(PARTONS).index(channel))
    mass, energy = random.uniform(100, 500), random.uniform(2000, 14000)
    antiproton = len(channel) == 5
    observable = sm.luminosity(channel, mass, energy, y_max=1.1, antiproton=antiproton)
    (found,) = sm.convolve(prior, observable, backend="numpy")
    wanted = [direct_sum(prior, cell, energy, 1, antiproton) for cell in observable.cells]
    np.testing.assert_allclose(found.members, wanted, rtol=1e-10)
    assert observable.cells[-1].y_high == 1.1


@pytest.mark.parametrize(
    ("name", "channels", "scale_factor"),
    [
        ("W", "udbar dubar forward_dbar qg", 1),
        ("Z", "uubar ddbar qg", 1),
        ("H", "gg qg", 1),
        ("ttbar", "gg qqbar", 0.5),
        ("DY@mass=200-300", "uubar ddbar qg", 1),
        ("jets@mass=100-150", "gg qg qq qqbar", 0.5),
    ],
)
def test_a_process_is_a_direct_sum_over_xfx(prior, backend, name, channels, scale_factor):
    (found,) = sm.convolve(prior, f"lumi:{name}@energy=7000", backend=backend)
    assert {cell.channel for cell in found.observable.cells} == set(channels.split())
    some = found.observable.cells[::9]
    wanted = [direct_sum(prior, cell, 7000, scale_factor) for cell in some]
    np.testing.assert_allclose(found.members[::9], wanted, rtol=1e-10)


def test_it_agrees_with_a_grid_that_pineappl_fills(tmp_path):
    """The grid is filled with 200 evenly spread rapidities for each cell, and convolved by LHAPDF."""
    folder, _ = sm.unpack_demo(tmp_path)
    mass, energy = 80.0, 13000.0
    boc, interpolation = pineappl.boc, pineappl.interpolation
    kind = pineappl.convolutions.ConvType(False, False)
    along_q = interpolation.Interp(
        1e2,
        1e8,
        reweight_meth=interpolation.ReweightingMethod.NoReweight,
        map=interpolation.MappingMethod.ApplGridH0,
    )
    scale = boc.ScaleFuncForm.Scale(0)
    grid = pineappl.grid.Grid(
        pineappl.pids.PidBasis.Pdg,
        [boc.Channel([(list(pair), 1.0) for pair in pairs_of("udbar")])],
        [boc.Order(0, 2, 0, 0, 0)],
        boc.BinsWithFillLimits.from_fill_limits(list(np.linspace(0, 3, 13))),
        [pineappl.convolutions.Conv(kind, 2212)] * 2,
        [along_q, *[interpolation.Interp(2e-7, 1.0, 100)] * 2],
        [boc.Kinematics.Scale(0), boc.Kinematics.X(0), boc.Kinematics.X(1)],
        boc.Scales(scale, scale, boc.ScaleFuncForm.NoScale(0)),
    )
    step = 0.25 / 200
    for y in np.arange(-3 + step / 2, 3, step):
        x1, x2 = mass / energy * np.exp([y, -y])
        grid.fill(0, abs(y), 0, [mass**2, x1, x2], step / 2)
    grid.write(str(tmp_path / "filled.pineappl"))

    theirs = lhapdf_predictions(folder, tmp_path / "filled.pineappl", members=range(4))
    (ours,) = sm.convolve(folder, sm.luminosity("udbar", mass, energy, 3), backend="numpy")
    np.testing.assert_allclose(ours.members[:, :4], theirs, rtol=3e-4)


def test_the_command_line_and_the_library_give_the_same(toy_set, smpdf):
    typed = smpdf("convolve", toy_set, "n=lumi:qg@mass=100-200@1-3@y=2@energy=8000", "--json").json
    (made,) = sm.convolve(toy_set, sm.luminosity("qg", (100, 200), 8000, 2))
    (shown,) = typed["observables"]
    assert (shown["name"], shown["labels"]) == ("n", ["M [GeV]", "|y|"])
    assert shown["edges"][0] == [[100, 100], [0.25, 0.5]]
    np.testing.assert_allclose(shown["sigma"], made.sigma[1:4], rtol=1e-10)


def test_a_channel_goes_to_the_kinematic_limit_and_a_process_does_not():
    assert sm.luminosity("gg", 125).cells[-1].y_high == pytest.approx(np.log(13600 / 125), abs=1e-3)
    assert max(cell.y_high for cell in sm.luminosity("H").cells) == 2.5
    masses = np.unique([cell.mass for cell in sm.luminosity("jets", (200, 4000)).cells])
    assert (masses[0], masses[-1]) == (200, 4000) and (masses[1:] / masses[:-1]).max() < 1.6


def test_a_path_that_exists_is_a_path(toy_set, toy_grid, smpdf):
    Path("lumi:W").write_bytes(toy_grid.read_bytes())
    assert smpdf("info", "lumi:W", "--json").json["kind"] == "pineappl"
    (shown,) = smpdf("convolve", toy_set, "lumi:W", "--json").json["observables"]
    assert len(shown["bins"]) == 6


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("lumi:w", "Did you mean 'W'?"),
        ("lumi:qqb", "Did you mean 'qqbar'?"),
        ("lumi:ggH", "Did you mean 'H'?"),
        ("lumi:higgs", "lumi:H is only for gluon fusion"),
        ("lumi:WH", "give an LHE file of their events"),
        ("lumi:bbbar", "Heavy quarks are only a small part"),
        ("lumi:Z@13TeV", "write lumi:Z@energy=13000."),
        ("lumi:Z@13.6", "write lumi:Z@energy=13600."),
        ("lumi:Z@7000", "write lumi:Z@energy=7000."),
        ("lumi:DY", "needs a mass in GeV. Add one, as in lumi:DY@mass=200-1000."),
        ("lumi:gg@mass=20000", "cannot be made at an energy of 13600 GeV"),
        ("lumi:W@energy=13", "Both are in GeV"),
        ("lumi:W@energy=13TeV", "as in lumi:W@energy=13000"),
        ("lumi:gg@mass=300-100", "Write lumi:gg@mass=100-300."),
        ("lumi:gg@mass=100@mass=200", "@mass is given twice"),
        ("lumi:W@enrgy=7000", "@enrgy=7000 is unknown"),
        ("lumi:W@y=nan", "Give a positive number"),
        ("lumi:W@Q=80", "Leave out @Q"),
        ("lumi:gg@mass=2000", "lies beyond the range of toy"),
    ],
)
def test_bad_input(toy_set, smpdf, argument, words):
    said = smpdf("reduce", toy_set, argument, status=2).stderr
    assert words in " ".join(said.split())


def test_an_option_or_a_key_in_place_of_a_choice(toy_set, smpdf):
    said = smpdf("reduce", toy_set, "lumi:Z", "--energy", 13000, status=2).stderr
    assert "as in lumi:Z@energy=13000" in said
    Path("card.yaml").write_text(
        f"observables: [{{name: 'lumi:DY', mass: [200, 900]}}]\npdfsets: ['{toy_set}']\n"
    )
    assert "`name: lumi:DY@mass=200-900`" in smpdf("run", "card.yaml", status=2).stderr


@pytest.mark.parametrize(
    ("argument", "warning", "covers"),
    [
        ("lumi:gg@mass=125@13", "lumi:gg@mass=125@energy=13000", "|y| from 3.25 to 3.5"),
        ("lumi:DY@mass=1-5", "If you meant TeV, write @mass=1000-5000", "M = 1 to 5 GeV"),
        ("lumi:gg@mass=125@0,3", None, "|y| up to 1.0, but only in 2 of those 4 cells"),
        ("lumi:DY@mass=20-60", None, "|y| up to 2.5"),
    ],
)
def test_slips_and_what_is_then_covered(smpdf, argument, warning, covers):
    run = smpdf("info", argument, "--json")
    assert covers in run.json["covers"]
    assert warning in run.stderr if warning else "Warning" not in run.stderr


def test_convolve_names_the_missing_factor(toy_set, smpdf):
    assert "1/s" in smpdf("convolve", toy_set, "lumi:H", "--backend", "numpy").stderr


def test_cells_beyond_the_priors_range_are_left_out(prior):
    with pytest.warns(sm.SmpdfWarning, match=r"beyond the range of toy .* 8 of 16 in lumi_gg"):
        (found,) = sm.convolve(prior, sm.luminosity("gg", (900, 1100), y_max=2), backend="numpy")
    assert {cell.mass for cell in found.observable.cells} == {900}


def test_cells_in_which_it_vanishes_are_left_out(data):
    prior = data.pdf("CT14nlo")
    whole = sm.luminosity("gg", 2000)
    values = np.array([direct_sum(prior, cell, 13600)[0] for cell in whole.cells])
    is_noise = values < 1e-4 * values.max()
    assert values.min() > 0 and is_noise.any()
    with pytest.warns(sm.SmpdfWarning, match=f"vanishes are left out: {is_noise.sum()} of"):
        (found,) = sm.convolve(prior, whole, backend="numpy")
    assert found.observable.bins == tuple(np.flatnonzero(~is_noise))


def test_cells_in_which_it_is_negative_are_left_out(tmp_path):
    def deform(shifts):
        shifts[:, :, 1] += 5.5  # This makes x·f negative around x = 4e-4.
        return shifts

    folder = toys.write_set(tmp_path, deform=deform)
    whole = sm.luminosity("gg", 10, energy=5000)
    values = np.array([direct_sum(sm.load_pdf(folder), cell, 5000)[0] for cell in whole.cells])
    with pytest.warns(sm.SmpdfWarning) as heard:
        (found,) = sm.convolve(folder, whole, backend="numpy")
    is_within_range = np.array([10 / 5000 * np.exp(-cell.y_high) > 1e-5 for cell in whole.cells])
    wanted = np.flatnonzero((values > 1e-4 * values.max()) & is_within_range)
    assert found.observable.bins == tuple(wanted)
    negative = np.count_nonzero((values < 0) & is_within_range)
    assert any(f"is negative are left out: {negative} of" in str(each.message) for each in heard)
