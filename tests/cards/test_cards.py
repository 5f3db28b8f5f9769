"""Steering cards: every action's numbers or files, and errors before any work."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions, shared
from smpdf_jax.cards import actions, keys
from toys import own_alphas


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """A family in alpha_s whose last set is off the line, and a Hessian set with a photon."""
    folder = tmp_path_factory.mktemp("installed")
    for name, mz, running in (("0116", 0.116, 0.116), ("0118", 0.118, 0.118), ("0120", 0.12, 0.14)):
        header = own_alphas(running).replace(f"MZ: {running}", f"MZ: {mz}")
        toys.write_set(folder, f"TOY_as_{name}", members=21, header=lambda _, text=header: text)
    toys.write_set(
        folder, "other", kind="hessian", members=9, pids=(*toys.PIDS, 22), info={"NumFlavors": 4}
    )
    return folder


@pytest.fixture
def card(smpdf, tmp_path, sets, toy_grid, other_grid, monkeypatch):
    (tmp_path / "installed").mkdir()
    monkeypatch.setenv("LHAPDF_DATA_PATH", f"{tmp_path / 'installed'}{os.pathsep}{sets}")
    for grid in (toy_grid, other_grid):
        shutil.copy(grid, tmp_path)

    def run(text, *flags, **options):
        Path("card.yaml").write_text(text)
        return smpdf("card.yaml", "--backend", "numpy", *flags, **options)

    return run


@pytest.fixture
def figures(monkeypatch):
    """The figures that a card saves, by file name."""
    kept = {}
    monkeypatch.setattr(
        actions, "save", lambda figure, path: kept.setdefault(path.name, figure) and path
    )
    return kept


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def read_csv(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_papers_card(card, sets, toy_grid, other_grid):
    text = """
observables:
   - {name: 'f*.pineappl.lz4', order: NLO}
   - {name: second.pineappl.lz4, order: 0, bins: [0, 2-3]}
pdfsets:
   - TOY_as_0118 # the prior
actions: [smpdf, installgrids]
actiongroups:
   - prefix: H05_
     smpdf_tolerance: 5e-2
   - prefix: H20_
     smpdf_tolerance: 0.20
     smpdf_correlation_threshold: 0.7
     smpdf_nonlinear_correction: no
     full_grid: true
   - prefix: compall
     pdfsets: [H05_smpdf*, H20_smpdf*, TOY_as_0118]
     actions: [ciplots, savedata]
     base_pdf: TOY_as_0118
"""
    made = card(text, "--use-db", "-o", "out", "--json").json["sets"]
    inputs = [toy_grid, sm.load_observable(other_grid, order="LO", bins="0,2,3")]
    for each, settings in zip(
        made, ({}, {"tolerance": 0.2, "threshold": 0.7, "recheck": False}), strict=True
    ):
        expected = sm.reduce("TOY_as_0118", inputs, backend="numpy", **settings).pdf.fingerprint
        assert (
            sm.load_pdf(each["path"]).fingerprint
            == sm.load_pdf(each["name"]).fingerprint
            == expected
        )
    assert names("installed") == ["H05_smpdf_TOY_as_0118", "H20_smpdf_TOY_as_0118", "pdfsets.index"]
    assert names("out/figures") == ["compallciplot_first(NLO).pdf", "compallciplot_second(LO).pdf"]
    assert len(read_csv("out/compallresults.csv")) == 3 * (9 + 2)
    assert "--force" in card(text, "-o", "elsewhere", status=2).stderr
    card(text, "-o", "out", "--force", "-q")


def test_all(card):
    text = (
        "{observables: first.*, pdfsets: [other], fmt: [png], plot_Q: 10, plot_flavors: [21], "
        "Neig: 2, sample_Q: 8, photon: true, prefix: p}"
    )
    card(text)
    figures = {
        path.stem for path in Path("output/figures").iterdir() if "iteration" not in path.name
    }
    assert figures == {
        *(
            "ppdfplot_21",
            "ppdfcorr_other",
            "pviolinplot_first",
            "pciplot_first",
            "pobs_corrs_other",
        ),
        *("palphaplot_first_nf_4", "palphaSQ_nf_4", "pnfplot_first_NLO", "psmpdfplot_other_first"),
        "pneig_psmpdf_other",
    }
    assert (
        len(list(Path("output/figures").glob("*iteration*")))
        == sm.load_pdf("psmpdf_other").n_members - 1
    )
    sampling = sm.Sampling((*sm.Sampling().flavours, 22))
    expected = sm.mc2hessian("other", n_eig=2, q=8, sampling=sampling, backend="numpy")
    assert sm.load_pdf("p_other_2").fingerprint == expected.pdf.fingerprint
    assert {"presults.csv", "presults.html", "p_Observablescorrelationother.csv"} < set(
        names("output")
    )
    assert all(callable(getattr(actions.Actions, name)) for name in keys.NEEDS)


def test_names_of_sets(card):
    card(
        """
