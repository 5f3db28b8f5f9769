"""Trees, against a few lines of NumPy."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import smpdf_jax as sm
from samples import hessian_sigma

COUNT, EDGES = 3000, [0, 50, 100, 200]
_random = np.random.default_rng(5)
MET, JETS = _random.exponential(80, COUNT), _random.integers(0, 7, COUNT)
GENERATOR = _random.choice([-30.0, 30.0], COUNT, p=[0.2, 0.8])
_MODES = np.c_[np.ones(COUNT), MET / 80, JETS / 6] @ _random.normal(size=(3, 30))
WEIGHTS = np.c_[np.ones(COUNT), 1 + 0.003 * _MODES]
OPTIONS = {"error_type": "symmhessian", "variable": "met", "edges": EDGES}


def write(path, weights=WEIGHTS, part=slice(None), branch="LHEPdfWeight", **more):
    lists = ak.Array([list(row) for row in weights[part]])
    columns = {"met": MET, "nJet": JETS, "genWeight": GENERATOR} | more
    columns = {name: values[part] for name, values in columns.items()}
    with uproot.recreate(path) as file:
        types = {name: values.dtype for name, values in columns.items()}
        file.mktree("Events", types | {branch: "var * float64"})
        file["Events"].extend(columns | {branch: lists})
    return str(path)


def binned(keep=slice(None), edges=EDGES, weights=WEIGHTS):
    return np.array(
        [np.histogram(MET[keep], edges, weights=(GENERATOR * w)[keep])[0] for w in weights.T]
    ).T


def check(sample, values):
    np.testing.assert_allclose(sample.nominal, values[:, 0], rtol=1e-9)
    np.testing.assert_allclose(sample.sigma, hessian_sigma(values), rtol=1e-7)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write(
        tmp_path_factory.mktemp("trees") / "plain.root", **{"Info.met": MET, "ok": JETS > 2}
    )


@pytest.mark.parametrize(
    ("cut", "keep"),
    [
        ("nJet >= 4 & met > 20", (JETS >= 4) & (MET > 20)),
        ("(nJet < 2) | (met <= 70) & ~ok", (JETS < 2) | (MET <= 70) & (JETS <= 2)),
        ("nJet == 3 || !(nJet != 5) && met > 60", (JETS == 3) | (JETS == 5) & (MET > 60)),
        ("20 < Info.met < 150", (MET > 20) & (MET < 150)),
        (["ok", "LHEPdfWeight[3] > 1"], (JETS > 2) & (WEIGHTS[:, 3] > 1)),
    ],
)
def test_cuts(plain, cut, keep):
    (sample,) = sm.nuisances(plain, cut=cut, **OPTIONS).samples
    check(sample, binned(keep))
    np.testing.assert_allclose(sample.variance, 900 * np.histogram(MET[keep], EDGES)[0])


@pytest.mark.parametrize(
    "options", [{"cut": "nJet & 4"}, {"cut": "nJet"}, {"weight": "genWeight * ok & ok"}]
)
def test_a_number_is_no_condition(plain, options):
    with pytest.raises(sm.InputError, match="neither 0 nor 1"):
        sm.nuisances(plain, **options, **OPTIONS)


@pytest.mark.parametrize("how", [{"cut": "good"}, {"weight": "genWeight * good"}])
def test_a_cut_event_may_hold_anything(tmp_path, how):
    weights, good = np.array([*map(list, WEIGHTS), None], object)[:-1], np.arange(COUNT) > 3
    weights[:4] = [[], [np.nan] * 31, [1.0, 2.0], [np.inf] * 31]
    generator = np.where(np.arange(COUNT) == 1, np.nan, GENERATOR)
    path = write(tmp_path / "a.root", weights, good=good, genWeight=generator)
    check(sm.nuisances(path, **how, **OPTIONS).samples[0], binned(good))
    with pytest.raises(sm.InputError, match=r"in event [0-3]\."):
        sm.nuisances(path, **OPTIONS | {"edges": [0, 1e9]})


def test_a_slice_of_absolute_weights(tmp_path):
    padded = GENERATOR[:, None] * np.c_[2 * WEIGHTS[:, :9], WEIGHTS, 3 * WEIGHTS[:, :2]]
    path = write(tmp_path / "a.root", padded, branch="mc.weights")
    (sample,) = sm.nuisances(path, branch="mc.weights[9:40]", first_member=0, **OPTIONS).samples
    check(sample, binned())
    np.testing.assert_allclose(sample.variance, 900 * np.histogram(MET, EDGES)[0])


def test_a_wild_event_is_named_with_a_cut_that_removes_it(tmp_path, no_warning):
    weights, event = WEIGHTS.copy(), int(np.argmax(MET < 50))
    weights[event, 1:] = 300 * np.random.default_rng(0).normal(size=30)
    path = write(tmp_path / "a.root", weights)
    with pytest.warns(sm.SmpdfWarning, match=f"event {event} of .* bin 0") as heard:
        sm.nuisances(path, **OPTIONS)
    cut = next(str(each.message).split('"')[1] for each in heard if "--cut" in str(each.message))
    with no_warning():
        check(sm.nuisances(path, cut=cut, **OPTIONS).samples[0], binned(np.arange(COUNT) != event))


ANALYSIS = """\
error_type: symmhessian
processes:
  signal: {files: [sig_*.root], factor: 0.002, acceptance_only: true}
  ttbar: {files: [sig_1.root, sig_2.root], factor: 0.05, cut: met > 10}
