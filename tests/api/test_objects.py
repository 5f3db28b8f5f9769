"""Results as a notebook uses them."""

import numpy as np
import pytest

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
        data.root / "more/fastnlo/fnl5662i_2-2.tab.gz",
    )
    arguments = "convolve", data.folder("CT14nlo"), *paths, "--backend", "numpy", "--json"
    first, second = smpdf(*arguments).json["observables"]
    assert first["labels"] == ["Mll [GeV]", "yll"]
    assert second["labels"] == ["Mjj [GeV]", "Chi"] and second["edges"][1] == [[1900, 2400], [2, 3]]


def test_help_hides_what_does_not_act(smpdf):
    assert "--order" in smpdf("reduce", "--help").stdout
    assert "--order" not in smpdf("project", "--help").stdout + smpdf("merge", "--help").stdout
