"""`from_events`, and sums of its results."""

import pickle

import numpy as np
import pytest
import uproot

import smpdf_jax as sm
import toy_events

EDGES = [5, 20, 40, 80]


def members(pdf, observable):
    return sm.convolve(pdf, observable, backend="numpy", cache=False)[0].members


def test_the_sum_of_the_weights_in_each_bin(sample, prior, generator):
    made = sm.from_events(*sample.arrays, pdf="toy", values=sample.pt, edges=EDGES, alphas_power=2)
    sums = toy_events.binned(sample.pt, EDGES, sample.reweighted(prior, generator))
    np.testing.assert_allclose(members(prior, made), sums, rtol=1e-3)
    total = sm.from_events(*sample.arrays, pdf=generator)
    sums = sample.reweighted(prior, generator, power=0).sum(axis=0, keepdims=True)
    np.testing.assert_allclose(members(prior, total), sums, rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_parts_add_up_to_the_whole_in_any_order(sample, prior, generator, seed):
    def fill(rows):
        arrays = (each[rows] for each in sample.arrays)
        return sm.from_events(
            *arrays, pdf=generator, values=sample.pt[rows], edges=EDGES, alphas_power=1
        )

    random = np.random.default_rng(seed)
    rows = np.argsort(sample.q) if seed % 2 else random.permutation(len(sample.q))
    cuts = np.sort(
        [0, 1, *random.integers(len(rows), size=4)]
    )  # One part is empty, and one has one event.
    parts = [pickle.loads(pickle.dumps(fill(each))) for each in np.split(rows, cuts)]
    random.shuffle(parts)
    whole, added = fill(rows), sum(parts)
    np.testing.assert_allclose(members(prior, added), members(prior, whole), rtol=1e-10)
    assert added.covers == whole.covers
    assert sorted(added.events.tally.suspects.weight) == pytest.approx(
        sorted(whole.events.tally.suspects.weight)
    )


def test_no_events_give_zeros(generator):
    empty = sm.from_events([], [], [], [], [], [], pdf=generator, values=[], edges=EDGES)
    assert not members(generator, empty).any()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x1": [0.1, 1.5]}, "event 1: its momentum fraction is 1.5"),
        ({"q": [np.nan, 10]}, "event 0: its scale is nan"),
        ({"pid1": [21, 2212]}, "incoming particle is 2212"),
        ({"pid1": [21, 6]}, "event 1: the PDF of parton 6 in toy vanishes"),
        ({"weight": [1, np.inf]}, "weight is inf"),
        ({"weight": [1, 2, 3]}, "shapes"),
        ({"weight": [[1], [2, 3]]}, "weight is no array of numbers"),
        ({"alphas_power": 1.5}, "power of alpha_s is 1.5"),
        ({"values": [1, 2]}, "values and edges go together"),
        ({"values": [1, np.nan], "edges": [0, 5]}, "event 1: its value is NaN"),
        ({"values": [1, 2], "edges": [5, 0]}, "rising"),
        ({"pdf": "absent"}, "no such PDF set"),
    ],
)
def test_bad_arrays(change, cause):
    good = {"pid1": 21, "pid2": 21, "x1": [0.1, 0.2], "x2": 0.1, "q": 10, "weight": 1, "pdf": "toy"}
    with pytest.raises(sm.InputError, match=cause):
        sm.from_events(**good | change)


def test_other_edges_cannot_be_added(sample):
    one, other = (
        sm.from_events(*sample.arrays, pdf="toy", values=sample.pt, edges=edges)
        for edges in ([0, 20], [0, 30])
    )
    with pytest.raises(sm.InputError, match="different edges"):
        one + other


def test_a_result_in_memory_is_extended_exactly(sample, prior, toy_grid):
    first = sm.reduce(prior, sm.from_events(*sample.arrays, pdf="toy"), backend="numpy")
    assert sm.extend(first, toy_grid, backend="numpy").exact


def test_chunks_of_nanoaod_on_a_dask_cluster(data):
    from distributed import Client, LocalCluster

    path = data.more("events") / "nano_opendata2015_ttbar.root"
    folder = data.folder("NNPDF30_nlo_as_0118")

    def fill(start, stop):
        import smpdf_jax as sm

        with uproot.open(path) as file:
            events = file["Events"].arrays(
                filter_name=["Generator_*", "genWeight", "MET_pt"],
                entry_start=start,
                entry_stop=stop,
            )
        events = events[events.MET_pt > 10]
        columns = (events[f"Generator_{key}"] for key in ("id1", "id2", "x1", "x2", "scalePDF"))
        return sm.from_events(
            *columns, events.genWeight, pdf=folder, values=events.MET_pt, edges=[10, 40, 80, 500]
        )

    on_loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **on_loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        parts = client.map(fill, [0, 50, 120], [50, 120, None])
        added = client.submit(sum, parts).result()
    pdf = data.pdf("CT14nlo")
    whole = members(pdf, fill(0, None))
    assert (whole > 0).all()
    np.testing.assert_allclose(members(pdf, added), whole, rtol=1e-10)
