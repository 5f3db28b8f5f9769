"""Processes, channels and members, however a file names them."""

import json
import re
from pathlib import Path

import hist
import numpy as np
import pytest
import uproot

import samples
import smpdf_jax as sm
from oracles import shared
from samples import EDGES, hessian_sigma
from smpdf_jax.samples.names import member_numbers

VALUES = samples.histogram()
CELLS = {
    ("SR", "sig"): samples.histogram(seed=1, size=300),
    ("SR", "tt"): samples.histogram(seed=2),
    ("CR", "tt"): samples.histogram(seed=3, slope=2),
}
HESSIAN = {"error_type": "symmhessian"}
FLAGS = "--error-type", "symmhessian"


def write(path, named):
    with uproot.recreate(path) as file:
        file.update({name: (values, EDGES) for name, values in named.items()})
    return path


def members(name, values=VALUES, first=0):
    return {name.format(first + i): column for i, column in enumerate(values.T)}


def check(sample, values, bins=slice(None)):
    np.testing.assert_allclose(sample.nominal[bins], values[:, 0], rtol=1e-9)
    np.testing.assert_allclose(sample.sigma[bins], hessian_sigma(values), rtol=1e-7)


def check_cells(result):
    """With a third process, which has no PDF weights."""
    found = {each.name: each for each in result.samples}
    bins = {channel.name: own for _, channel, own in result.parts()}
    assert list(found) == ["sig", "tt", "qcd"] and list(bins) == ["SR", "CR"]
    for (channel, process), values in CELLS.items():
        check(found[process], values, bins[channel])
    assert found["sig"].present.tolist() == [True, False]
    assert found["qcd"].nominal[bins["CR"]].tolist() == [7] * 12 and not found["qcd"].parameters


@pytest.mark.parametrize(
    ("spelling", "pattern"),
    [
        ("{c}/{p}_pdf{{}}", "$CHANNEL/$PROCESS_pdf$MEMBER"),
        ("{p}/{c}/met_PDF_{{:03}}", "$PROCESS/$CHANNEL/met_PDF_$MEMBER"),
        ("h_{c}_{p}_pdf{{}}", "h_$CHANNEL_$PROCESS_pdf$MEMBER"),
    ],
)
def test_a_refusal_gives_the_pattern_that_reads_the_file(smpdf, spelling, pattern):
    named = {}
    for (channel, process), values in CELLS.items():
        named |= members(spelling.format(c=channel, p=process), values)
    plain = re.sub("(?i)_pdf.*", "", spelling)
    for process in ("qcd", "data_obs", "tt_jesUp", "tt_scale3"):
        named[plain.format(c="CR", p=process)] = np.full(12, 7.0)
    path = write("layout.root", named)
    assert (
        f"processes, give --pattern '{pattern}'"
        in smpdf("nuisances", path, *FLAGS, status=2).stderr
    )
    check_cells(sm.nuisances(path, pattern=pattern, **HESSIAN))
    said = smpdf("nuisances", path, *FLAGS, "--pattern", pattern).stderr
    assert "Processes: sig (signal; not in CR), tt, qcd (not in SR; no PDF uncertainty)." in said
    assert "Channels: SR (12 bins), CR (12 bins)." in said and "members 0 to 100" in said
    channels = json.loads(Path("output/workspace.json").read_text())["channels"]
    assert [[each["name"] for each in c["samples"]] for c in channels] == [
        ["sig", "tt"],
        ["tt", "qcd"],
    ]


def test_what_is_taken_as_channels_without_a_pattern(tmp_path, no_warning):
    def read(*stems):
        named = {k: v for stem in stems for k, v in members(stem + "_pdf{}").items()}
        return sm.nuisances(write(tmp_path / "a.root", named), **HESSIAN)

    with no_warning():
        assert len(read("SR/met", "SR/lep_pt", "CR/met", "CR/lep_pt").channels) == 4
    with pytest.warns(sm.SmpdfWarning, match="left, right are taken as channels"):
        assert len(read("left", "right").channels) == 2
    with pytest.raises(sm.InputError, match=r"'\$PROCESS_pdf\$MEMBER'"):
        read("signal", "ttbar_semilep")


