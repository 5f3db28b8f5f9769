"""The user's own names for axes, and the sets' names in legends."""

import pytest

import smpdf_jax as sm
import toys
from smpdf_jax.report import style


def axes_of(observable, pdf):
    (found,) = sm.convolve(pdf, observable, backend="numpy")
    figure = found.plot()
    style.render(figure, "svg")
    return figure.axes[-1].get_xlabel(), figure.axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("pT [GeV];dσ/dpT [pb/GeV]", ("pT [GeV]", "dσ/dpT [pb/GeV]")),
        (r"$p_T\;$ [GeV$^2$] ; $\sigma$", (r"$p_T\;$ [GeV$^2$]", r"$\sigma$")),
        ("mass", ("mass", "Prediction")),
        (";rate", ("Bin edges", "rate")),
        (r"$\bad{$;5$", (r"\$\bad{\$", r"5\$")),
    ],
)
def test_a_label_names_the_axes(toy_set, toy_grid, label, expected):
    assert axes_of(sm.load_observable(toy_grid, label=label), toy_set) == expected


def test_bins_without_edges_or_with_several_variables(data, toy_set):
    values = sm.load_pdf(toy_set).xfx(21, [0.01, 0.1], 10.0)
    assert axes_of(sm.from_array(values, scale=10, label="region;xg"), toy_set) == ("region", "xg")
    double = sm.load_observable(data.file("wz", "atlas_z_y_central_7tev"), label="rapidity")
    assert axes_of(double, data.pdf("CT14nlo"))[0] == "rapidity"
    assert "Mll" in double.edges_in_words[0]


def test_labels_reach_derived_observables_tables_and_extended_sets(
    smpdf, toy_set, toy_grid, other_grid
):
    inputs = f"a1={toy_grid}", f"a2={other_grid}", "--derive", "sum12=a1+a2", "--backend", "numpy"
    labels = "--label", "a?=y;rate [pb]", "--label", "sum12=;total"
    made = smpdf("reduce", toy_set, *inputs, *labels, "--json").json
    expected = [(["y"], "rate [pb]"), (["y"], "rate [pb]"), (["y"], "total")]
    assert [(each["labels"], each["quantity"]) for each in made["observables"]] == expected
    extended = smpdf(
        "extend", made["path"], "--derive", "twice=2*a1", "--backend", "numpy", "--json"
    ).json
    assert [(each["labels"], each["quantity"]) for each in extended["observables"][:3]] == expected


@pytest.mark.parametrize(
    ("label", "cause"),
    [("y;rate", "has no name"), ("frist=y", "Give one of: first"), ("first=a;b;c", "is no label")],
)
def test_a_label_that_cannot_be_used_is_refused(smpdf, toy_set, toy_grid, label, cause):
    assert cause in smpdf("convolve", toy_set, toy_grid, "--label", label, status=2).stderr


def test_legends_name_the_sets_and_their_sizes(tmp_path, toy_set):
    result = sm.reduce(toy_set, toys.write_grid(tmp_path / "g", bins=1), backend="numpy")
    prior = f"toy ({result.prior.errors.n_core} replicas)"
    new = f"smpdf_toy ({result.pdf.errors.in_words})"
    assert result.pdf.errors.in_words.startswith(f"{result.n_eig} eigenvector")
    for figure in (result.plot(), result.observables[0].plot(), result.plot_pdfs(10.0)):
        legend = " ".join(text.get_text() for text in figure.legends[0].get_texts())
        assert prior in legend and new in legend


def test_a_joined_set_has_its_own_name_in_legends(toy_set, toy_grid, other_grid):
    parts = [sm.reduce(toy_set, grid, backend="numpy") for grid in (toy_grid, other_grid)]
    joined = sm.join(parts, backend="numpy")
    legend = [text.get_text() for text in joined.observables[0].plot().legends[0].get_texts()]
    assert legend[1] == f"joined_toy ({joined.n_eig} eigenvectors), 1σ"
