"""Predictions from events, beside reweighting each event."""

import gzip
import re

import numpy as np
import pandas as pd
import pylhe
import pytest

import smpdf_jax as sm
import toy_events
import toys
from oracles import lhapdf_predictions, shared
from smpdf_jax.readers.events import chunks

EDGES = [0, 20, 40, 80, 300]
PT = "pt:25=0,20,40,80,300"
NNPDF = "NNPDF30_nlo_as_0118"


def predicted(pdf, file, /, **choices):
    return sm.convolve(pdf, sm.load_observable(file, **choices), backend="numpy")[0]


def expected(sample, prior, generator, **choices):
    weights = sample.reweighted(prior, generator, **choices) / len(sample.q)
    return toy_events.binned(sample.pt, EDGES, weights) / np.diff(EDGES)[:, None]


def assert_same(found, members, rtol=1e-3):
    np.testing.assert_allclose(found.members, members, rtol=rtol)
    np.testing.assert_allclose(found.sigma, found.errors.sigma(members), rtol=3 * rtol)


@pytest.mark.parametrize("layout", [{}, {"antiproton": True}, {"backwards": True}], ids=str)
def test_every_member_with_its_own_alphas(tmp_path, sample, prior, generator, layout):
    file = toy_events.write(tmp_path / "a.lhe", sample, **layout)
    found = predicted(prior, file, histograms=PT)
    assert_same(found, expected(sample, prior, generator))
    assert found.observable.beams == (2000, "antiproton" in layout)


def test_without_tags_the_scale_column_serves_and_alphas_stays(tmp_path, sample, prior, generator):
    file = toy_events.write(tmp_path / "a.lhe", sample, tags=False)
    assert_same(predicted(prior, file, histograms=PT), expected(sample, prior, generator, power=0))
    found = predicted(prior, file, histograms=PT, alphas_power=3, muf=7)
    assert_same(found, expected(sample, prior, generator, power=3, q=7.0))


def test_a_fixed_scale_in_the_run_card_comes_before_the_column(tmp_path, sample, prior, generator):
    card = "T = fixed_fac_scale\n 4.0 = muF_ref_fixed\n 2 = muF_over_ref\n PYTHIA8 = parton_shower"
    file = toy_events.write(tmp_path / "a.lhe", sample, tags=False, card=card)
    found = predicted(prior, file, histograms=PT)
    assert_same(found, expected(sample, prior, generator, power=0, q=8.0))


def test_a_pdf_line_comes_before_the_momenta(tmp_path, sample, prior, generator):
    file = toy_events.write(tmp_path / "a.lhe", sample, tags=False)
    file.write_text(file.read_text().replace("</event>", "#pdf 0 -1 0.02 0.3 9.0 1 1\n</event>"))
    ratio = prior.xfx([21, -1], [0.02, 0.3], 9.0).prod(axis=0)
    ratio /= generator.xfx([21, -1], [0.02, 0.3], 9.0)[:, 0].prod()
    assert_same(predicted(prior, file, histograms="total"), sample.weight.mean() * ratio[None])


def test_the_header_may_name_any_member(tmp_path, sample, generator):
    file = toy_events.write(tmp_path / "a.lhe", sample, set_id=toy_events.TOY_ID + 7)
    members = predicted(generator, file, histograms="total").members[0]
    assert members[7] == pytest.approx(sample.weight.mean(), rel=1e-3)
    assert members[0] != pytest.approx(sample.weight.mean(), rel=3e-3)


@pytest.mark.parametrize(
    ("header", "total"),
    [
        ({}, lambda weights: weights.mean()),
        ({"card": " sum = event_norm", "cross_section": 4500}, lambda weights: weights.sum()),
        ({"strategy": 3, "cross_section": 17.0}, lambda weights: 17.0),
    ],
)
def test_the_total_is_in_pb(tmp_path, sample, generator, header, total):
    file = toy_events.write(tmp_path / "a.lhe", sample, **header)
    assert predicted(generator, file).central[0] == pytest.approx(total(sample.weight), rel=1e-3)


def test_sherpas_weights_are_divided_by_its_trials(tmp_path, sample, prior, generator):
    file = toy_events.write(tmp_path / "a.lhe", sample, tags=False, strategy=3, cross_section=1)
    file.write_text(file.read_text().replace("<event>", "<event trials='4' muf2='49'>"))
    found = predicted(prior, file, histograms=PT)
    assert_same(found, expected(sample, prior, generator, power=0, q=7.0) / 4)


