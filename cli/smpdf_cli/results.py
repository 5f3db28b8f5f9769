"""Tables, verdicts and JSON for results that compare a set with its prior."""

import math
import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

import smpdf_jax as sm

from .console import Console, Missed
from .options import Target

NewSet = TypeVar("NewSet", sm.Reduction, sm.Compression)
ARGUMENTS = "smpdf_cli.arguments"
"""The key under which click's context keeps the command line."""
_JUDGED = {
    "symmetric": ("sigma",),
    "pairs": ("sigma", "up", "down"),
    "subset": ("sigma", "mean", "interval"),
}
_TITLES = {
    "symmetric": "Change in the PDF uncertainty",
    "pairs": "Largest change among the up, down and symmetric PDF errors",
    "subset": "Change in the PDF uncertainty, and the worst shift in sigmas of the mean and of the 68% "
    "interval's ends",
}


def _facts_of_observable(comparison: sm.Comparison) -> dict[str, Any]:
    facts = {
        "name": comparison.name,
        "bins": comparison.prior.observable.bins,
        "error": comparison.error,
        "shape_error": comparison.shape_error,
        "passed": comparison.misses < 1,
        "tolerance": comparison.tolerance,
        "protected": comparison.protected,
        "exact": comparison.exact,
    }
    for quantity in _JUDGED[comparison.kind]:
        facts[quantity] = getattr(comparison.reduced, quantity)
        facts[f"prior_{quantity}"] = getattr(comparison.prior, quantity)
    if comparison.kind == "subset":
        facts["mean_error"] = comparison.mean_error
    if comparison.prior.observable.events:
        facts["n_events"] = comparison.prior.observable.events.sample.n_events
    return facts | comparison.prior.observable.binning.facts


def facts_of(result: sm.Validation) -> dict[str, Any]:
    return {
        "max_error": result.max_error,
        "combination_error": result.combination_error,
        "shape_error": result.shape_error,
        "passed": result.passed,
        "exact": result.exact,
        "confidence_level": result.pdf.errors.confidence_level,
        "observables": list(map(_facts_of_observable, result.observables)),
    }


def _row(comparison: sm.Comparison) -> list[object]:
    of_subset = []
    if comparison.kind == "subset":
        of_subset = [f"{comparison.mean_error.max():.2f}", f"{comparison.shape_error.max():.2f}"]
    if not comparison.n_counted:
        return [comparison.name, 0, "-", "-", "-", *["-"] * len(of_subset), "left out", ""]
    verdict = "ok" if comparison.passed else "MISSED"
    if comparison.protected:
        verdict += " (protected)"
    if not comparison.exact:
        verdict += " (linear)"
    worst = comparison.error.argmax()
    observable = comparison.prior.observable
    return [
        comparison.name,
        comparison.n_counted,
        f"{comparison.median_error:.2%}",
        f"{comparison.error[worst]:.2%}",
        observable.bins[worst],
        *of_subset,
        verdict,
        observable.edges_in_words[worst],
    ]


def _show_table(console: Console, result: sm.Validation) -> None:
    count = len(result.observables)
    shown = result.featured
    kind = shown[0].kind
    which = f", for the {len(shown)} worst of {count} observables" if len(shown) < count else ""
    console.say(f"{_TITLES[kind]}{which}:")
    of_subset = ["mean", "ends"] if kind == "subset" else []
    header = "observable", "bins", "median", "worst", "in bin", *of_subset, "verdict", "edges"
    console.table(header, list(map(_row, shown)), optional="edges")
    console.say("")


def show_chosen_bins(console: Console, observables: Iterable[sm.Observable]) -> None:
    """Print the histograms that were chosen from events, as the user would write them."""
    chosen = {}
    for observable in observables:
        if observable.events and observable.events.reading and observable.events.is_automatic:
            chosen[observable.name] = " ".join(
                f"@{text}" for text in observable.events.reading.histograms
            )
    if chosen:
        console.topics("Bins that were chosen from the events:", chosen)
        console.say("")


def show_comparison(console: Console, result: sm.Validation, facts: dict[str, Any]) -> None:
    """The table and the short verdict, or JSON that holds the `facts` and the report's sentences."""
    if result.observables:
        facts = facts | facts_of(result)
        show_chosen_bins(console, result.leaves)
        _show_table(console, result)
    if console.as_json:
        making = result.making if isinstance(result, sm.Reduction | sm.Compression) else {}
        console.document(facts | {"notes": result.uses | making})
    console.topics(result.headline, result.brief)
    console.say("")
    if "path" in facts:
        console.say_whole(f"Written to {facts['path']}")
    if "report" in facts:
        console.say_whole(f"Report: {facts['report']}")


def in_figures(prediction: sm.Prediction) -> list[tuple[str, str, str]]:
    """Each bin's central value, its uncertainty, and their ratio."""
    rows = []
    for central, sigma in zip(prediction.central, prediction.sigma, strict=True):
        if math.isnan(sigma):
            rows.append((f"{central:.7e}", "-", "-"))
        else:
            relative = f"{sigma / abs(central):.2%}" if central else "-"
            rows.append((f"{central:.7e}", f"{sigma:.4e}", relative))
    return rows


def write_report(console: Console, result: sm.Validation | sm.LuminosityMap, path: Path) -> Path:
    command = shlex.join(["smpdf", *click.get_current_context().meta[ARGUMENTS]])
    return result.report(path, warnings=console.warned, command=command)


def write_set(
    console: Console, result: NewSet, target: Target, name: str, report: bool
) -> tuple[NewSet, dict[str, Any]]:
    """Write a set and any report. Returns the result under its new name, and the `path` and `report`."""
    result = replace(result, pdf=replace(result.pdf, name=name))
    facts = {"path": target.write(result, name)}
    if report:
        facts["report"] = write_report(console, result, target.output / f"{name}_report.html")
    return result, facts


def write_reduction(
    console: Console, result: sm.Reduction, target: Target, name: str, report: bool = False
) -> Callable[[], None]:
    """Write the set, and return what shows the result."""
    result, facts = write_set(console, result, target, name, report)
    facts |= {"n_eig": result.n_eig, "calibration": result.calibration}
    if result.even_calibration is not None:
        facts["even_calibration"] = result.even_calibration
    if result.lower_bound is not None:
        facts |= {"lower_bound": result.lower_bound, "tolerance": result.settings.tolerance}
    if result.failure:
        facts["error"] = result.failure

    def show() -> None:
        show_comparison(console, result, facts)
        if result.failure:
            raise Missed("the best set was written, but misses the tolerance.")
        if isinstance(result, sm.JoinedSet) and not result.passed:
            raise Missed("the joined set was written, but misses a tolerance.")

    return show
