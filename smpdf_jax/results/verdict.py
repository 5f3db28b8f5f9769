"""A comparison in words: what was achieved, what is not covered, and what to do about it.

The terminal, the report and the notebook all show these sentences.
"""

import numpy as np

from ..base.views import Row
from ..base.words import counted, percent
from ..problem.goal import MEAN_TOLERANCES
from .comparison import Compared
from .reduced import ReducedSet, held_combinations
from .shape import shape_limit, shape_remedy
from .subset import Subset

_HELD = {
    "symmetric": "the PDF uncertainty is",
    "pairs": "the up, down and symmetric PDF errors are",
    "subset": "the PDF uncertainty and the mean are",
}


class Explained(Compared):
    """A comparison that can give its verdict."""

    def _summary(self) -> tuple[list[str], list[Row]]:
        if not self.observables:
            return super()._summary()
        sentences = [f"{self.pdf.name}. {self.headline}"]
        sentences += [f"{topic}: {words}" for topic, words in self.uses.items()]
        sentences += self.warnings
        if len(self.featured) < len(self.observables):
            sentences.append(
                f"The {len(self.featured)} worst of {len(self.observables)} observables:"
            )
        rows: list[Row] = [
            {
                "observable": each.name,
                "bins": each.n_counted,
                "largest change": f"{each.error.max():.2%}",
                "tolerance": percent(each.tolerance),
            }
            for each in self.featured
        ]
        return sentences, rows

    @property
    def verdict(self) -> str:
        return "Tolerance met" if self.passed else "Tolerance not met"

    @property
    def headline(self) -> str:
        """The verdict, with the sizes of both sets."""
        sizes = (
            f"{self.pdf.errors.in_words} in place of the {self.source.errors.in_words} of "
            f"{self.source.name}."
        )
        return f"{self.verdict}: {sizes}" if self.observables else sizes

    @property
    def findings(self) -> dict[str, str]:
        """What was checked, and how it came out, by topic."""
        if not self.observables:
            return {}
        found = {"These bins": f"{self._bins_within()} {self._worst_bin()}"}
        if not self.exact:
            found["Estimates"] = (
                "Observables without a grid cannot be convolved with the new set. Their uncertainties "
                "come from linear error propagation."
            )
        if not self.not_covered:
            found["Combinations"] = self.measurement.effect_on_fits(self.combination_error)
        return found

    @property
    def limits(self) -> dict[str, str]:
        """What the set must not be relied on for, and the remedy, by topic."""
        found = {"Combinations": self.not_covered, "Shape": self.shape_lost}
        limits = {topic: words for topic, words in found.items() if words}
        topic = "Other observables" if self.observables else "Observables"
        if isinstance(self, ReducedSet | Subset):
            limits[topic] = "Not checked, and they can be far off. Test them with smpdf validate."
        else:
            limits[topic] = "This comparison says nothing of them."
        return limits

    @property
    def uses(self) -> dict[str, str]:
        """What the set may be used for, and what not."""
        return self.findings | self.limits

    @property
    def not_covered(self) -> str | None:
        """A line for the user, if combinations of the bins are out of tolerance."""
        tolerance = max((each.tolerance for each in self._main), default=1)
        if self.combination_error < tolerance:
            return None
        effect = self.measurement.effect_on_fits(self.combination_error)
        if isinstance(self, ReducedSet) and held_combinations(self.settings, self.measurement):
            return effect  # the remedy has been tried
        return (
            f"The tolerance is for single bins, not for their ratios or fits. {effect} For a ratio, "
            "add it with --derive. For a fit, reduce with --method covariance."
        )

    @property
    def shape_lost(self) -> str | None:
        """A line for the user, if the intervals differ by more than the tolerance and chance explain."""
        if not self._main or self._main[0].kind == "pairs":  # their tolerance covers both ends
            return None
        # A bin whose sigma is wrong has another fault than its shape.
        errors = {each: np.where(each.misses < 1, each.shape_error, 0) for each in self._main}
        worst = max(errors, key=lambda each: errors[each].max())
        largest = errors[worst].max()
        n_bins = sum(each.n_counted for each in self._main)
        if largest <= shape_limit([worst.prior, worst.reduced], max(1, n_bins), worst.tolerance):
            return None
        bin = worst.prior.observable.bins[errors[worst].argmax()]
        return (
            f"The shape of the uncertainty is not kept: in {worst.name} bin {bin}, an end of the 68% "
            f"interval is {largest:.2f} sigma from the prior's. {shape_remedy(worst.prior, worst.reduced)}"
        )

    def _bins_within(self) -> str:
        n_bins = sum(each.n_counted for each in self.observables)
        n_missed = sum(int((each.misses >= 1).sum()) for each in self.observables)
        tolerances = sorted({each.tolerance for each in self.observables})
        tolerance = f"the tolerance of {' or '.join(map(percent, tolerances))}"
        kind = self.observables[0].kind
        held = _HELD[kind]
        if kind == "subset":
            tolerance += f" (for the mean, {MEAN_TOLERANCES * tolerances[0]:.3g} sigma)"
        if n_missed:
            return f"In {n_missed} of {counted(n_bins, 'bin')}, {held} not kept within {tolerance}."
        where = "the only bin" if n_bins == 1 else f"all {n_bins} bins"
        return f"In {where}, {held} kept within {tolerance}."

    def _worst_bin(self) -> str:
        worst, bin = self.worst
        position = worst.misses.argmax()
        place = f"{worst.name} bin {bin}"
        edges = worst.prior.observable.edges_in_words[position]
        if edges:
            place += f" ({edges})"
        change = f"{worst.error[position]:.2%}"
        if worst.kind == "subset":
            change += f", and the mean by {worst.mean_error[position]:.2f} sigma"
        return f"At worst, in {place}, the uncertainty changes by {change}."
