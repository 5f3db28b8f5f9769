"""Results as a notebook uses them."""

import io
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import smpdf_jax as sm


def test_a_prediction_is_an_observable_and_a_wrong_type_is_named(toy_set, toy_grid):
    (prediction,) = sm.convolve(toy_set, toy_grid, backend="numpy")
    result = sm.reduce(toy_set, prediction, backend="numpy")
    assert result.exact and result.plot().axes
    np.testing.assert_allclose(result.to_frame()["sigma"], prediction.sigma)
    for wrong in (prediction.members, 3, [None]):
        with pytest.raises(sm.InputError, match="is no observable"):
            sm.reduce(toy_set, wrong, backend="numpy")


def test_a_scan_is_plotted_against_what_varies(toy_set, toy_grid):
    scan = sm.scan(
        toy_set, toy_grid, tolerances=[0.02, 0.05, 0.1], thresholds=[0.9], backend="numpy"
    )
    (line,) = scan.plot().axes[0].lines
    assert line.get_xdata().tolist() == [2, 5, 10]
    assert line.get_ydata().tolist() == scan.to_frame()["n_eig"].tolist()


def test_edges_and_labels(smpdf, data):
    paths = (
        data.file("wz", "atlas_z_y_forward_7tev"),
        data.more("fastnlo/fnl5662i_2-2.tab.gz"),
    )
    arguments = "convolve", data.folder("CT14nlo"), *paths, "--backend", "numpy", "--json"
    first, second = smpdf(*arguments).json["observables"]
    assert first["labels"] == ["Mll [GeV]", "yll"]
    assert second["labels"] == ["Mjj [GeV]", "Chi"] and second["edges"][1] == [[1900, 2400], [2, 3]]
    assert (second["title"], first["quantity"]) == (
        "CMS Collaboration, Dijet Chi",
        "dsig/dyll [pb]",
    )
    table = smpdf(*arguments[:-1]).stdout  # from the cache
    assert (
        "1900 < Mjj < 2400 GeV, 2 < Chi < 3" in table and "66 < Mll < 116 GeV, 1.2 < yll" in table
    )


@pytest.fixture(scope="module")
def result(toy_set, toy_grid):
    return sm.reduce(toy_set, sm.load_observable(toy_grid, name="<b>"), backend="numpy")


def test_every_result_has_its_views(result, toy_set, toy_grid):
    comparison, engine = result.observables[0], {"backend": "numpy"}
    members, pair = comparison.prior.members, (result, comparison.prior)
    rows = {
        result: 6,
        comparison: 6,
        comparison.prior: 6,
        sm.validate(toy_set, result.pdf, pair[1], **engine): 6,
        sm.combine([pair, pair], "a+b", **engine): 6,
        sm.combine([pair, pair], **engine): 12,
        sm.scan(toy_set, toy_grid, tolerances=[0.1, 0.2], thresholds=[0.9], **engine): 2,
        sm.nuisances({"<b>": members}, error_type="replicas", precision=0.1, **engine): 6,
    }
    for each, count in rows.items():
        assert len(repr(each)) < 90 and len(each.to_frame()) == count and each.plot().axes
        assert "<td>" in each._repr_html_() and "<b>" not in each._repr_html_()
        figure = Figure()
        other, ax = figure.subplots(1, 2)
        assert each.plot(ax=ax) is figure and ax.has_data() and ax.get_xticks().size
        assert not other.has_data() and not figure.legends and not figure.texts
        assert tuple(figure.get_size_inches()) == tuple(Figure().get_size_inches())
        figure.savefig(io.BytesIO(), format="svg")
    frame = result.to_frame()
    assert frame["upper_1"].tolist() == [1, 3, 6, 10, 15, 21] and frame["edges"][1] == "[1, 3]"
    assert frame["error"].max() == result.max_error


@pytest.mark.parametrize("in_a_grid", [True, False])
def test_several_panels_share_the_place_of_the_given_axes(toy_set, toy_grid, in_a_grid):
    subset = sm.compress(toy_set, toy_grid, replicas=20, backend="numpy")
    figure = Figure()
    ax = figure.add_subplot(2, 2, 3) if in_a_grid else figure.add_axes((0.5, 0.2, 0.4, 0.6))
    place = ax.get_position().padded(1e-9)
    subset.plot(ax=ax)
    boxes = [panel.get_position() for panel in figure.axes if panel.has_data()]
    assert len(boxes) == 3 and boxes[0].y0 > boxes[1].y1 > boxes[1].y0 > boxes[2].y1
    assert all(place.contains(*box.p0) and place.contains(*box.p1) for box in boxes)
    with pytest.raises(sm.InputError, match="one matplotlib Axes"):
        subset.plot(ax=figure.subplots(2))


def test_observables_are_found_by_name(toy_set, toy_grid, other_grid):
    found = sm.reduce(toy_set, [toy_grid, other_grid], backend="numpy").observables
    assert found["second"] is found[1] is found[-1] and found[:1] == (found["first"],)
    with pytest.raises(KeyError, match=r"called third\. Those here are first, second"):
        found["third"]


def test_pandas_is_optional(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "Tolerance met" in result._repr_html_()
    with pytest.raises(sm.InputError, match="pip install pandas"):
        result.to_frame()


def test_a_stored_set_keeps_its_edges(result, tmp_path):
    joined = sm.join([result.write(tmp_path)] * 2, backend="numpy")
    assert joined.to_frame()["edges"].tolist() == result.to_frame()["edges"].tolist()


@pytest.mark.parametrize("wrong", [object(), np.ones((2, 3)), [None], {"a": 1}], ids=type)
def test_an_argument_of_the_wrong_type_is_named(result, toy_grid, wrong):
    usual = {"prior": result.prior, "observables": toy_grid, "backend": "numpy"}
    for function, arguments, names in (
        (sm.reduce, usual, "prior tolerance threshold sampling backend q_min precision"),
        (sm.validate, usual | {"reduced": result.pdf}, "reduced tolerance"),
        (sm.scan, usual, "tolerances"),
        (sm.extend, usual | {"reduced": result}, "reduced"),
        (sm.combine, {"parts": [(result, toy_grid)], "backend": "numpy"}, "expression"),
        (sm.load_observable, {}, "path"),
    ):
        for name in names.split():
            with pytest.raises(sm.InputError, match=f"^{function.__name__}: {name} cannot be"):
                function(**arguments | {name: wrong})
    with pytest.raises(sm.InputError, match=r"such as its \.pdf"):
        sm.convolve(result, toy_grid)
