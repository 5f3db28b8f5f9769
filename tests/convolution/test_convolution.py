"""Toy sets and grids, against LHAPDF and PineAPPL."""

from dataclasses import replace

import numpy as np
import pineappl
import pytest

import smpdf_jax as sm
import toys
from oracles import errors_of, lhapdf_predictions
from smpdf_jax.convolution import kernel, tiles

EVOLUTION = ([([100, 21], 1.0)], [([203, 108], 0.3), ([200, 115], 0.2)], [([124, 208], 0.1)])
QUARKS = [q for flavour in range(1, 7) for q in (flavour, -flavour)]
JETS = (
    [([a, b], 0.7) for a in QUARKS for b in QUARKS if a * b > 0 and a != b],
    [([a, b], -1.0) for a in QUARKS for b in QUARKS if a * b < 0 and a != -b],
    [([a, a], 1.0) for a in QUARKS],
)
GRIDS = {
    "hadronic": {},
    "antiproton": {"hadrons": (2212, -2212)},
    "dis": {"hadrons": (2212,)},
    "evolution": {"basis": "Evol", "channels": EVOLUTION, "hadrons": (-2212, 2212)},
    "beyond the knots": {"scales": (0.9, 4.5, 2000.0), "nodes": np.geomspace(1e-7, 0.9, 9)},
    "lacking flavours": {"channels": ([([22, 22], 1.0)], [([6, 21], 1.0), ([0, 0], 1.0)])},
    "DIS on a lacking flavour": {"hadrons": (2212,), "channels": ([([22], 1.0)],)},
    "unlike quarks": {"channels": JETS},
    "empty bins": {"empty": (0, 5)},
    "two scales": {"formula": pineappl.boc.ScaleFuncForm.LinearMean(0, 1)},
}


@pytest.mark.parametrize("options", GRIDS.values(), ids=GRIDS)
def test_every_kind_of_grid(tmp_path, toy_set, backend, options):
    grid = toys.write_grid(tmp_path / "grid", **options)
    (found,) = sm.convolve(toy_set, grid, backend=backend)
    np.testing.assert_allclose(found.members, lhapdf_predictions(toy_set, grid), rtol=1e-10)


@pytest.mark.parametrize(("order", "orders"), [("LO", "as1a0"), ("nlo", "as1a0,as2a0")])
def test_orders(toy_set, toy_grid, order, orders):
    (found,) = sm.convolve(toy_set, sm.load_observable(toy_grid, order=order), backend="numpy")
    expected = lhapdf_predictions(toy_set, toy_grid, options=["--orders", orders])
    np.testing.assert_allclose(found.members, expected, rtol=1e-10)


def test_an_order_that_the_grid_lacks_is_noticed(toy_grid):
    with pytest.warns(sm.SmpdfWarning, match="NNLO was asked for, but it ends at NLO"):
        sm.load_observable(toy_grid, order="NNLO")


