"""A comparison in full sentences: what was achieved, what is not covered, and what to do about it.

The report and the JSON have all of this. The terminal and a notebook have the short `verdict.py`.
"""

import math

import numpy as np

from ..base import counted, percent
from ..base.words import first_few
from ..observables.model import Observable
from ..pdf.uncertainty import ErrorModel
from ..problem.goal import MEAN_TOLERANCES
from ..problem.problem import OFF_CENTRE
from .comparison import Compared, Comparison
from .reduced import ReducedSet, kept_combinations
from .shape import shape_limit, shape_remedy
from .subset import Subset

_KEPT = {
    "symmetric": "the PDF uncertainty is",
    "pairs": "the up, down and symmetric PDF errors are",
    "subset": "the PDF uncertainty is",
}
_OF_PAIRS = (
    "The symmetric error of pairs is sqrt(sum (X+ - X-)^2)/2, and that is the one kept here. LHAPDF calls "
    "it errsymm_pdf, while its errsymm is the mean of the up and down errors."
)


def _how_to_add_up(errors: ErrorModel) -> str:
    """The formula for an uncertainty from a set's members, and any confidence level but 68%."""
    if errors.kind == "replicas":
        return "The uncertainty is the standard deviation of the replicas."
    if errors.kind == "symmhessian":
        formula = (
            "With X_k from member k, the uncertainty is sqrt(sum (X_k - X_0)^2), not the standard "
            "deviation."
        )
    else:
        formula = (
            "With X+ and X- from a pair, and X_0 from member 0, the up error is sqrt(sum max(X+ - X_0, "
            "X- - X_0, 0)^2). The down error has X_0 - X in place of X - X_0."
        )
    if errors.sigmas == 1:
        return formula
    return (
        f"{formula} That is at {errors.confidence_level:.0f}% confidence. Divide by {errors.sigmas:.3f} for "
        "one sigma, at which all figures here are given."
    )


def _process_of(leaf: Observable) -> str:
    """What an observable is of, as far as its file says."""
    title = leaf.binning.title
    if leaf.luminosity and leaf.luminosity.process:
        return f"{leaf.luminosity.process} in {leaf.beams}, represented by its parton luminosities"
    if leaf.events:
        beams = f" in {leaf.beams}" if leaf.beams and leaf.beams.energy else ""
        return f"Events of {title or leaf.name}{beams}"
    return title.rstrip(".") or leaf.name


