"""Write docs/generated/tables.md from the real data. This is `python3 run.py tables`."""

import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import numpy as np

import luminosity_tables
import smpdf_jax as sm
from get_data import listed
from oracles import DATA
from smpdf_jax.pdf.making.mixing import Mixer
from smpdf_jax.pdf.making.mixture import Mixture

TOLERANCES, THRESHOLDS = (0.05, 0.1), (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
PRIORS = "CT14nlo", "MMHT2014nlo68cl", "NNPDF30_nlo_as_0118", "JAM21PDF_proton_nlo"
FOLDERS = "top", "wz", "nearby", "jets"
METHODS = "smpdf", "minimal", "covariance"
PAPER = {  # arXiv:1602.00005, its table of N_eig, at 5% and 10%
    "NNPDF3.0": {"Higgs": (13, 8), "top": (5, 4), "W, Z": (13, 8), "all": (18, 11)},
    "MMHT14": {"Higgs": (8, 7), "top": (3, 3), "W, Z": (10, 9), "all": (10, 10)},
    "merged": {"Higgs": (15, 11), "top": (4, 4), "W, Z": (14, 11), "all": (17, 14)},
}


PAGE = Path(__file__).parents[1] / "docs/generated/tables.md"
OPENING = """# Tables of results

`python3 run.py tables` writes this page from [the public data](../data.md), whose folders are named here.
[What to expect](../results.md) draws the lessons. The tolerance is 5%, unless a table says otherwise.
Another machine's rounding can change the last digits."""


def table(title, caption, header, rows):
    print(title, flush=True)
    lines = [header, ["---"] * len(header), *rows]
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    return f"## {title}\n\n{textwrap.fill(caption, 110)}\n\n{text}"


def attempt(prior, grids, **settings):
    try:
        return sm.reduce(prior, grids, **settings)
    except sm.ToleranceError:
        return None


def cell(results, show):
    return " / ".join("no set" if result is None else str(show(result)) for result in results)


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
        yield group, *(point.n_eig or "no set" for point in points)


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
            sets["subset, `--shape-tolerance inf`"] = sm.compress(
                prior, grids, shape_tolerance=np.inf
            )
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


def tables(root):
    def grids(folder):
        return [sm.load_observable(path) for path in sorted((root / "grids" / folder).iterdir())]

    ct, mmht, nnpdf, jam = (sm.load_pdf(root / "pdfs" / name) for name in PRIORS)
    priors = {"NNPDF3.0": nnpdf, "MMHT14": sm.hessian2mc(mmht, replicas=1000, seed=1)}
    priors["merged"] = sm.merge([ct, mmht, nnpdf], replicas=100, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        higgs = [
            sm.load_observable(g)
            for g in sm.unpack_demo(folder)[1]
            if g.name.startswith(("ggh", "h"))
        ]
    judges = {folder: grids(folder) for folder in FOLDERS}
    groups = {"Higgs": higgs, "top": judges["top"], "W, Z": judges["wz"]}
    groups["all"] = [grid for group in groups.values() for grid in group]

    replicas = {"NNPDF3.0": nnpdf, "JAM21": jam}
    four = {"CT14": ct, "MMHT14": mmht, **replicas}
    wz, nearby = groups["W, Z"], judges["nearby"]
    yield table(
        "The methods compared",
        "Each set is made for `wz`, and its uncertainties are judged on `nearby`. Δρ is the largest change "
        "in the correlation between two bins of `wz`. The plain PCA takes up to 40 principal components "
        "of the normalised bins, until it meets the tolerance.",
        ("Prior", "Method", "Size", "Median on `nearby`", "Worst on `nearby`", "Δρ"),
        methods(replicas, wz, nearby),
    )
    yield table(
        "Ratios, shapes and fits",
        "Each set is made for `wz`. The columns give the worst error in the uncertainty of three W charge "
        "asymmetries, of W⁺/W⁻ at 13 TeV, and of all normalised shapes. *Any fit* is the "
        "`combination_error` if each bin is measured to 1%.",
        ("Prior", "Method", "Given", "Size", "W asymmetry", "W⁺/W⁻", "Shapes", "Any fit"),
        ratios(replicas, wz),
    )
    yield table(
        "Sets from luminosities",
        "The sets for W and Z are made at 7 and 13 TeV, and judged on the 150 bins of `wz` and `nearby` at "
        "those masses. The sets for ttbar are judged on one total cross section, and those for jets on "
        "`jets`. The errors are those that 90% of the bins stay within, and those of the worst bin.",
        ("Made for", "Prior", "Size", "Errors", "Size, minimal", "Errors, minimal"),
        luminosity_tables.processes(four, judges),
    )
    yield table(
        "Pairs from luminosities",
        "This is the same for W and Z, with `--asymmetric`.",
        ("Prior", "Pairs", "Symmetric", "Up", "Down"),
        luminosity_tables.pairs(four, judges),
    )
    yield table(
        "How often the map misleads",
        "Four priors are reduced for the luminosities of W and Z, for those of ttbar, for `wz` and for "
        "`top`. Every other bin is then looked up on the set's map, by its channel and mass.",
        ("Method", "The map says", "Bins", "Over 5% off", "Over 10% off", "Worst"),
        luminosity_tables.the_map(four, judges),
    )
    yield table(
        "The shape of the uncertainty",
        "Each set is made for `wz`. The two figures are for the median and the worst bin. On `nearby` "
        "they give the larger change of the up and the down error.",
        ("Prior", "Set", "Members", "Interval's ends, in σ", "On `nearby`", "Any fit"),
        shapes(four, wz, nearby),
    )
    yield table(
        "The mean of other observables",
        "Each subset is made for `wz` with `--replicas`. The figures are the largest shift of a bin's "
        "mean, in σ. Another seed can give twice as much.",
        ("Prior", "Replicas", "On `nearby`", "On `top`"),
        moved_means(replicas, wz, [nearby, groups["top"]]),
    )
    yield table(
        "Size at 5% / 10%",
        "These are the numbers of eigenvectors at two tolerances, with the minimal method's lower bound. "
        "[The paper's inputs differ](../results.md#beside-the-paper).",
        ("Prior", "Processes", "Paper", "smpdf", "minimal", "Bound", "Δρ smpdf", "Δρ minimal"),
        sizes(priors, groups),
    )
    yield table(
        "Size against threshold",
        "These are the sizes from the paper's loop on the merged prior.",
        ("Processes", *THRESHOLDS),
        thresholds(priors["merged"], groups),
    )


if __name__ == "__main__":
    wanted = [f"pdfs/{name}" for name in PRIORS] + [f"grids/{name}" for name in FOLDERS]
    for source in listed(*wanted):
        if not (DATA / source.file).exists():
            sys.exit(f"{DATA / source.file} is missing. Get it with python3 run.py data.")
    warnings.simplefilter("ignore", sm.SmpdfWarning)
    PAGE.write_text("\n\n".join([OPENING, *tables(DATA)]) + "\n")