def test_a_pattern_that_splits_in_two_ways_is_refused(tmp_path):
    path = write(tmp_path / "a.root", members("SR_high_tt_pdf{}"))
    with pytest.raises(sm.InputError, match=r"may be the process .*\$CHANNEL\("):
        sm.nuisances(path, pattern="$CHANNEL_$PROCESS_pdf$MEMBER", **HESSIAN)
    result = sm.nuisances(path, pattern="$CHANNEL(SR_high|CR)_$PROCESS_pdf$MEMBER", **HESSIAN)
    assert (result.channels[0].name, result.samples[0].name) == ("SR_high", "tt")


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "sides",
    [("{}Up", "{}Down"), ("_{}_up", "_{}_dn"), ("{}__1up", "{}__1down"), ("Up{}", "Down{}")],
)
def test_up_and_down_pairs(tmp_path, sides, first):
    shifts, even = VALUES[:, 1:] - VALUES[:, :1], 0.001 * VALUES[:, :1]
    named = {"tt": VALUES[:, 0], "tt_jesUp": 2 * VALUES[:, 0], "t": 3 * VALUES[:, 0]}
    for side, sign in zip(sides, (1, -1), strict=True):
        named |= members(f"tt_pdf{side}", VALUES[:, :1] + even + sign * shifts, first)
    for kind in ("symmhessian", "hessian"):
        result = sm.nuisances(write(tmp_path / "a.root", named), error_type=kind)
        assert len(result.channels) == 1
        check(result.samples[0], VALUES)
    del named["tt_pdf" + sides[1].format(7)]
    with pytest.raises(sm.InputError, match=r"Up or Down histograms .* are missing"):
        sm.nuisances(write(tmp_path / "a.root", named), **HESSIAN)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("start", [-0.5, 0])
def test_a_th2_beside_numbered_jets(tmp_path, turned, start):
    path, counting = tmp_path / "a.root", np.arange(102.0) + start
    jets = members("jet{}_pt", VALUES[:, :4])
    with uproot.update(write(path, jets)) as file:
        file["by_member"] = (
            (VALUES.T.copy(), counting, EDGES) if turned else (VALUES, EDGES, counting)
        )
    check(sm.nuisances(path, **HESSIAN).samples[0], VALUES)
    with pytest.raises(sm.InputError, match="no PDF weights were found"):
        sm.nuisances(write(path, jets), **HESSIAN)


def yoda(kind, name, edges, values):
    flows = [9, *values, 9] if kind == "HISTO1D" else [9, *values]
    rows = "\n".join(f"{value} {value / 4} 1" for value in flows)
    return f"BEGIN YODA_{kind}_V3 {name}\n---\nEdges(A1): {edges}\n# sumW\n{rows}\nEND YODA_{kind}_V3\n\n"


@pytest.mark.parametrize("with_member_0", [True, False])
@pytest.mark.parametrize(
    "other", ["MUR1_MUF1_PDF{}_ASSEW", "EXPASSEW_MUR1_MUF1_PDF{}", "PDF{}_QCUT30"]
)
def test_a_weight_that_varies_something_else_is_no_member(tmp_path, other, with_member_0):
    weights = members("[MUR1_MUF1_PDF{}]", first=303200) | {"": VALUES[:, 0]}
    if not with_member_0:
        del weights["[MUR1_MUF1_PDF303200]"]
    weights[f"[{other.format(303200)}]"] = 0.95 * VALUES[:, 0]
    texts = [
        yoda("HISTO1D", f"/A/pt{key}", EDGES.tolist(), weights[key]) for key in sorted(weights)
    ]
    (tmp_path / "a.yoda").write_text("".join(texts))
    check(sm.nuisances(tmp_path / "a.yoda", luminosity=1, **HESSIAN).samples[0], VALUES)
    named = {f"pt_{key[1:-1]}".rstrip("_"): each for key, each in weights.items()}
    named |= members(f"pt_{other}", 0.95 * VALUES[:, :5], 303200) if other.endswith("ASSEW") else {}
    result = sm.nuisances(write(tmp_path / "a.root", named), **HESSIAN)
    check(result.samples[0], VALUES)


