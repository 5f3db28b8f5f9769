"""Write docs/generated/tables.md from the real data. This is `python3 run.py tables`."""

import re
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np

import event_tables
import luminosity_tables
import method_tables
import smpdf_jax as sm
from get_data import listed
from oracles import DATA

TOLERANCES, THRESHOLDS = (0.05, 0.1), (0.3, 0.5, 0.7, 0.9, 0.99)
PRIORS = (
    "CT14nlo",
    "MMHT2014nlo68cl",
    "NNPDF30_nlo_as_0118",
    "JAM21PDF_proton_nlo",
    "PDF4LHC15_nnlo_mc_pdfas",
)
FOLDERS = "top", "wz", "nearby", "unseen", "tevatron", "jets"
METHODS = "smpdf", "balanced", "minimal", "covariance"
PAPER = {  # arXiv:1602.00005, its table of N_eig, at 5% and 10%
    "NNPDF3.0": {"Higgs": (13, 8), "top": (5, 4), "W, Z": (13, 8), "all": (18, 11)},
    "MMHT14": {"Higgs": (8, 7), "top": (3, 3), "W, Z": (10, 9), "all": (10, 10)},
    "merged": {"Higgs": (15, 11), "top": (4, 4), "W, Z": (14, 11), "all": (17, 14)},
}


PAGE = Path(__file__).parents[1] / "docs/generated/tables.md"
FIGURE = PAGE.parents[1] / "figures/error_against_size.png"
OPENING = """# Tables of results

`python3 run.py tables` writes this page from [the public data](../data.md), whose folders are named here.
[What to expect](../results.md) draws the lessons. The tolerance is 5%, unless a table says otherwise.
Another machine's rounding can change the last digits.

An *error* is the relative change of a bin's PDF uncertainty. A cell such as "14: 0.5%, 1.5%, 68%" has
the number of eigenvectors, and then three errors: the median, the one that 90% of the bins stay within,
and the worst."""


def table(title, caption, header, rows, can_be_made=True):
    """A section of the page. One that cannot be made here is kept as it stands."""
    if not can_be_made:
        print(f"{title}: kept, since its samples of events are not here", flush=True)
        return re.search(rf"(?s)## {re.escape(title)}\n.*?(?=\n\n## |\n$)", PAGE.read_text())[0]
    print(title, flush=True)
    first, *others = (f"| {' | '.join(map(str, line))} |" for line in [header, *rows])
    text = "\n".join([first, "|---" * len(header) + "|", *others])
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
            found = [
                [attempt(prior, grids, tolerance=t, method=method) for t in TOLERANCES]
                for method in METHODS[:3]
            ]
            yield (
                *(name, group, cell(PAPER[name][group], int)),
                *(cell(results, lambda r: r.n_eig) for results in found),
                cell(found[-1], lambda r: r.lower_bound),
            )


def thresholds(prior, groups):
    for group, grids in groups.items():
        points = sm.scan(prior, grids, thresholds=THRESHOLDS).points
        yield group, *(point.n_eig or "no set" for point in points)


