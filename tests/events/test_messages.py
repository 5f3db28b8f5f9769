"""What a user is told of events: refusals, warnings and the verdict."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

import smpdf_jax as sm
import toy_events
import toys
from smpdf_jax.readers.events import chunks

NUMPY = "--backend", "numpy"


def flat(text):
    return " ".join(text.split())


def first(old, new):
    return lambda text: text.replace(old, new, 1)


DAMAGE = {
    "empty": (lambda text: "", "the file is empty"),
    "no events": (lambda text: re.sub(r"(?s)<event>.*</event>", "", text), "holds no events"),
    "cut in an event": (lambda text: text[:-300], "breaks off after 1499 events"),
    "cut after an event": (first("</LesHouchesEvents>", ""), "breaks off after 1500 events"),
    "no end of an event": (first("</event>", ""), "event 1: it is damaged"),
    "no start of an event": (first("<event>", ""), "event 1: it is damaged"),
    "a particle too few": (first("<event>\n 4", "<event>\n 5"), "event 1: it is damaged"),
    "a particle too many": (first("<event>\n 4", "<event>\n 3"), "event 1: it is damaged"),
    "a word for a number": (first("0 0 0 0 +0.0", "0 0 0 0 x0.0"), "one of its particles cannot"),
    "a broken tag": (first("<rscale> 2", "<rscale> x"), "its <rscale> cannot be read"),
    "one incoming parton": (first(" -1 0 0 0 0", "  1 0 0 0 0"), "lacks two incoming partons"),
    "too little energy": (first("1000.0 1000.0", "100.0 100.0"), "its momentum fraction is"),
    "lepton beams": (first("2212 2212", "11 -11"), "its beams are leptons"),
    "one lepton beam": (first("2212 2212", "11 2212"), "its beams (11, 2212)"),
    "elastic photons": (first("<MGRunCard>", "<MGRunCard>\n 2 = lpp1"), "a parton from each"),
    "two files in one": (lambda text: 2 * text, "several files in one"),
    "groups": (first("<event>", "<eventgroup>\n<event>"), "counter-events"),
    "no set": (first("999999 999999", "-1 -1"), "it names no set"),
    "its own set": (first("999999 999999", "7 7"), "set 7 is the generator's own number"),
    "a missing set": (first("999999 999999", "10800 10800"), "`smpdf get 10800`, or give"),
    "two sets": (first("999999 999999", "999999 10800"), "999999 and 10800"),
    "a vanishing PDF": (first("   21 -1", "    6 -1"), "the PDF of parton 6 in toy vanishes"),
    "no weights": (
        lambda text: re.sub(r"(?m)^ 4 1 \S+", " 4 1 0", text),
        "all its weights are zero",
    ),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_bad_files(smpdf, tmp_path, file, toy_set, name):
    change, cause = DAMAGE[name]
    (tmp_path / "bad.lhe").write_text(change(file.read_text()))
    said = flat(smpdf("reduce", toy_set, "bad.lhe", *NUMPY, status=2).stderr)
    assert "bad.lhe" in said and cause in said
    assert "set" not in name or "@pdf=" in said
    assert not (tmp_path / "output").exists()


def test_a_worker_names_the_damaged_event(tmp_path, file, monkeypatch):
    monkeypatch.setattr(chunks, "_BLOCKS_WITHOUT_WORKERS", 1)
    monkeypatch.setattr("smpdf_jax.base.unpack._PIECE", 100_000)
    start, _, end = file.read_text().rpartition("<rscale> 2")
    (tmp_path / "bad.lhe").write_text(f"{start}<rscale> x{end}")
    with pytest.raises(sm.InputError, match="event 1500: it is damaged"):
        sm.load_observable(tmp_path / "bad.lhe")


def test_a_cut_gzip_file(smpdf, tmp_path, file, toy_set):
    (tmp_path / "cut.lhe.gz").write_bytes(gzip.compress(file.read_bytes())[:-5000])
    assert "cut short" in flat(smpdf("convolve", toy_set, "cut.lhe.gz", status=2).stderr)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ("@pt:6=0,100", "no event has the particles for pt:6"),
        ("@pt:25=5000,6000", "Its values are from"),
        ("@ptt:25=0,100", "Did you mean"),
        ("@pt:H=0,100", "PDG IDs"),
        ("@pt:25=100,0", "rising order"),
        ("@pt:25", "rising order"),
        ("@muf=low", "muf cannot be 'low'"),
        ("@muf=10@muf=20", "given twice"),
        ("@pdf=toy@pdf=other", "given twice"),
        ("@alphas_power=0.5", "whole number"),
        ("@pdf=", "names no set"),
        ("@pdf=absent", "no such PDF set"),
        ("@antiproton", "proton-proton collisions"),
        ("@Q=91@muf=91", "only for an LHE file without @Q="),
        ("@mu=sum", "only a fastNLO table"),
    ],
)
def test_bad_parts(smpdf, file, toy_set, parts, cause):
    assert cause in flat(smpdf("convolve", toy_set, f"{file}{parts}", status=2).stderr)


def test_a_grid_takes_no_histogram(smpdf, toy_set, toy_grid):
    said = smpdf("convolve", toy_set, f"{toy_grid}@pt:25=0,1", status=2).stderr
    assert "@pt:25=0,1 is only for an LHE file" in flat(said)


def test_parts_combine_with_a_name_bins_and_a_folder(smpdf, tmp_path, sample, toy_set):
    file = toy_events.write(tmp_path / "a.lhe", sample, set_id=-1)
    argument = f"h={file}@pt:25=0,20,300@pdf={toy_set}@y=-9,0,9@1-2"
    run = smpdf("convolve", toy_set, argument, "--derive", "r=h[0]/h[1]", "--json", *NUMPY)
    own, ratio = run.json["observables"]
    assert (own["name"], own["bins"], own["channels"]) == ("h", [1, 2], ["pT(25) [GeV]", "y"])
    assert ratio["central"] == [pytest.approx(own["central"][0] / own["central"][1])]


def test_the_verdict_says_what_the_events_cover(smpdf, file, sample, toy_set):
    run = smpdf("reduce", toy_set, file, *NUMPY)
    said = flat(run.stdout)
    low, high, y = re.search(
        r"1,500 events, .* (\S+) to (\S+) GeV and .y. below (\S+)\.", said
    ).groups()
    mass = 2 * toy_events.ENERGY * np.sqrt(sample.x.prod(axis=1))
    rapidity = np.abs(np.log(sample.x[:, 0] / sample.x[:, 1])) / 2
    assert [float(low), float(high)] == pytest.approx(np.quantile(mass, [0.005, 0.995]), rel=0.03)
    assert float(y) == pytest.approx(np.quantile(rapidity, 0.99), abs=0.06)
    assert "@total @mass=70," in said
    assert "approximately" not in said and "one scale" not in said and "Warning" not in run.stderr


def said_of(smpdf, prior, file):
    run = smpdf("reduce", prior, file, "--force", *NUMPY)
    return flat(run.stderr), flat(run.stdout)


@pytest.mark.parametrize("card", [" 1 = ickkw", " 30.0 = ktdurham", " HERWIG6 = parton_shower"])
def test_merged_and_nlo_events_are_approximate_also_as_a_grid(
    smpdf, tmp_path, sample, toy_set, card
):
    file = toy_events.write(tmp_path / "a.lhe", sample, card=card, tags=False)
    assert "approximately" in flat(smpdf("fill", file, "-o", "a.pineappl.lz4").stderr)
    for each in ("a.pineappl.lz4", file):
        warned, verdict = said_of(smpdf, toy_set, each)
        assert "only approximately" in warned and "only approximately" in verdict
    assert ("scale column is the shower's" in warned) == ("shower" in card)


def test_two_scales_are_named(smpdf, tmp_path, file, toy_set):
    (tmp_path / "a.lhe").write_text(re.sub(r'(beam="1">.*) \S+<', r"\1 500<", file.read_text()))
    assert "In a, one scale stands for those of both beams" in said_of(smpdf, toy_set, "a.lhe")[1]


def test_an_unknown_power_of_alphas_is_named_only_if_it_matters(
    smpdf, tmp_path, sample, prior, toy_set
):
    file = toy_events.write(tmp_path / "a.lhe", sample, tags=False)
    shifted = toys.write_set(tmp_path, "shifted", header=lambda _: toys.own_alphas(0.125))
    assert "alpha_s" not in said_of(smpdf, toy_set, file)[0]
    for pdf in (prior.path, shifted):
        assert "the power of alpha_s is unknown" in said_of(smpdf, pdf, file)[0]
        assert "alpha_s" not in said_of(smpdf, pdf, f"{file}@alphas_power=2")[0]


def test_too_few_events(smpdf, tmp_path, file, toy_set):
    few = toy_events.write(tmp_path / "few.lhe", toy_events.make(60))
    assert "few: 60 events are too few" in said_of(smpdf, toy_set, few)[0]
    warned = said_of(smpdf, toy_set, f"{file}@pt:25=0,50,51,190,1000,2000")[0]
    assert "hj bins 3-4: fewer than 10 events" in warned


def test_one_event_that_makes_much_of_a_variance(smpdf, tmp_path, sample, prior, generator):
    heavy = replace(
        sample, weight=np.where(np.arange(1500) == np.argmax(sample.pt), 400, sample.weight)
    )
    file = toy_events.write(tmp_path / "a.lhe", heavy)
    warned = said_of(smpdf, prior.path, f"{file}@pt:25=0,20,60,300@1-2")[0]
    weights = heavy.reweighted(prior, generator)[sample.pt > 60, 1:41]
    without = weights.sum(axis=0) - weights[weights[:, 0].argmax()]
    share = 1 - without.var() / weights.sum(axis=0).var()
    assert f"a bin 2: one event makes up to {share:.0%} of the variance" in warned


def test_a_grid_that_misses_its_events_is_named(generator):
    """This set jumps from knot to knot, which the nodes cannot follow."""
    group = generator.groups[0]
    x = np.geomspace(1e-5, 1, 300)
    xf = np.random.default_rng(0).uniform(0.1, 2, (1, len(x), *group.xf.shape[2:]))
    jagged = replace(group, knots=replace(group.knots, x=tuple(x)), xf=xf)
    with pytest.warns(sm.SmpdfWarning, match="the grid is up to .* off the events"):
        sm.from_events(*toy_events.make(50).arrays, pdf=replace(generator, groups=(jagged,)))


def test_a_header_that_disagrees(smpdf, tmp_path, sample, toy_set):
    file = toy_events.write(tmp_path / "a.lhe", sample, cross_section=4500, set_id=10800)
    warned = said_of(smpdf, toy_set, f"{file}@pdf=toy")[0]
    assert "its header states 4500 pb" in warned and "its header names the set 10800" in warned


def test_particles_that_come_only_late(smpdf, tmp_path, file, toy_set, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK", 100)
    monkeypatch.setattr("smpdf_jax.base.unpack._PIECE", 100_000)
    (tmp_path / "a.lhe").write_text(file.read_text().replace("   25  1", "   23  1", 700))
    assert "which lack the particles 25" in said_of(smpdf, toy_set, "a.lhe")[0]


def test_a_scale_keeps_its_meaning_and_warns(smpdf, data):
    argument = f"{data.more('events') / 'powheg_atlas.lhe'}@Q=125"
    run = smpdf("convolve", data.folder("NNPDF30_nlo_as_0118"), argument, "--json", *NUMPY)
    assert "only the total rate is covered" in flat(run.stderr)
    assert [(each["name"], each["bins"]) for each in run.json["observables"]] == [
        ("powheg_atlas.lhe", [0])
    ]


def test_fill_refuses_what_it_cannot_average(smpdf, tmp_path, file, sample, toy_grid):
    def refusal(*files):
        return flat(smpdf("fill", file, *files, "-o", "a.pineappl.lz4", status=2).stderr)

    other = toy_events.make(seed=1)
    larger = toy_events.write(tmp_path / "larger.lhe", replace(other, weight=2 * other.weight))
    anti = toy_events.write(tmp_path / "anti.lhe", other, antiproton=True)
    same = toy_events.write(tmp_path / "same.lhe", other)
    (tmp_path / "z.lhe").write_text(same.read_text().replace("   25  1", "   23  1"))
    assert "their cross sections are" in refusal(larger)
    assert "proton-antiproton" in refusal(anti)
    assert "has the particle" in refusal("z.lhe")
    assert "have the same events" in refusal(file)
    assert "Leave out any other part" in refusal(f"{same}@muf=20")
    assert "no LHE file" in refusal(toy_grid)
    assert not list(tmp_path.glob("*a.pineappl*"))
    smpdf("fill", file, same, "-o", "a.pineappl.lz4")
    assert "--force" in refusal()
    assert "is an input" in smpdf("fill", same, "-o", same, "--force", status=2).stderr


def test_progress_is_reported_in_bytes(file, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK", 500)
    monkeypatch.setattr("smpdf_jax.base.unpack._PIECE", 100_000)
    heard = []
    with sm.report_progress(lambda *step: heard.append(step)):
        sm.load_observable(file)
    done = [step[1] for step in heard if step[0] == "Reading events"]
    assert len(done) > 3 and done == sorted(done) and done[-1] == file.stat().st_size
