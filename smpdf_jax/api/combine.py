"""Section 4 of the paper: quantities that depend on observables from different reduced sets."""

from __future__ import annotations

import string
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smpdf_backends import Backend

from ..base import Floats, InputError, Row, Viewable, checks_types, counted, gathered, warn, warn_of
from ..observables.expression import Evaluation, Operand
from ..observables.model import Observable, name_bins
from ..observables.prediction import NO_UNCERTAINTY, Prediction, correlations_of
from ..readers.load import ObservableLike
from ..results.reduced import ReducedSet, check_same_prior
from .convolve import convolve
from .stored import ReducedLike, load_reduced


@dataclass(frozen=True, eq=False, repr=False)
class Combination(Viewable):
    """What `combine` returns.

    Attributes
    ----------
    inputs : dict of str to Prediction
        The observables a, b, ... as pseudo-replicas, with a member for each of the prior's.
    members : numpy.ndarray
        The expression's values [bin, member]. Without an expression, those of all inputs in a row.
    prior_sigma : numpy.ndarray or None
        The prior's own uncertainty, if the sets have stored its predictions for every input.
    result : Prediction or None
        The expression, as an observable of that name.
    """

    inputs: dict[str, Prediction]
    members: Floats
    prior_sigma: Floats | None = None
    result: Prediction | None = None

    def __repr__(self) -> str:
        name = self.result.name if self.result else ", ".join(self.inputs)
        return f"<Combination {name}: {counted(len(self.members), 'bin')}>"

    def _rows(self) -> Iterator[Row]:
        for each in [self.result] if self.result else self.inputs.values():
            yield from each._rows()

    @property
    def central(self) -> Floats:
        """Member 0 of each bin."""
        return self.members[:, 0]

    @property
    def sigma(self) -> Floats:
        """The PDF uncertainty, eq. (40) of the paper."""
        return self.inputs["a"].errors.sigma(self.members)

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of the bins of all inputs in a row."""
        return correlations_of(self.inputs.values())


def _stored_values(sets: Sequence[ReducedSet], source: Observable) -> Floats | None:
    """The prior's predictions [bin, member], from the records."""
    rows = {
        bin: row
        for reduced in sets
        for each in reduced.observables
        for old in [each.prior.observable]
        if (old.content_hash, old.order, old.antiproton)
        == (source.content_hash, source.order, source.antiproton)
        for bin, row in zip(old.bins, each.prior.members, strict=True)
    }
    return np.array([rows[bin] for bin in source.bins]) if rows.keys() >= set(source.bins) else None


def _evaluate(expression: str | None, terms: Mapping[str, Operand]) -> Operand:
    if expression is None:
        return Operand(np.concatenate([each.values for each in terms.values()]))
    evaluation = Evaluation(expression, terms)
    result = evaluation.result()
    finite = np.isfinite(result.values).all(axis=1)
    if not finite.all():
        raise InputError(
            f"the expression {expression!r} is not finite in bin {finite.argmin()} for some replicas. "
            "Leave out bins where a divisor vanishes or a root or logarithm is of a negative number."
        )
    if result.poles.any():
        where = name_bins(expression, np.flatnonzero(result.poles).tolist())
        warn(f"{where}: a denominator crosses zero among the replicas, so sigma means little.")
    if evaluation.mismatches:
        warn(f"{evaluation.mismatches[0]!r} pairs bins whose edges differ.")
    return result


def _as_prediction(expression: str, term: Operand, like: Prediction) -> Prediction:
    bins = tuple(range(len(term.values)))
    binning = term.binning.of_other_quantity()
    source = Observable(expression, None, "derived", "", bins, binning=binning)
    unknown = np.full(len(bins), np.nan)
    return Prediction(source, like.errors, term.values, unknown, unknown, like.set_name)


def _checked(
    result: Combination, sets: Sequence[ReducedSet], expression: str | None
) -> Combination:
    """Add the prior's own uncertainty to the result, and warn if the sets miss it."""
    terms = {}
    for letter, each in result.inputs.items():
        values = _stored_values(sets, each.observable)
        if values is None:
            warn(
                f"no set has stored the prior's predictions for {each.name}, so the result is unchecked."
            )
            return result
        terms[letter] = Operand(values[:, : each.errors.core.stop], each.observable.binning)
    values = _evaluate(expression, terms).values
    sigma = sets[0].source.errors.sigma(values)
    tolerance = max(each.settings.tolerance for each in sets)
    uncertain = sigma > NO_UNCERTAINTY * np.abs(values[:, 0])
    ratio = np.divide(result.sigma, sigma, out=np.ones(len(sigma)), where=uncertain)
    bin = np.abs(1 - ratio).argmax()
    if abs(1 - ratio[bin]) > tolerance:
        warn(
            f"in bin {bin} the sets give {ratio[bin]:.2f} times the prior's uncertainty, beyond the "
            f"tolerance of {100 * tolerance:.3g}%. Use the prior's value, or reduce these observables "
            "together with --derive or --method covariance."
        )
    return replace(result, prior_sigma=sigma)


def _pseudo_replicas(reduced: ReducedSet, prediction: Prediction) -> Prediction:
    """Eq. (35)."""
    source = prediction.observable
    made_for = [each.prior.observable for each in reduced.observables]
    held = {
        bin for each in made_for if each.content_hash == source.content_hash for bin in each.bins
    }
    if made_for and not held.issuperset(source.bins):
        warn_of(
            "{sets}, so its uncertainty may be too small.",
            sets=[f"{reduced.pdf.name} was not made for {source.name}"],
        )
    errors = reduced.source.errors.without_variations()
    members = errors.pseudo_members(prediction.members[:, : 1 + reduced.n_eig], reduced.vectors)
    return replace(prediction, errors=errors, members=members)


@checks_types
@gathered()
def combine(
    parts: Sequence[tuple[ReducedLike, ObservableLike]],
    expression: str | None = None,
    *,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Combination:
    """Give uncertainties and correlations across reduced sets of one prior, without that prior's files.

    Parameters
    ----------
    parts
        Pairs of a symmetric reduced set and an observable. They are named a, b, ... in order.
    expression
        A quantity to compute from them, such as "(a-b)/(a+b)".
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    Combination
        The inputs as pseudo-replicas of the prior, and the expression's value.

    Raises
    ------
    InputError
        If the sets are of different priors, or the expression is not finite.
    """
    if not 0 < len(parts) <= len(string.ascii_lowercase):
        raise InputError(f"{len(parts)} inputs cannot be named a to z. Give 1 to 26.")
    sets = [load_reduced(reduced, cache) for reduced, _ in parts]
    check_same_prior(sets)
    inputs = {
        letter: _pseudo_replicas(
            reduced, convolve(reduced.pdf, part[1], backend=backend, cache=cache)[0]
        )
        for letter, reduced, part in zip(string.ascii_lowercase, sets, parts, strict=False)
    }
    terms = {
        letter: Operand(each.members, each.observable.binning) for letter, each in inputs.items()
    }
    term = _evaluate(expression, terms)
    result = _as_prediction(expression, term, inputs["a"]) if expression else None
    return _checked(Combination(inputs, term.values, result=result), sets, expression)