def protected(priors, grids, nearby):
    for name, prior in priors.items():
        sets = [sm.reduce(prior, grids, method="balanced", protect=each) for each in (None, nearby)]
        yield name, *(method_tables.Judged.of(prior, made, nearby) for made in sets)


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
        runs.append(("balanced", "bins, derived", grids + derived))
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
            sets["subset, `--seed 2`"] = sm.compress(prior, grids, seed=2)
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
        for size in (5, 50):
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

    ct, mmht, nnpdf, jam, pdf4lhc = (sm.load_pdf(root / "pdfs" / name) for name in PRIORS)
    priors = {"NNPDF3.0": nnpdf, "MMHT14": sm.hessian2mc(mmht, replicas=1000, seed=1)}
    priors["merged"] = sm.merge([ct, mmht, nnpdf], replicas=100, seed=1)
    replicas = {"NNPDF3.0": nnpdf, "JAM21": jam}
    four = {"CT14": ct, "MMHT14": mmht, **replicas}
    three = {"CT14": ct, **replicas}
    judges = {folder: grids(folder) for folder in FOLDERS}
    wz, nearby = judges["wz"], judges["nearby"]

    samples = root / "lhe"
    has_events = all((samples / name).exists() for name in event_tables.MADE_WITH_MADGRAPH)
    groups = {}
    if has_events:
        for group, names in (("Higgs", event_tables.HIGGS), ("top", [event_tables.TOP])):
            groups[group] = [sm.load_observable(samples / name, pdf=nnpdf.path) for name in names]
        groups["W, Z"] = wz
        groups["all"] = [each for group in groups.values() for each in group]

    curves = {
        name: method_tables.curves_of(prior, wz, nearby + judges["unseen"])
        for name, prior in (four | {"PDF4LHC15": pdf4lhc}).items()
    }
    method_tables.draw(curves, FIGURE)
    yield table(
        "The methods compared",
        "Each set is made for `wz`, and judged on the 269 bins of `nearby` and `unseen`. `mc2hessian` has "
        "the balanced method's size.",
        ("Prior", *METHODS, "`mc2hessian`"),
        method_tables.rows(curves),
    )
    yield table(
        "Protected observables",
        "Each balanced set is made for `wz`, and judged on `nearby`.",
        ("Prior", "Alone", "With `--protect nearby`"),
        protected(replicas, wz, nearby),
    )
    yield table(
        "Events, judged on other events",
        "Each set is made from the first 5000 events of each sample, and judged on the bins that are "
        "chosen from the other 5000.",
        ("Samples", "Prior", *METHODS[:2]),
        event_tables.halves(three, samples, nnpdf),
        has_events,
    )
    yield table(
        "Events, judged on grids",
        "Each set is made from 30,000 events of W and Z at leading order and 7 TeV. It is judged on the 91 "
        "NLO bins of `wz` and `nearby` at that energy and those masses, or on LHCb's bins in `unseen`.",
        ("Samples", "Prior", *METHODS[:2]),
        event_tables.at_nlo(three, samples, nnpdf, judges),
        has_events,
    )
    yield table(
        "Merged events, judged on grids",
        "Each set is made from 10,000 events of Z and jets at 7 TeV, with CT14 in place of their own CT10. "
        "It is judged on the NLO bins of the Z at that energy in `wz` and `nearby`.",
        ("Sample", "Prior", *METHODS[:2]),
        event_tables.merged(replicas, samples, ct, judges),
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
        "The sets for W and Z are made at 7 and 13 TeV. The *peak bins* are the 150 of `wz` and `nearby` at "
        "those masses, and the luminosities' cells were chosen with these in view. The other judges played "
        "no part in that choice.",
        ("Made for", "Judged on", "Prior", *METHODS[:2]),
        luminosity_tables.processes(three, judges, has_events and samples / "gghj_13tev.lhe"),
        has_events,
    )
    yield table(
        "Pairs from luminosities",
        "These sets for W and Z have `--asymmetric`. The errors are those that 90% of the peak bins stay "
        "within, and those of the worst.",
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
        ("Prior", "Processes", "Paper", *METHODS[:3], "Bound"),
        sizes(priors, groups),
        has_events,
    )
    yield table(
        "Size against threshold",
        "These are the sizes from the paper's loop on the merged prior.",
        ("Processes", *THRESHOLDS),
        thresholds(priors["merged"], groups),
        has_events,
    )


if __name__ == "__main__":
    wanted = [f"pdfs/{name}" for name in PRIORS] + [f"grids/{name}" for name in FOLDERS]
    wanted += [f"lhe/{name}" for name in event_tables.MERGED]
    for source in listed(*wanted):
        if not (DATA / source.file).exists():
            sys.exit(f"{DATA / source.file} is missing. Get it with python3 run.py data.")
    warnings.simplefilter("ignore", sm.SmpdfWarning)
    PAGE.write_text("\n\n".join([OPENING, *tables(DATA)]) + "\n")
