"""Print the tables of docs/results.md, from the real data in $SMPDF_TEST_DATA."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import luminosity_tables
import smpdf_jax as sm
from smpdf_jax.pdf.making.mixing import Mixer
from smpdf_jax.pdf.making.mixture import Mixture

TOLERANCES, THRESHOLDS = (0.05, 0.1), (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
METHODS = "smpdf", "minimal", "covariance"
PAPER = {  # arXiv:1602.00005, its table of N_eig, at 5% and 10%
    "NNPDF3.0": {"Higgs": (13, 8), "top": (5, 4), "W, Z": (13, 8), "all": (18, 11)},
    "MMHT14": {"Higgs": (8, 7), "top": (3, 3), "W, Z": (10, 9), "all": (10, 10)},
    "merged": {"Higgs": (15, 11), "top": (4, 4), "W, Z": (14, 11), "all": (17, 14)},
}


def table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(map(str, header))} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def attempt(prior, grids, **settings):
    try:
        return sm.reduce(prior, grids, **settings)
    except sm.ToleranceError:
        return None


def cell(results, show):
    return " / ".join("stalls" if result is None else str(show(result)) for result in results)


def sizes(priors, groups):
    for name, prior in priors.items():
        for group, grids in groups.items():
            greedy, minimal = (
                [attempt(prior, grids, tolerance=t, method=method) for t in TOLERANCES]
                for method in ("smpdf", "minimal")
            )
            yield (
                *(name, group, cell(PAPER[name][group], int)),
                *(cell(results, lambda r: r.n_eig) for results in (greedy, minimal)),
                cell(minimal, lambda r: r.lower_bound),
                *(
                    cell(each, lambda r: f"{r.max_correlation_change:.2f}")
                    for each in (greedy, minimal)
                ),
            )


def thresholds(prior, groups):
    for group, grids in groups.items():
        points = sm.scan(prior, grids, thresholds=THRESHOLDS).points
        yield group, *(point.n_eig or "stalls" for point in points)


def plain_pca(prior, grids, tolerance):
    """The fewest principal components of the normalised bins that meet the exact tolerance."""
    d = prior.errors.deviations(np.vstack([each.members for each in sm.convolve(prior, grids)]))
    axes = np.linalg.svd(d / np.linalg.norm(d, axis=1, keepdims=True), full_matrices=False)[2]
    for size in range(1, 41):
        pdf = Mixer(prior).make("pca", Mixture.symmetric(prior.errors, axes[:size].T, "member0"))
        if sm.validate(prior, pdf, grids, tolerance=tolerance).passed:
            return pdf
    return None


def methods(priors, grids, nearby):
    for name, prior in priors.items():
        sets = {method: sm.reduce(prior, grids, method=method).pdf for method in METHODS}
        sets["plain PCA"] = plain_pca(prior, grids, 0.05)
        protected = attempt(prior, grids, method="minimal", protect=nearby)
        sets["minimal, `nearby` protected at 20%"] = protected and protected.pdf
        for method, pdf in sets.items():
            if pdf is None:
                yield name, method, "none found", "", "", ""
                continue
            errors = np.concatenate(
                [each.error for each in sm.validate(prior, pdf, nearby).observables]
            )
            change = sm.validate(prior, pdf, grids).max_correlation_change
            yield (
                name,
                method,
                pdf.n_members - 1,
                f"{np.median(errors):.1%}",
                f"{errors.max():.0%}",
                f"{change:.2f}",
            )


def published(grids):
    """What is published from the W and Z grids: asymmetries, W+/W-, and normalised shapes."""
    named = {grid.name: grid for grid in grids}
    stems = "atlas_w{}_eta_7tev", "cms_w{}_eta_8tev", "lhcb_w{}_eta_8tev", "atlas_w{}_13tev"
    *pairs, totals = ({s: named[stem.format(s)] for s in "pm"} for stem in stems)
    return (
        [sm.derive("(p-m)/(p+m)", **pair) for pair in pairs],
        [sm.derive("p/m", **totals)],
        [sm.derive("norm(a)", a=grid) for grid in grids if grid.n_bins > 1],
    )


def ratios(priors, grids):
    kinds = published(grids)
    derived = [each for kind in kinds for each in kind]
    for name, prior in priors.items():
        runs = [(method, "bins", grids) for method in METHODS]
        runs += [(method, "bins, derived", grids + derived) for method in METHODS[:2]]
        for method, given, observables in runs:
            result = sm.reduce(prior, observables, method=method)
            worst = [sm.validate(prior, result.pdf, kind).max_error for kind in kinds]
            worst += [sm.validate(prior, result.pdf, grids).combination_error]
            yield name, method, given, result.n_eig, *(f"{each:.1%}" for each in worst)


def shapes(priors, grids, nearby):
    for name, prior in priors.items():
        sets = {"minimal": sm.reduce(prior, grids, method="minimal")}
        if prior.errors.kind == "hessian":
            sets["minimal, pairs"] = sm.reduce(prior, grids, method="minimal", asymmetric=True)
        else:
            sets["subset"] = sm.compress(prior, grids)
            sets["subset, shape not held"] = sm.compress(prior, grids, shape_tolerance=np.inf)
        if prior.errors.n_core > 500:
            sets["subset of 100"] = sm.compress(prior, grids, replicas=100)
        for kind, result in sets.items():
            ends = np.concatenate([each.shape_error for each in result.observables])
            elsewhere = sm.validate(prior, result.pdf, nearby).observables
            errors = np.hstack([each.side_errors for each in elsewhere]).max(axis=0)
            yield (
                *(name, kind, result.pdf.errors.n_core),
                f"{np.median(ends):.2f} / {ends.max():.2f}",
                f"{np.median(errors):.1%} / {errors.max():.0%}",
                f"{result.combination_error:.0%}",
            )


def moved_means(priors, grids, others):
    for name, prior in priors.items():
        for size in (5, 20, 50):
            subset = sm.compress(prior, grids, replicas=size).pdf
            compared = [sm.validate(prior, subset, group).observables for group in others]
            yield (
                name,
                size,
                *(f"{max(each.mean_error.max() for each in group):.2f}" for group in compared),
            )


def main(root):
    def grids(folder):
        return [sm.load_observable(path) for path in sorted((root / "grids" / folder).iterdir())]

    names = "CT14nlo", "MMHT2014nlo68cl", "NNPDF30_nlo_as_0118", "JAM21PDF_proton_nlo"
    ct, mmht, nnpdf, jam = (sm.load_pdf(root / "pdfs" / name) for name in names)
    priors = {"NNPDF3.0": nnpdf, "MMHT14": sm.hessian2mc(mmht, replicas=1000, seed=1)}
    priors["merged"] = sm.merge([ct, mmht, nnpdf], replicas=100, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        higgs = [
            sm.load_observable(g)
            for g in sm.unpack_demo(folder)[1]
            if g.name.startswith(("ggh", "h"))
        ]
    groups = {"Higgs": higgs, "top": grids("top"), "W, Z": grids("wz")}
    groups["all"] = [grid for group in groups.values() for grid in group]

    replicas = {"NNPDF3.0": nnpdf, "JAM21": jam}
    four = {"CT14": ct, "MMHT14": mmht, **replicas}
    judges = {folder: grids(folder) for folder in ("top", "wz", "nearby", "jets")}
    header = "Made for", "Prior", "Size", "Errors", "Size, minimal", "Errors, minimal"
    table("Sets from luminosities", header, luminosity_tables.processes(four, judges))
    header = "Prior", "Pairs", "Symmetric", "Up", "Down"
    table("Pairs from luminosities", header, luminosity_tables.pairs(four, judges))
    header = "Method", "The map says", "Bins", "Over 5% off", "Over 10% off", "Worst"
    table("How often the map misleads", header, luminosity_tables.the_map(four, judges))
    header = "Prior", "Method", "Given", "Size", "W asymmetry", "W⁺/W⁻", "Shapes", "Any fit"
    table("Ratios, shapes and fits", header, ratios(replicas, groups["W, Z"]))
    header = "Prior", "Set", "Members", "Interval's ends, in σ", "On `nearby`", "Any fit"
    table("The shape of the uncertainty", header, shapes(four, groups["W, Z"], grids("nearby")))
    means = moved_means(replicas, groups["W, Z"], [grids("nearby"), groups["top"]])
    table("The mean of other observables", ("Prior", "Replicas", "On `nearby`", "On `top`"), means)
    header = "Prior", "Processes", "Paper", "smpdf", "minimal", "Bound", "Δρ smpdf", "Δρ minimal"
    table("Size at 5% / 10%", header, sizes(priors, groups))
    table(
        "Size against threshold", ("Processes", *THRESHOLDS), thresholds(priors["merged"], groups)
    )
    header = "Prior", "Method", "Size", "Median on `nearby`", "Worst on `nearby`", "Δρ"
    table(
        "The methods compared",
        header,
        methods(replicas, groups["W, Z"], grids("nearby")),
    )


if __name__ == "__main__":
    if "SMPDF_TEST_DATA" not in os.environ:
        sys.exit("Set SMPDF_TEST_DATA to the folder of the real sets and grids (docs/results.md).")
    warnings.simplefilter("ignore", sm.SmpdfWarning)
    main(Path(os.environ["SMPDF_TEST_DATA"]))
