"""The manual's tables on sets from luminosities, and on the map of where a set can be used.

Every set is judged on real grids that it was not made from.
"""

import re
from collections import Counter

import numpy as np

import smpdf_jax as sm
from method_tables import Judged

OFF_PEAK = "atlas_dy_mass_7tev", "atlas_z_pt_8tev", "dy_13tev"
TOLERANCE = 0.05


def w_and_z():
    return [sm.luminosity(name, energy=energy) for energy in (7000, 13000) for name in "WZ"]


def peak_grids(grids):
    return [grid for grid in grids["wz"] + grids["nearby"] if grid.name not in OFF_PEAK]


def errors_in_words(errors):
    figures = np.median(errors), np.quantile(errors, 0.9), errors.max()
    return [f"{figure:.1%}" for figure in figures]


def sigma_errors(prior, pdf, grids):
    """The change of each bin's symmetric uncertainty."""
    compared = sm.validate(prior, pdf, grids).observables
    return np.concatenate([np.abs(comparison.ratio - 1) for comparison in compared])


def processes(priors, grids, higgs_and_jet):
    top_pairs = [grid for grid in grids["top"] if grid.name == "ttbar_13tev"]
    jets = sm.luminosity("jets", mass=(200, 4000), energy=7000)
    lhcb = [grid for grid in grids["unseen"] if grid.name.startswith("lhcb")]
    tevatron = sm.luminosity("Z", energy=1960, antiproton=True)
    higgs = sm.luminosity("H", energy=13000)
    at_high_pt = sm.load_observable(
        higgs_and_jet, histograms="pt:25=200,300,500", pdf=priors["NNPDF3.0"].path
    )
    two = ["NNPDF3.0", "CT14"]
    cases = [
        ("W, Z", w_and_z(), "The peak bins", peak_grids(grids), priors),
        ("W, Z", w_and_z(), "LHCb in `unseen`", lhcb, ["NNPDF3.0", "JAM21"]),
        ("Z at the Tevatron", tevatron, "`tevatron`", grids["tevatron"], ["NNPDF3.0", "JAM21"]),
        ("H", higgs, "Events at a pT of 200 to 500 GeV", at_high_pt, two),
        ("ttbar", sm.luminosity("ttbar", energy=13000), "The total", top_pairs, two[:1]),
        ("jets", jets, "`jets`", grids["jets"], two),
    ]
    for process, luminosities, label, judges, names in cases:
        for name in names:
            prior = priors[name]
            sets = (sm.reduce(prior, luminosities, method=each) for each in ("smpdf", "balanced"))
            yield process, label, name, *(Judged.of(prior, made, judges) for made in sets)


def pairs(priors, grids):
    for name in ("CT14", "MMHT14"):
        made = sm.reduce(priors[name], w_and_z(), asymmetric=True)
        compared = sm.validate(priors[name], made.pdf, peak_grids(grids)).observables
        row = [name, made.n_eig]
        for error in ("sigma", "up", "down"):
            ratios = [
                getattr(each.reduced, error) / getattr(each.prior, error) for each in compared
            ]
            _, most, worst = errors_in_words(np.abs(np.concatenate(ratios) - 1))
            row.append(f"{most} / {worst}")
        yield row


def place_on_the_map(grid):
    """The channels and the mass of each bin that a user would look up. Others have no clear place."""
    if grid.edges is not None and (grid.binning.labels or [""])[0].startswith("Mll"):
        return ["qqbar"], grid.edges[:, 0].mean(axis=1)
    if "dijet" in grid.name:
        return ["gg", "qg", "qq"], grid.edges[:, 1].mean(axis=1)
    by_name = [("_wp_", "udbar", 80), ("_wm_", "dubar", 80), ("_z_(?!pt)", "qqbar", 91)]
    for pattern, channel, mass in [*by_name, ("^ttbar", "gg", 500)]:
        if re.search(pattern, grid.name):
            return [channel], np.full(grid.n_bins, mass)
    return [], []


def count_verdicts(prior, pdf, grids, counts):
    """Count the bins by what the map says of them, and by how far off they are."""
    maps = {}
    for grid in grids:
        channels, masses = place_on_the_map(grid)
        if not channels:
            continue
        energy = 1000 * int(re.search(r"(\d+)tev", grid.name)[1])
        if energy not in maps:
            maps[energy] = sm.validate(prior, pdf, energy=energy).ranges
        reach = "everywhere" if re.search("lhcb|forward", grid.name) else "central"
        ranges = [getattr(maps[energy][channel], reach) for channel in channels]
        for mass, error in zip(masses, sigma_errors(prior, pdf, grid), strict=True):
            is_kept = all(any(low <= mass <= high for low, high in runs) for runs in ranges)
            counts[is_kept, "all"] += 1
            counts[is_kept, "beyond"] += error > TOLERANCE
            counts[is_kept, "twice"] += error > 2 * TOLERANCE
            counts[is_kept, "worst"] = max(counts[is_kept, "worst"], error)


def the_map(priors, grids):
    """Sets of each prior for four kinds of input, judged on all the grids but their own."""
    everything = [grid for folder in ("top", "wz", "nearby", "jets") for grid in grids[folder]]
    inputs = w_and_z(), [sm.luminosity("ttbar", energy=13000)], grids["wz"], grids["top"]
    for method in ("smpdf", "balanced", "minimal"):
        counts = Counter()
        for prior in priors.values():
            for given in inputs:
                others = [grid for grid in everything if grid not in given]
                count_verdicts(prior, sm.reduce(prior, given, method=method).pdf, others, counts)
        for is_kept, words in ((True, "kept"), (False, "not kept")):
            total = counts[is_kept, "all"]
            shares = [f"{counts[is_kept, key] / total:.1%}" for key in ("beyond", "twice")]
            yield method, words, total, *shares, f"{counts[is_kept, 'worst']:.0%}"