@pytest.mark.parametrize(
    ("kind", "edges"),
    [("BINNEDHISTO<I>", "[0, 1, 2]"), ("BINNEDESTIMATE<S>", '["ee", "a, b", "c"]')],
)
def test_yodas_discrete_axes(tmp_path, kind, edges):
    weights = members("[MUR1_MUF1_PDF{}]", first=303200)
    text = "".join(yoda(kind, f"/A/n{key}", edges, own[:3]) for key, own in weights.items())
    text += "".join(yoda("HISTO1D", f"/A/pt{k}", EDGES.tolist(), own) for k, own in weights.items())
    (tmp_path / "a.yoda").write_text(text)
    result = sm.nuisances(tmp_path / "a.yoda", precision=0.01, **HESSIAN)
    assert [(each.name, each.n_bins) for each in result.channels] == [("/A/n", 3), ("/A/pt", 12)]
    check(result.samples[0], np.vstack([VALUES[:3], VALUES]))
    if "HISTO" in kind:
        np.testing.assert_allclose(result.samples[0].variance, result.samples[0].nominal / 4)


@pytest.mark.parametrize("spelling", ["pdf_{}", "LHEPdfWeight{}", "PDF{}Up"])
def test_a_hist_with_datasets_regions_and_systematics(spelling):
    labels = [
        "jesUp",
        "nominal",
        *map(spelling.format, range(1, 101)),
        *(f"scale_{i}" for i in range(9)),
    ]
    made = (
        hist.Hist.new.StrCat(["sig", "tt", "qcd", "data"], name="dataset")
        .Var(EDGES, name="met")
        .StrCat(labels, name="systematic")
        .StrCat(["SR", "CR"], name="region")
        .Weight()
    )
    values = made.view()["value"]
    for (channel, process), own in CELLS.items():
        cell = values[["sig", "tt"].index(process), :, :, ["SR", "CR"].index(channel)]
        cell[:], cell[:, 1:102] = 1, own
    values[2:, :, 1, 1] = 7
    made.view()["variance"] = values / 2
    check_cells(result := sm.nuisances(made, **HESSIAN))
    np.testing.assert_allclose(result.samples[1].variance, result.samples[1].nominal / 2)


def test_an_unnamed_axis_of_processes_is_refused():
    made = hist.Hist.new.StrCat(["sig", "ttbar"]).Var(EDGES).Int(0, 101, name="member").Double()
    made[...] = np.stack([VALUES, VALUES])
    with pytest.raises(sm.InputError, match="Name it `process` or `channel`"):
        sm.nuisances(made, **HESSIAN)


@pytest.mark.parametrize("label", ["Total", "SUM", "all bins"])
@pytest.mark.parametrize("by_member", [False, True])
def test_a_total_is_no_bin(tmp_path, label, by_member):
    rows = [["bin", *(f"member {i}" for i in range(101))]]
    rows += [[f"b{i}", *row] for i, row in enumerate(VALUES)] + [[label, *VALUES.sum(axis=0)]]
    rows = zip(*rows, strict=True) if by_member else rows
    (tmp_path / "a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    check(sm.nuisances(tmp_path / "a.csv", **HESSIAN).samples[0], VALUES)
    with pytest.warns(sm.SmpdfWarning, match="last bin is the sum of the others"):
        sm.nuisances(np.vstack([VALUES, VALUES.sum(axis=0)]), **HESSIAN)


def test_files_are_added_by_name_and_may_lack_a_channel(smpdf):
    write("sig.root", members("SR/met_pdf{}", CELLS["SR", "sig"]))
    for part in (1, 2):
        write(
            f"tt_{part}.root",
            members("CR/met_pdf{}", CELLS["CR", "tt"] / 2)
            | members("SR/met_pdf{}", CELLS["SR", "tt"] / 2),
        )
    write("qcd.root", {"CR/met": np.full(12, 7.0)})
    result = sm.nuisances(["sig.root", "tt=tt_*.root", "qcd.root"], **HESSIAN)
    check(result.samples[1], np.vstack([CELLS["SR", "tt"], CELLS["CR", "tt"]]))
    assert [each.present.tolist() for each in result.samples] == [[1, 0], [1, 1], [0, 1]]
    assert "one process or several" in smpdf("nuisances", "tt_*.root", *FLAGS, status=2).stderr
    assert (
        "given twice" in smpdf("nuisances", "a=tt_*.root", "a=tt_1.root", *FLAGS, status=2).stderr
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda v: v * np.r_[1, [0.5] * 100], {}, r"lie at 0\.\d+ times member 0"),
        (lambda v: v, {"error_type": "symmhessian+as"}, r"\+as leaves 98 error members"),
        (lambda v: v[:, 1:], {}, "leaves 99 error members"),
        (lambda v: np.c_[v, v[:, 1:3]], {}, "give --error-type symmhessian\\+as"),
        (lambda v: v, {"error_type": "hessian", "confidence_level": 68}, "no opposite pairs"),
        (
            lambda v: v[:, :1] + np.c_[0 * v[:, 0], np.kron(v[:, 1:29] - v[:, :1], [1, -1])],
            {},
            "come in opposite",
        ),
    ],
)
def test_implausible_weights(change, options, message, no_warning):
    with no_warning():
        sm.nuisances(VALUES, **HESSIAN)
    with pytest.warns(sm.SmpdfWarning, match=message):
        sm.nuisances(change(VALUES), **HESSIAN | options)