channels:
  SR: {variable: met, edges: [0, 50, 100, 200], cut: nJet >= 4}
  CR: {variable: met, edges: [0, 200], cut: nJet < 4}
"""


@pytest.fixture
def analysis(tmp_path):
    folder = tmp_path / "inputs"
    folder.mkdir()
    write(folder / "sig_1.root", part=slice(1000))
    write(folder / "sig_2.root", part=slice(1000, None))
    (folder / "analysis.yaml").write_text(ANALYSIS)
    return folder / "analysis.yaml"


def test_an_analysis_file(analysis, no_warning):
    with no_warning():
        signal, ttbar = sm.nuisances(analysis=analysis).samples

    def both(keep):
        return np.vstack([binned(keep & (JETS >= 4)), binned(keep & (JETS < 4), [0, 200])])

    totals = GENERATOR @ WEIGHTS
    check(signal, 0.002 * both(MET >= 0) * totals[0] / totals)
    check(ttbar, 0.05 * both(MET > 10))


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        (
            "factor: 0.05",
            "facter: 0.05",
            [],
            "line 4, processes.ttbar: the key 'facter' is unknown. Did you mean 'factor'",
        ),
        ("  CR:", "  SR:", [], "line 7, channels: the key 'SR' is given twice"),
        ("[0, 200]", "[200, 0]", [], "line 7, channels.CR: the edges must be"),
        ("cut: nJet < 4", "cut: !ok", [], "line 7"),
        ("error_type: symmhessian\n", "", [], "processes.signal: the error type decides"),
        ("", "", ["--error-type", "replicas"], "line 1, error_type: it is also given"),
        ("", "", ["--variable", "met"], "--variable cannot be used with --analysis"),
        ("  CR:", "  VR:\n  CR:", [], "channels.VR: lines of"),
        ("cut: nJet < 4", "cut: ", [], "channels.CR.cut: its value is missing"),
        ("sig_*", "none_*", [], "no file matches"),
        ("true}", "true, weight: genWeight*(met>30)}", [], "give the cut as a cut"),
    ],
)
def test_a_wrong_analysis_file(smpdf, analysis, old, new, flags, message):
    analysis.write_text(ANALYSIS.replace(old, new))
    assert message in smpdf("nuisances", "--analysis", analysis, *flags, status=2).stderr
    assert not Path("output").exists()


def test_an_analysis_file_with_merge_keys(analysis):
    plain = sm.nuisances(analysis=analysis)
    merged = ANALYSIS.replace("SR: {", "SR: &region {").replace(
        "CR: {variable: met,", "CR: {<<: *region,"
    )
    analysis.write_text(merged)
    np.testing.assert_array_equal(
        sm.nuisances(analysis=analysis).samples[1].shifts, plain.samples[1].shifts
    )


def test_channels_that_share_events_are_warned_of(analysis):
    analysis.write_text(ANALYSIS.replace("nJet < 4", "nJet < 5"))
    with pytest.warns(sm.SmpdfWarning, match="fall into several channels"):
        sm.nuisances(analysis=analysis)


def test_two_channels_of_real_events_and_the_ratio_of_their_yields(data, tmp_path):
    path = data.more("events/nano_tt_v12.root")
    with uproot.open(path) as file:
        keys = "MET_pt", "nJet", "genWeight", "LHEPdfWeight"
        met, jets, generator, weights = (
            np.array(file["Events"][key].array().tolist()) for key in keys
        )
    text = (
        ANALYSIS.replace("symmhessian", "symmhessian+as")
        .replace("met", "MET_pt")
        .replace("4}", "7}")
    )
    processes = text[text.index("  signal") : text.index("channels")]
    (tmp_path / "a.yaml").write_text(
        text.replace(processes, f"  tt: {{files: {path}, factor: 0.001}}\n")
    )
    result = sm.nuisances(analysis=tmp_path / "a.yaml")

    def sums(keep, edges):
        own = 0.001 * generator[keep, None] * weights[keep]
        return np.array([np.histogram(met[keep], edges, weights=w)[0] for w in own.T]).T

    signal, control = sums(jets >= 7, EDGES), sums(jets < 7, [0, 200])
    (tt,), expected = result.samples, np.vstack([signal, control])
    check(tt, expected[:, :101])
    np.testing.assert_allclose(tt.variations["alphas"], (expected[:, 102] - expected[:, 101]) / 2)
    ratios, ours = signal.sum(axis=0) / control[0], tt.nominal + np.vstack([np.zeros(4), tt.shifts])
    assert hessian_sigma([ours[:, :3].sum(axis=1) / ours[:, 3]]) == pytest.approx(
        hessian_sigma([ratios[:101]]), rel=0.05
    )
    assert result.alphas_step is None  # the file does not name its set
