"""Tables and JSON for results that compare a set with its prior."""

from typing import Any

import numpy as np

import smpdf_jax as sm

from .console import Console


def show_comparison(console: Console, result: sm.Validation, facts: dict[str, Any]) -> None:
    """The errors by observable, as a table or as JSON that also holds `facts`."""
    if result.observables:
        facts = facts | {
            "max_error": result.max_error,
            "passed": result.passed,
            "exact": result.exact,
            "observables": [
                {
                    "name": each.name,
                    "bins": each.prior.observable.bins,
                    "error": each.error,
                    "sigma": each.reduced.sigma,
                    "prior_sigma": each.prior.sigma,
                    "tolerance": each.tolerance,
                    "exact": each.exact,
                }
                for each in result.observables
            ],
        }
        rows = [
            (
                each.name,
                len(each.error),
                f"{np.median(each.error):.2%}",
                f"{each.error.max():.2%}",
                each.prior.observable.bins[each.error.argmax()],
                ("ok" if each.passed else "MISSED") + ("" if each.exact else " (linear)"),
            )
            for each in result.observables
        ]
        console.table(("observable", "bins", "median error", "worst", "in bin", "verdict"), rows)
    if not result.exact:
        console.say("(linear): no grid to convolve, so no exact recheck; the error is an estimate.")
    console.document(facts)