@pytest.mark.parametrize("count", [100, 1000])
def test_weights_that_count_members_keep_those_with_few_digits(count):
    names = ["NNPDF30_nlo", *(f"PDF_{i}" for i in range(count + 1))]
    assert member_numbers(names) == [None, *range(count + 1)]


def test_yoda_weights_that_count_members_keep_those_with_few_digits(tmp_path):
    values = samples.histogram(members=104)
    weights = members("[pdf_{}]", values)
    text = "".join(yoda("HISTO1D", f"/A/pt{k}", EDGES.tolist(), own) for k, own in weights.items())
    (tmp_path / "a.yoda").write_text(text)
    check(sm.nuisances(tmp_path / "a.yoda", precision=0.01, **HESSIAN).samples[0], values)


def test_numbered_names_count_members_only_with_evidence():
    names = [f"m{i}" for i in range(5)]
    assert member_numbers(names) == [None] * 5
    assert member_numbers(names, trusted=True) == [0, 1, 2, 3, 4]
    sides = [f"pdf_{i}_{side}" for i in range(1, 104) for side in ("up", "down")]
    assert not any(member_numbers(sides))


@pytest.mark.parametrize("side", [("Up", "Down"), ("_up", "_down")])
def test_a_side_after_a_suffix(smpdf, side):
    named = {}
    for (channel, process), values in CELLS.items():
        named[f"{channel}/{process}"] = values[:, 0]
        for i in range(1, 11):
            named[f"{channel}/{process}_pdf{i}_2018{side[0]}"] = values[:, i]
            named[f"{channel}/{process}_pdf{i}_2018{side[1]}"] = 2 * values[:, 0] - values[:, i]
    write("in.root", named)
    pattern = "$CHANNEL/$PROCESS_pdf$MEMBER_2018"
    assert f"--pattern '{pattern}'" in smpdf("nuisances", "in.root", *FLAGS, status=2).stderr
    result = sm.nuisances("in.root", pattern=pattern, **HESSIAN)
    assert [channel.name for channel in result.channels] == ["SR", "CR"]
    check(result.samples[0], CELLS["SR", "sig"][:, :11], slice(12))


def test_an_axis_that_root_has_grown_beyond_its_labels():
    result = sm.nuisances(shared("cases/labelled-axis/th2lab.root"), error_type="replicas")
    np.testing.assert_allclose(result.samples[0].nominal, [900, 500, 200, 40])
    assert len(result.vectors) == 100


@pytest.mark.parametrize("format", ["pyhf", "combine"])
def test_a_model_without_a_signal_is_refused(smpdf, format):
    named = {}
    for (channel, process), values in CELLS.items():
        named |= members(f"{channel}/{process}_pdf{{}}", values[:, :11])
    flags = "--pattern", "$CHANNEL/$PROCESS_pdf$MEMBER", "--bins", "12-23", "--format", format
    said = smpdf("nuisances", write("in.root", named), *FLAGS, *flags, status=2).stderr
    assert "no signal is left" in said