@pytest.mark.parametrize(
    ("variable", "ids"),
    [
        *((variable, (25,)) for variable in ("pt", "y", "eta", "absy", "abseta", "mass")),
        *((variable, ids) for variable in ("y", "mass") for ids in ((25, 21), ())),
    ],
)
def test_each_variable_as_pylhe_gives_it(file, generator, variable, ids):
    events = pylhe.to_awkward(pylhe.LHEFile.fromfile(file).events)
    momenta = [events.particles.vector[:, {25: 2, 21: 3}[pid]] for pid in ids or (25, 21)]
    vector = sum(momenta[1:], momenta[0])
    name = {"y": "rapidity", "absy": "rapidity", "abseta": "eta"}.get(variable, variable)
    values = np.abs(getattr(vector, name)) if "abs" in variable else np.array(getattr(vector, name))
    edges = np.array([-1e4, -0.5, 0.7, 30, 100, 1e4])
    text = f"{variable}{':' * bool(ids)}{','.join(map(str, ids))}={','.join(map(str, edges))}"
    sums = np.histogram(values, edges, weights=np.array(events.eventinfo.weight))[0]
    found = predicted(generator, file, histograms=text).central
    np.testing.assert_allclose(found * np.diff(edges) * len(events), sums, rtol=2e-3)


def test_the_leading_particle_is_the_one_with_more_pt(tmp_path, sample, generator):
    file = toy_events.write(tmp_path / "a.lhe", sample)
    softer = "   25  1 0 0 0 0 1.0 0.0 0.0 50.01 50.0 0.0 9.0\n"
    text = file.read_text().replace("<event>\n 4", "<event>\n 5")
    file.write_text(text.replace("   25  1 ", softer + "   25  1 "))
    found = predicted(generator, file, histograms=PT).central
    np.testing.assert_allclose(found, expected(sample, generator, generator)[:, 0], rtol=1e-3)
    both = predicted(generator, file, histograms="mass:25,25=0,100.001,1e4").central
    assert both[0] == 0 < both[1]


def test_each_chosen_histogram_holds_every_event(file, sample, generator):
    found = predicted(generator, file)
    binning = found.observable.binning
    sums = np.bincount(binning.edges[:, 0, 0].astype(int), found.central * binning.sizes)
    np.testing.assert_allclose(sums, sample.weight.mean(), rtol=1e-3)
    assert binning.channels == ("total", "mass [GeV]", "|y|", "pT(j) [GeV]", "|y|(j)", "|y|(25)")
    histograms = found.observable.events.reading.histograms
    edges = np.array(histograms[3].partition("=")[2].split(","), float)
    below = [(sample.pt < edge).mean() for edge in edges[1:-1]]
    np.testing.assert_allclose(below, [0.3, 0.6, 0.85, 0.96], atol=0.005)
    again = predicted(generator, file, histograms=histograms)
    np.testing.assert_array_equal(again.members, found.members)


def test_chunks_and_ways_of_saving_change_nothing(tmp_path, file, prior, monkeypatch):
    whole = predicted(prior, file, histograms=PT).members
    text = file.read_bytes()
    fortran = re.sub(rb"(\d)e([+-])", rb"\1D\2", text)
    monkeypatch.setattr(chunks, "CHUNK", 100)
    monkeypatch.setattr(chunks, "_BLOCKS_WITHOUT_WORKERS", 3)
    monkeypatch.setattr(chunks, "_BLOCKS_IN_ADVANCE", 5)
    monkeypatch.setattr("smpdf_jax.base.unpack._PIECE", 30_000)
    for i, saved in enumerate([gzip.compress(text), text.replace(b"\n", b"\r\n"), fortran]):
        (tmp_path / f"{i}.lhe").write_bytes(saved)
        found = sm.convolve(
            prior, sm.load_observable(tmp_path / f"{i}.lhe", histograms=PT), cache=False
        )
        np.testing.assert_allclose(found[0].members, whole, rtol=1e-11)