class Detailed(Compared):
    """A comparison that can describe itself."""

    @property
    def verdict(self) -> str:
        if not self.passed:
            return "Tolerance not met"
        if self.exact:
            return "Tolerance met"
        return "Tolerance met only in a linear estimate, and the true error may be larger"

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
        members = {"Members": f"{self._members_in_words()} {self._formula()}"}
        if not self.observables:
            return members
        processes = list(dict.fromkeys(map(_process_of, self.leaves)))
        found = {
            "Processes"
            if len(processes) > 1
            else "Process": f"{'. '.join(first_few(processes, 6))}.",
            "These bins": f"{self._bins_within()} {self._worst_bin()}",
        }
        if self.luminosities:
            found["Luminosities"] = self._luminosities_covered()
        if any(leaf.events for leaf in self.leaves):
            found["Events"] = self._events_covered()
        if not self.exact:
            found["Estimates"] = self._estimates()
        if not self.not_covered:
            found["Combinations"] = self.measurement.effect_on_fits(self.combination_error)
        return found | members

    @property
    def limits(self) -> dict[str, str]:
        """What the set must not be relied on for, and the remedy, by topic."""
        topic = "Other observables" if self.observables else "Observables"
        found = {
            "Combinations": self.not_covered,
            "Shape": self.shape_lost,
            "Member 0": self._member_0_moved(),
            topic: self._other_observables(),
        }
        return {topic: words for topic, words in found.items() if words}

    @property
    def uses(self) -> dict[str, str]:
        """What the set may be used for, and what not."""
        return self.findings | self.limits

    @property
    def not_covered(self) -> str | None:
        """A line for the user, if combinations of the bins are out of tolerance."""
        tolerance = max((comparison.tolerance for comparison in self._main), default=1)
        if self.combination_error < tolerance:
            return None
        effect = self.measurement.effect_on_fits(self.combination_error)
        if isinstance(self, ReducedSet) and kept_combinations(self.settings, self.measurement):
            return effect  # the remedy has been tried
        # Nobody fits to luminosities.
        if all(comparison.prior.observable.luminosity for comparison in self._main):
            return (
                "The tolerance is for single bins. The uncertainty of a ratio or an asymmetry can be far "
                "off, unless you add it with --derive."
            )
        return (
            f"The tolerance is for single bins, not for their ratios or fits. {effect} For a ratio, "
            "add it with --derive. For a fit, use smpdf reduce --method covariance."
        )

    def _worst_shape(self) -> tuple[Comparison, int, float] | None:
        """The observable, bin and shift of an interval that moves more than tolerance and chance explain."""
        if not self._main or self._main[0].kind == "pairs":  # their tolerance covers both ends
            return None
        # A bin whose sigma is wrong has another fault than its shape.
        errors = {
            comparison: np.where(comparison.misses < 1, comparison.shape_error, 0)
            for comparison in self._main
        }
        worst = max(errors, key=lambda each: errors[each].max())
        largest = errors[worst].max()
        n_bins = sum(comparison.n_counted for comparison in self._main)
        if largest <= shape_limit(worst, max(1, n_bins)):
            return None
        return worst, worst.prior.observable.bins[errors[worst].argmax()], largest

    @property
    def shape_lost(self) -> str | None:
        """A line for the user, if the 68% intervals differ notably."""
        found = self._worst_shape()
        if not found:
            return None
        worst, bin, largest = found
        return (
            f"The shape of the uncertainty is not kept: in {worst.name} bin {bin}, an end of the 68% "
            f"interval is {largest:.2f} sigma from the prior's. {shape_remedy(worst, largest)}"
        ).strip()

    def _members_in_words(self) -> str:
        return (
            f"Your program must run with {self.pdf.n_members} members, including the central one. X_0 is "
            "your result with that one, member 0."
        )

    def _formula(self) -> str:
        formula = _how_to_add_up(self.pdf.errors)
        if self.pdf.errors.sigmas == 1 != self.source.errors.sigmas:
            formula += " That is at 68% confidence, unlike the prior's members."
        if self.source.errors.kind == "hessian":
            formula += f" {_OF_PAIRS}"
        return formula

    def _estimates(self) -> str:
        linear = [comparison.name for comparison in self.observables if not comparison.exact]
        return (
            f"Without a grid, {', '.join(first_few(linear, 3))} cannot be convolved with the new "
            "set. The uncertainties there come from linear error propagation."
        )

    def _member_0_moved(self) -> str | None:
        """A line for the user, if member 0 of a subset is far from the prior's."""
        if not self.observables or self.observables[0].kind != "subset":
            return None
        worst = max(self.observables, key=lambda comparison: comparison.central_error.max())
        position = worst.central_error.argmax()
        distance = worst.central_error[position]
        if distance <= OFF_CENTRE:
            return None
        prior = worst.prior
        of_prior = abs(prior.central[position] - prior.mean[position]) / prior.sigma[position]
        return (
            f"It is the mean of the subset's replicas. In {worst.name} bin "
            f"{prior.observable.bins[position]} it lies {distance:.2f} sigma from the prior's member 0, "
            f"which is {of_prior:.2f} sigma from the mean of the prior's replicas."
        )

    def _other_observables(self) -> str:
        if isinstance(self, Subset):
            by_chance = math.sqrt(1 / self.n_replicas - 1 / self.source.errors.n_core)
            return (
                "Not checked, and their uncertainty can be far off. A subset moves their central "
                f"prediction too: {self.n_replicas} random replicas would by about {by_chance:.2f} "
                "sigma. Test them with smpdf validate."
            )
        if isinstance(self, ReducedSet):
            return "Not checked, and they can be far off. Test them with smpdf validate."
        return "This comparison says nothing of them."

    def _luminosities_covered(self) -> str:
        covered = dict.fromkeys(f"{leaf.name} has {leaf.covers}." for leaf in self.luminosities)
        promise = "proved" if self.passed else "meant"
        return (
            f"The tolerance is {promise} for parton luminosities, and not for a cross section. "
            + " ".join(covered)
        )

    def _events_covered(self) -> str:
        samples = {leaf.name: leaf.events.sample for leaf in self.leaves if leaf.events}
        covered = dict.fromkeys(
            f"{leaf.name} has {leaf.covers}." for leaf in self.leaves if leaf.events
        )
        sentences = ["The set covers only where there are events.", *covered]
        if any(sample.reweighting != "exact" for sample in samples.values()):
            sentences.append("Merged and NLO samples are reweighted only approximately.")
        averaged = [name for name, sample in samples.items() if sample.scales_differ]
        if averaged:
            sentences.append(
                f"In {', '.join(averaged)}, one scale stands for those of both beams and of alpha_s, "
                "which can change an uncertainty by a few percent."
            )
        return " ".join(sentences)

    def _bins_within(self) -> str:
        n_bins = sum(comparison.n_counted for comparison in self.observables)
        n_missed = sum(int((comparison.misses >= 1).sum()) for comparison in self.observables)
        tolerances = sorted({comparison.tolerance for comparison in self.observables})
        limits = f"the tolerance of {' or '.join(map(percent, tolerances))}"
        first = self.observables[0]
        if first.kind == "subset":
            joint = "or" if n_missed else "and"
            limits += f", {joint} the mean within {MEAN_TOLERANCES * first.tolerance:.3g} sigma"
            if math.isfinite(first.shape_tolerance):
                limits += f", {joint} both ends of the 68% interval within {first.shape_tolerance:.3g} sigma"
        kept = _KEPT[first.kind]
        if n_missed:
            return f"In {n_missed} of {counted(n_bins, 'bin')}, {kept} not kept within {limits}."
        where = "the only bin" if n_bins == 1 else f"all {n_bins} bins"
        return f"In {where}, {kept} kept within {limits}."

    def _worst_bin(self) -> str:
        worst, bin = self.worst
        position = worst.misses.argmax()
        place = f"{worst.name} bin {bin}"
        edges = worst.prior.observable.edges_in_words[position]
        if edges:
            place += f" ({edges})"
        change = max(worst.changes, key=lambda change: abs(change.values[position]) / change.limit)
        size = abs(change.values[position])
        if not change.relative:
            return f"At worst, in {place}, the {change.quantity} moves by {size:.3f} sigma."
        quantity = "uncertainty" if change.quantity == "σ" else change.quantity
        return f"At worst, in {place}, the {quantity} changes by {size:.2%}."
