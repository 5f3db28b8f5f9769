"""Toy Monte Carlo samples, and a fit of them by pyhf."""

import awkward as ak
import numpy as np
import uproot

EDGES = np.linspace(0, 120, 13)


def histogram(members=101, seed=0, size=4000.0, slope=1.0):
    """[bin, member]. Samples of any seed share their members' random numbers, as PDFs make them."""
    x = np.linspace(0, 1, len(EDGES) - 1)
    modes = np.cos(np.outer(x, np.arange(8)) * 3 + seed) * 0.03 / (1 + np.arange(8))
    noise = np.random.default_rng(7).normal(size=(8, members)) * (np.arange(members) > 0)
    return size * np.exp(-slope * x)[:, None] * (1 + modes @ noise)


def lopsided(pairs=20, **options):
    """[bin, member] of a `hessian` set whose members go further down than up."""
    values = histogram(pairs + 1, **options)
    central, odd = values[:, :1], values[:, 1:] - values[:, :1]
    even = -0.3 * np.abs(odd) * np.random.default_rng(8).uniform(size=pairs)
    members = np.stack([even + odd, even - odd], axis=2).reshape(len(values), -1)
    return np.hstack([central, central + members])


def hessian_sigma(values):
    """Of each bin of [bin, member]."""
    values = np.asarray(values)
    return np.linalg.norm(values[:, 1:] - values[:, :1], axis=1)


def write_tree(path, events=2000, members=103, step=100_000):
    """Like a NanoAOD file. Returns the last run of (met, genWeight, weights)."""
    random, noise = np.random.default_rng(3), np.random.default_rng(7).normal(size=(6, members))
    noise[:, 0] = 0
    types = {"MET_pt": "float32", "genWeight": "float32", "LHEPdfWeight": "var * float32"}
    with uproot.recreate(path) as file:
        tree = file.mktree("Events", types | {"Jet_pt": "var * float32"})
        for start in range(0, events, step):
            count = min(step, events - start)
            met = random.exponential(40, count).astype("f4")
            weights = (1 + 0.01 * np.cos(np.outer(met / 50, np.arange(6))) @ noise).astype("f4")
            nominal = random.choice([1, 1, 1, -1], count).astype("f4")
            jets = ak.unflatten(2 * met[met > 30], (met > 30).astype(int))
            jagged = ak.unflatten(weights.ravel(), np.full(count, members))
            tree.extend(
                {"MET_pt": met, "genWeight": nominal, "LHEPdfWeight": jagged, "Jet_pt": jets}
            )
    return met, nominal, weights


def with_all_members(workspace, replicas):
    """The same workspace, with a parameter for each replica of each sample [bin, member]."""
    (channel,) = workspace["channels"]
    samples = []
    for sample, values in zip(channel["samples"], replicas, strict=True):
        shifts = (values[:, 1:].T - values[:, 1:].mean(axis=1)) / (values.shape[1] - 2) ** 0.5
        sides = [
            {"hi_data": list(values[:, 0] + s), "lo_data": list(values[:, 0] - s)} for s in shifts
        ]
        modifiers = [{"name": f"r{i}", "type": "histosys", "data": d} for i, d in enumerate(sides)]
        samples.append(
            sample
            | {"modifiers": modifiers + [m for m in sample["modifiers"] if m["name"] == "mu"]}
        )
    return workspace | {"channels": [channel | {"samples": samples}]}


def error_of_mu(workspace):
    import pyhf

    model = (loaded := pyhf.Workspace(workspace)).model()
    pyhf.set_backend("numpy", "minuit")
    fitted = pyhf.infer.mle.fit(loaded.data(model), model, return_uncertainties=True)
    return fitted[model.config.poi_index, 1]