pdfsets: [other]
observables: [first.pineappl.lz4]
actiongroups:
  - {actions: [smpdf]}
  - {actions: [smpdf], smpdfname: mine}
  - {actions: [mc2hessian], Neig: 1, sample_Q: 2, pdfsets: [mine, other], mc2hname: {mine: a, other: b}}
"""
    )
    assert {path.name for path in Path("output").iterdir() if path.is_dir()} == {
        "group_0_smpdf_other",
        "mine",
        "a",
        "b",
    }


def test_installing_never_replaces_a_set_that_was_not_reduced(card, tmp_path):
    toys.write_set(tmp_path / "installed", "official", members=3)
    text = "{observables: first.*, pdfsets: other, actions: [smpdf, installgrids], smpdfname: official}"
    assert "is another set" in card(text, "--force", status=2).stderr


def test_tables(card, sets, toy_grid):
    label = "=<b>$x_1$"
    card(
        f"{{observables: first.*, pdfsets: [TOY*, {{name: other, label: '{label}'}}], "
        f"base_pdf: TOY_as_0118, actions: [testas, savedata, exportobscorrs], "
        f"diff_from_line: 0.5}}"
    )
    rows, values = (
        read_csv("output/results.csv"),
        lhapdf_predictions(sets / "TOY_as_0118", toy_grid),
    )
    own = [row for row in rows if row["PDF"] == "TOY_as_0118"]
    assert [row["Bin"] for row in own] == [*"123456", "sum"]
    assert [own[0][key] for key in ("Collaboration", "as_from_name", "PDF_OrderQCD")] == [
        "TOY",
        "0118",
        "NLO",
    ]
    summed = np.vstack([values, values.sum(axis=0)])
    found = np.array([[row[key] for key in ("CV", "Down68", "Up68")] for row in own], float).T
    ends = abs(np.percentile(summed[:, 1:], [15.865525, 84.134475], axis=1) - summed[:, 0])
    np.testing.assert_allclose(found, [summed[:, 0], *ends], rtol=1e-6)
    assert "from a straight line" in own[-1]["Remarks"]
    assert not any(
        row["Remarks"] for row in rows if row["Bin"] != "sum" or row["Collaboration"] == "other"
    )
    assert f"'{label}" in {row["PDF"] for row in rows}
    page = Path("output/results.html").read_text()
    assert "=&lt;b&gt;$x_1$" in page and f"{values[0, 0]:.6g}" in page

    other = lhapdf_predictions(sets / "other", toy_grid)
    d = other[:, 1::2] - other[:, 2::2]
    d /= np.linalg.norm(d, axis=1, keepdims=True)
    matrix = np.loadtxt(
        "output/_Observablescorrelation=bx_1-TOY_as_0118.csv",
        delimiter="\t",
        skiprows=1,
        usecols=range(1, 7),
    )
    np.testing.assert_allclose(matrix, d @ d.T - np.corrcoef(values[:, 1:]), atol=1e-8)


def test_what_the_plots_show(card, figures, sets, toy_grid):
    card(
        "{observables: first.*, pdfsets: [TOY*], base_pdf: TOY_as_0118, plot_Q: 10, "
        "plot_flavors: [2], actions: "
        "[ciplots, violinplots, obscorrplots, plotcorrs, pdfplots, pdfcorr, asplots, asQplots, nfplots]}"
    )
    base, first = (
        lhapdf_predictions(sets / f"TOY_as_{name}", toy_grid) for name in ("0118", "0116")
    )
    pdf, axes = (
        sm.load_pdf("TOY_as_0118"),
        {name[:-4]: figure.axes[0] for name, figure in figures.items()},
    )

    def heights(collection, path=0):
        return collection.get_paths()[path].vertices[:, 1]

    base_mean, first_mean = base[:, 1:].mean(axis=1), first[:, 1:].mean(axis=1)
    relative = base[:, 1:].std(axis=1, ddof=1) / base_mean
    ratios = axes["ciplot_first"].figure.axes[1]
    assert heights(ratios.collections[0]).max() == pytest.approx(1 + relative.max())
    np.testing.assert_allclose(ratios.lines[3].get_ydata()[::2], first_mean / base_mean)
    np.testing.assert_allclose(axes["ciplot_first"].lines[3].get_ydata()[::2], first_mean)
    violin = heights(axes["violinplot_first"].collections[0], 2)
    assert (
        violin.min()
        < base[2, 1:].min() / base[2, 0]
        < base[2, 1:].max() / base[2, 0]
        < violin.max()
        < 1 + 6 * relative[2]
    )
    shown = axes["obs_corrs_TOY_as_0116-TOY_as_0118"].images[0].get_array()
    np.testing.assert_allclose(
        shown, np.corrcoef(first[:, 1:]) - np.corrcoef(base[:, 1:]), atol=1e-8
    )

    x, q = sm.Sampling().x, sm.convolve(pdf, toy_grid, backend="numpy")[0].scale[4]
    rho = np.corrcoef(base[4, 1:], pdf.xfx(21, x, q)[:, 1:])[0, 1:]
    np.testing.assert_allclose(
        axes["smpdfplot_TOY_as_0118_first"].collections[3].get_segments()[4][:, 1], rho, atol=1e-8
    )
    up = pdf.xfx(2, x, 10.0)
    assert heights(axes["pdfplot_2"].collections[1]).max() == pytest.approx(
        1 + (up[:, 1:].std(axis=1, ddof=1) / abs(up[:, 0])).max()
    )
    np.testing.assert_allclose(
        axes["pdfcorr_TOY_as_0118"].images[0].get_array(), np.corrcoef(up[:, 1:]), atol=1e-9
    )

    assert axes["alphaplot_first_nf_5"].lines[0].get_xydata()[1] == pytest.approx(
        [0.118, base[:, 0].sum()]
    )
    assert axes["nfplot_first_NLO"].lines[0].get_xydata()[0] == pytest.approx(
        [5, first[:, 0].sum()]
    )
    assert axes["alphaSQ_nf_5"].lines[1].get_xydata()[0] == pytest.approx(
        [1.5, toys.alphas_values()[0]]
    )


def test_the_card_is_kept_and_idle_keys_are_named(card, monkeypatch):
    monkeypatch.setenv("SMPDF_DEBUG", "")
    text = "pdfsets: [other]\nobservables: [{name: first.*, order: LO}]\nactions: [exportcsv]\nNeig: 2\n"
    said = card(text, "-d", "--order", "NLO").stderr
    assert "line 4, Neig: it has no effect" in said and "--order has no effect" in said
    assert said.count("Warning") == 2 and Path("output/card.yaml").read_text() == text
    card(text + "# edited\n", "--debug")
    assert Path("output/card.yaml").read_text().endswith("# edited\n")
    Path("output/card.yaml").write_text("mine")
    card(text, "--force")
    assert [Path("output", name).read_text() for name in ("card.yaml", "card_2.yaml")] == [
        "mine",
        text,
    ]


GOOD = (
    "observables: [first.pineappl.lz4]\npdfsets: [other]\nactiongroups:\n  - {actions: "
    "[smpdf], prefix: a}\n"
)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (
            "smpdf_tolerence: 0.1",
            "line 5, actiongroups[1]: the key 'smpdf_tolerence' is unknown. Did you mean 'smpdf_tolerance'?",
        ),
        (
            "actions: [ciplot]",
            "line 5, actiongroups[1].actions[0]: 'ciplot' is unknown. Did you mean 'ciplots'?",
        ),
        ("smpdf_tolerance: 5", "actiongroups[1].smpdf_tolerance: the tolerance is 5"),
        ("actions: [pdfplots]", "pdfplots needs plot_Q"),
        ("pdfsets: [asmpdf_othr]", "Did you mean 'asmpdf_other'?"),
        ("observables: [frist.pineappl.lz4]", "Did you mean './first.pineappl.lz4'?"),
        ("observables: [{name: first.*, order: NL0}]", "observables[0].order: 'NL0' is unknown"),
        ("base_pdf: TOY_as_0118", "one of this group's sets"),
        ("pdfsets: [{name: TOY*, label: x}]", "one label cannot serve"),
        ("prefix: a", "asmpdf_other would be made twice"),
        ("prefix: ../a", "cannot hold a slash"),
        ("fmt: gif", "'gif' is unknown"),
        ("photon: maybe", "Write true or false"),
        ("Neig: 5, sample_Q: 2", "Ask for 1 to 4"),
        ("fmt: png, fmt: pdf", "given twice"),
        ("pdfsets: {a: [}", "line 5: not valid YAML"),
    ],
)
def test_errors_come_before_any_work(card, group, message):
    assert message in card(f"{GOOD}  - {{{group}}}\n", status=2).stderr
    assert not Path("output").exists()


def test_the_shared_card(data, smpdf, tmp_path, monkeypatch):
    (tmp_path / "installed").mkdir()
    (tmp_path / "data").symlink_to(data.root / "grids")
    monkeypatch.setenv(
        "LHAPDF_DATA_PATH", f"{tmp_path / 'installed'}{os.pathsep}{data.root / 'pdfs'}"
    )
    smpdf(shared("cards") / "reduce_and_compare.yaml", "--use-db")
    assert len(names("output/figures")) == 2 * 9
    grids = [
        "data/applgrid/ttbar-xsectot-8tev.root",
        *sorted(Path().glob("data/applgrid/atlas2010_*")),
    ]
    for prefix, flags in (
        ("T05_", []),
        ("T10_", ["-t", "0.1", "--threshold", "0.8", "--no-recheck"]),
    ):
        made = smpdf(
            "reduce",
            "NNPDF30_nlo_as_0118",
            *grids,
            "--order",
            "NLO",
            *flags,
            "--name",
            prefix,
            "--json",
        ).json
        from_card = sm.load_pdf(f"output/{prefix}smpdf_NNPDF30_nlo_as_0118")
        assert from_card.fingerprint == sm.load_pdf(made["path"]).fingerprint
