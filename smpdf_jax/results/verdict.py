"""The short verdict: what was proved, how to compute an uncertainty, and what could hurt this user."""

from ..base import Row, percent
from ..observables.model import Observable
from ..problem.measurement import PRECISION
from .comparison import Comparison
from .details import Detailed
from .reduced import ReducedSet, kept_combinations
from .subset import Subset


def _largest_changes(comparison: Comparison) -> Row:
    """An observable's row in the summary."""
    row = {
        "observable": comparison.name,
        "bins": comparison.n_counted,
        "largest change": f"{comparison.error.max():.2%}",
        "tolerance": percent(comparison.tolerance),
    }
    if comparison.kind == "subset":
        row["mean, in sigmas"] = f"{comparison.mean_error.max():.2f}"
        row["interval's ends, in sigmas"] = f"{comparison.shape_error.max():.2f}"
    return row


def _beams_of(leaf: Observable) -> str:
    if not leaf.beams:
        return ""
    return f"{leaf.beams.energy:g} GeV{' (proton-antiproton)' if leaf.beams.antiproton else ''}"


class Explained(Detailed):
    """A comparison that can give its verdict."""

    def _summary(self) -> tuple[list[str], list[Row]]:
        if not self.observables:
            return super()._summary()
        sentences = [f"{self.pdf.name}. {self.headline}"]
        sentences += [f"{topic}: {words}" for topic, words in self.brief.items()]
        sentences += self.warnings
        if len(self.featured) < len(self.observables):
            sentences.append(
                f"The {len(self.featured)} worst of {len(self.observables)} observables:"
            )
        return sentences, list(map(_largest_changes, self.featured))

    @property
    def brief(self) -> dict[str, str]:
        """What follows the headline, by topic. It offers at most one other command."""
        topics = {
            "Checked": self._checked(),
            "Use": [self._formula()],
            "Beware": self._dangers(),
            "Next": self._next_step(),
        }
        return {topic: " ".join(sentences) for topic, sentences in topics.items() if sentences}

    @property
    def _keeps_fits(self) -> bool:
        return isinstance(self, ReducedSet) and bool(
            kept_combinations(self.settings, self.measurement)
        )

    @property
    def _has_data(self) -> bool:
        """Whether the user has spoken of a measurement, or has chosen a method that keeps fits to one."""
        return self._keeps_fits or self.measurement.precision != PRECISION

    def _checked(self) -> list[str]:
        if not self.observables:
            return []
        sentences = [self._bins_within()]
        if not self.passed:
            sentences.append(self._worst_bin())
        if self.luminosities:
            sentences.append(self._luminosities_in_brief())
        if self._has_data and not self.not_covered:
            sentences.append(self.measurement.effect_on_fits(self.combination_error))
        if isinstance(self, ReducedSet):
            sentences += self.size_in_words
        return sentences

    def _luminosities_in_brief(self) -> str:
        leaves = self.luminosities
        masses = [cell.mass for leaf in leaves for cell in leaf.cells]
        span = " to ".join(dict.fromkeys(f"{mass:g}" for mass in (min(masses), max(masses))))
        beams = " and ".join(dict.fromkeys(filter(None, map(_beams_of, leaves))))
        which = "They" if len(leaves) == len(self.leaves) else "Some"
        return f"{which} are parton luminosities at {beams} and masses of {span} GeV, not cross sections."

    def _dangers(self) -> list[str]:
        sentences = []
        if not self.exact:
            sentences.append(self._estimates())
        if any(leaf.events for leaf in self.leaves):
            sentences.append(self._events_covered())
        shape = self._worst_shape()
        if shape:
            sentences.append(
                f"The shape is lost: 68% intervals are up to {shape[2]:.2f} sigma off."
            )
        moved = self._member_0_moved()
        if moved:
            sentences.append(f"Member 0 has moved. {moved}")
        if self.not_covered and self._has_data:
            sentences.append(self.measurement.effect_on_fits(self.combination_error))
        return [*sentences, *self._beyond_the_bins()]

    def _beyond_the_bins(self) -> list[str]:
        others = "Other observables" if self.observables else "Observables"
        if self.not_covered:
            others = "Ratios, fits and other observables"
        if isinstance(self, Subset):
            return [f"{others} can be far off, also in their central value."]
        if isinstance(self, ReducedSet):
            return [f"{others} can be far off."]
        return ["Ratios of the bins, and fits to them, can be far off."] if self.not_covered else []

    def _next_step(self) -> list[str]:
        """The one command that would help this user most. If a bin is missed, the error has the remedy."""
        if not self.passed:
            return []
        if self.not_covered and self._has_data and not self._keeps_fits:
            return ["smpdf reduce --method covariance keeps fits to your data."]
        if self.source.errors.kind == "hessian" and self._worst_shape():
            return ["smpdf reduce --asymmetric keeps the up and down errors."]
        # A set from luminosities serves only other observables, for which the larger set is safer.
        if isinstance(self, ReducedSet) and not self.luminosities and self.fewer_would_do:
            return [self.fewer_would_do]
        return ["Test others with smpdf validate."] if isinstance(self, ReducedSet | Subset) else []