def test_a_kink_in_the_scale_leaves_far_events_alone(tmp_path, sample, generator):
    """This set starts at 30 GeV, and is frozen below."""
    folder = toys.write_set(
        tmp_path, subgrids=((30.0, 60.0, 100.0, 300.0, 1000.0),), info={"Extrapolator": "nearest"}
    )
    frozen = sm.load_pdf(folder)
    file = toy_events.write(tmp_path / "a.lhe", sample)
    found = predicted(frozen, file, histograms=PT).members
    np.testing.assert_allclose(found[2:], expected(sample, frozen, generator)[2:], rtol=5e-4)


def test_events_near_x_of_1_with_a_set_that_does_not_vanish_there(data):
    nnpdf, jam = data.pdf(NNPDF), data.pdf("JAM21PDF_proton_nlo")
    for x in (0.85, 0.92, 0.97):
        (found,) = sm.convolve(jam, sm.from_events(21, 2, [0.01], [x], 91, 1, pdf=nnpdf))
        members = jam.xfx([21, 2], [0.01, x], 91).prod(axis=0)
        members /= nnpdf.xfx([21, 2], [0.01, x], 91)[:, 0].prod()
        assert found.sigma[0] == pytest.approx(members[1:].std(ddof=1), rel=5e-3)


@pytest.mark.parametrize("name", [NNPDF, "CT14nlo", "PDF4LHC15_nnlo_mc_pdfas"])
def test_as_lhapdf_reweights_them(data, name):
    table = pd.read_csv(shared(f"expected/events/{name}.tsv"), sep="\t")
    for (file, histogram), bins in table.groupby(["file", "histogram"]):
        edges = ",".join(map(str, [*bins.low, bins.high.iloc[-1]]))
        choices = {"histograms": f"{histogram}={edges}", "pdf": data.folder(NNPDF)}
        found = predicted(data.pdf(name), data.events(file), **choices)
        np.testing.assert_allclose(found.central, bins.central, rtol=3e-3)
        np.testing.assert_allclose(found.members[:, -1], bins.last_member, rtol=3e-3)
        np.testing.assert_allclose(found.sigma, bins.sigma, rtol=0.025 if "vbf" in file else 3e-3)


def test_as_madgraphs_own_weights(data):
    file = data.events("ttbar_13tev_with_weights.lhe")
    parsed = pylhe.LHEFile.fromfile(file)
    ids = re.findall(r'<weight id="(\d+)" MUR="1.0"  MUF="1.0"  PDF="260\d+"', file.read_text())
    events = list(parsed.events)
    weights = np.array([[event.weights[id] for id in ids[-101:]] for event in events])
    pt = [np.hypot(event.particles[2].px, event.particles[2].py) for event in events]
    edges = [0, 100, 200, 1000]
    members = toy_events.binned(pt, edges, weights) / np.diff(edges)[:, None] / len(events)
    found = predicted(
        data.pdf(NNPDF), file, histograms="pt:6=0,100,200,1000", pdf=data.folder(NNPDF)
    )
    assert_same(found, members)


@pytest.mark.parametrize("antiproton", [False, True])
@pytest.mark.parametrize("parts", ["", f"@{PT}"])
def test_pineappl_reads_what_fill_writes(smpdf, tmp_path, sample, prior, antiproton, parts):
    file = toy_events.write(tmp_path / "a.lhe", sample, antiproton=antiproton)
    smpdf("fill", f"{file}{parts}", "-o", "a.pineappl.lz4")
    ours, again = (
        smpdf("convolve", prior.path, each, "--members", "--json").json["observables"][0]
        for each in (f"{file}{parts}", "a.pineappl.lz4")
    )
    theirs = lhapdf_predictions(prior.path, tmp_path / "a.pineappl.lz4")
    np.testing.assert_allclose(theirs, ours["members"], rtol=1e-8)
    np.testing.assert_allclose(again.pop("members"), ours.pop("members"), rtol=1e-10)
    assert all(again.get(key) == ours.get(key) for key in ("edges", "labels", "channels"))


def test_fill_weights_each_sample_by_its_events(tmp_path, sample, file, prior, generator):
    more = toy_events.make(500, seed=1)
    other = toy_events.write(tmp_path / "more.lhe", more)
    grid = sm.fill([f"{file}@{PT}", other], tmp_path / "both.pineappl")
    members = 0.75 * expected(sample, prior, generator) + 0.25 * expected(more, prior, generator)
    assert_same(predicted(prior, grid.path), members)
    assert sm.load_observable(grid.path).covers.startswith("2,000 events")