def test_grids_together_equal_grids_alone(tmp_path, toy_set, backend):
    grids = [toys.write_grid(tmp_path / name, **GRIDS[name]) for name in list(GRIDS)[:5]]
    for found in sm.convolve(toy_set, grids, backend=backend, cache=False):
        (alone,) = sm.convolve(toy_set, found.observable, backend="numpy", cache=False)
        np.testing.assert_allclose(found.members, alone.members, rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_terms_are_added_to_their_bins_and_to_no_others(seed):
    random = np.random.default_rng(seed)
    bins = random.geometric(0.3, (4, 150)) * 3 + np.arange(4)[:, None] % 2
    bins[random.random(bins.shape) < 0.2] = -1
    terms = random.normal(size=(*bins.shape, 2))
    terms[bins < 0] = np.nan
    terms[bins == 6] = np.inf
    all_bins, sums = kernel.sums_of(bins)
    for own_bins, own_terms, own_sums in zip(bins, terms, sums, strict=True):
        expected = [own_terms[own_bins == bin].sum(axis=0) for bin in all_bins]
        found = kernel._add_up(sm.get_backend("numpy"), own_terms, own_sums)
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert set(all_bins) == set(bins.flat) - {-1}


@pytest.mark.parametrize("family", [0, np.inf])
def test_grids_of_many_sizes_in_many_batches(tmp_path, toy_set, backend, family, monkeypatch):
    monkeypatch.setattr(tiles, "_WORTH_COMPILING", family)
    grids = [
        toys.write_grid(tmp_path / f"g{n}", seed=n, nodes=np.geomspace(1e-4, 0.7, n))
        for n in (3, 13, 12)
    ]
    narrow = sm.get_backend(backend, memory=2**21)
    narrow.limits = replace(narrow.limits, batch_bytes=2**18)
    deal = tiles._deal
    sizes = []

    def measured(tile_set, limits):
        batches = deal(tile_set, limits)
        sizes.extend(tiles._fill(tile_set, batch, limits) for batch in batches)
        return batches

    monkeypatch.setattr(tiles, "_deal", measured)
    for grid, found in zip(
        grids, sm.convolve(toy_set, grids, backend=narrow, cache=False), strict=True
    ):
        np.testing.assert_allclose(found.members, lhapdf_predictions(toy_set, grid), rtol=1e-10)
    assert len(sizes) > 10 and max(sizes) < 1.5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"info": {"Interpolator": "linear"}},
        {"info": {"ForcePositive": 1}, "spread": 2.0},
        {"subgrids": ((1.5, 100.0), (100.0, 200.0, 400.0))},
        {"header": lambda m: toys.own_alphas(0.118 + 0.001 * m)},
        {"x": np.geomspace(2e-4, 1, 60), "pids": (21, 1, 2, 22)},
    ],
)
def test_dis_is_folded_only_where_it_is_linear(tmp_path, options):
    prior = toys.write_set(tmp_path, members=3, **options)
    nodes, scales = (toys.NODES, toys.NODES[2:]), ((1.2, 80.0, 160.0), (4.5, 150.0))
    grids = [
        toys.write_grid(tmp_path / f"g{i}", hadrons=(2212,), nodes=nodes[i], scales=scales[i])
        for i in (0, 1)
    ]
    for grid, found in zip(grids, sm.convolve(prior, grids, backend="numpy"), strict=True):
        np.testing.assert_allclose(found.members, lhapdf_predictions(prior, grid), rtol=1e-10)


def test_the_scale_of_a_bin_is_its_weighted_mean(tmp_path, toy_set, toy_grid):
    (one,) = sm.convolve(toy_set, toys.write_grid(tmp_path / "g", scales=(50.0,)), backend="numpy")
    np.testing.assert_allclose(one.scale, 50 * (1 + 0.1 * np.arange(6)))

    pdf, grid = sm.load_pdf(toy_set), pineappl.grid.Grid.read(str(toy_grid))

    def moment(power):
        def xf(pid, x, q2):
            return pdf.xfx(pid, x, q2**0.5)[0] * q2 ** (power / 4)

        return grid.convolve(
            grid.convolutions,
            [xf, xf],
            lambda q2: pdf.alphas(q2**0.5)[0],
            bin_indices=np.array([2], np.uint64),
        )

    (two,) = sm.convolve(pdf, toy_grid, backend="numpy")
    np.testing.assert_allclose(two.scale[2], moment(1) / moment(0))


@pytest.mark.parametrize("hadrons", [(2212,), (2212, 2212)], ids=["dis", "hadronic"])
def test_trial_members_are_those_that_are_written(tmp_path, toy_set, backend, hadrons):
    """A scan's error comes from trial members alone."""
    grid = toys.write_grid(tmp_path / "grid", hadrons=hadrons)
    options = {"recheck": False, "backend": backend}
    (point,) = sm.scan(toy_set, grid, **options).points
    written = sm.reduce(toy_set, grid, **options).write(tmp_path)
    before, after = (lhapdf_predictions(pdf, grid) for pdf in (toy_set, written))
    assert point.max_error == pytest.approx(errors_of(before, after).max(), abs=1e-6)
