"""Tables and JSON for results that compare a set with its prior."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import smpdf_jax as sm

from .console import Console, Missed
from .options import Target


def show_comparison(console: Console, result: sm.Validation, facts: dict[str, Any]) -> None:
    """The errors by observable, as a table or as JSON that also holds `facts`."""
    if result.observables:
        facts = facts | {
            "max_error": result.max_error,
            "combination_error": result.combination_error,
            "shape_error": result.shape_error,
            "passed": result.passed,
            "exact": result.exact,
            "observables": [
                {
                    "name": each.name,
                    "bins": each.prior.observable.bins,
                    "error": each.error,
                    "shape_error": each.shape_error,
                    "sigma": each.reduced.sigma,
                    "prior_sigma": each.prior.sigma,
                    "tolerance": each.tolerance,
                    "protected": each.protected,
                    "exact": each.exact,
                    **each.prior.observable.binning.facts,
                }
                for each in result.observables
            ],
        }
        rows = [
            (
                each.name,
                each.n_counted,
                f"{each.median_error:.2%}" if each.n_counted else "-",
                f"{each.error.max():.2%}",
                each.prior.observable.bins[each.error.argmax()],
                ("ok" if each.passed else "MISSED")
                + " (protected)" * each.protected
                + " (linear)" * (not each.exact),
                each.prior.observable.edges_in_words[each.error.argmax()],
            )
            for each in result.observables
        ]
        console.table(
            ("observable", "bins", "median error", "worst", "in bin", "verdict", "edges"), rows
        )
        within = f"{result.combination_error:.2%}, {result.measurement.in_words}"
        console.say(result.not_covered or f"Any combination of the bins is within {within}.")
        if result.shape_lost:
            console.say(result.shape_lost)
    if not result.exact:
        console.say("(linear): no grid to convolve, so no exact recheck; the error is an estimate.")
    console.document(facts)


def in_figures(prediction: sm.Prediction) -> list[tuple[str, str, str]]:
    """Each bin's central value, its uncertainty, and their ratio."""
    return [
        (f"{central:.7e}", f"{sigma:.4e}", f"{sigma / abs(central):.2%}" if central else "-")
        for central, sigma in zip(prediction.central, prediction.sigma, strict=True)
    ]


def write_report(console: Console, result: sm.Validation, target: Target, name: str) -> Path:
    named = replace(result, pdf=replace(result.pdf, name=name))
    return named.report(target.output / f"{name}_report.html", warnings=console.warned)


def write_reduction(
    console: Console,
    result: sm.Reduction,
    target: Target,
    name: str,
    report: bool = False,
) -> Callable[[], None]:
    """Write the set, and return what shows the result."""
    path = target.write(result, name)
    facts: dict[str, Any] = {"path": path, "n_eig": result.n_eig, "calibration": result.calibration}
    if result.even_calibration is not None:
        facts["even_calibration"] = result.even_calibration
    bounded = result.lower_bound is not None
    if bounded:
        facts |= {"lower_bound": result.lower_bound, "tolerance": result.settings.tolerance}
    if result.failure:
        facts["error"] = result.failure
    if report:
        facts["report"] = write_report(console, result, target, name)

    def show() -> None:
        show_comparison(console, result, facts)
        error = f", largest error {result.max_error:.2%}" if result.observables else ""
        error += f", calibration {result.calibration:.2g}" if result.calibration > 1e-9 else ""
        if result.even_calibration is None:
            size = f"{result.n_eig} eigenvector{'s' * (result.n_eig > 1)}"
        else:
            size = f"{result.n_eig} pair{'s' * (result.n_eig > 1)}"
            error += f" and {result.even_calibration:.2g}"
        console.say(f"{size}{error}. Written to {path}")
        if bounded and result.settings.n_eig:
            console.say(f"The best tolerance found for that size is {result.settings.tolerance:g}.")
        if bounded:
            console.say(result.bound_in_words)
        if report:
            console.say(f"Report: {facts['report']}")
        if result.failure:
            raise Missed("the best set was written, but misses the tolerance.")
        if isinstance(result, sm.JoinedSet) and not result.passed:
            raise Missed("the joined set was written, but misses a tolerance.")

    return show
