"""Section 4 of the paper: quantities that depend on observables from different reduced sets."""

from __future__ import annotations

import string
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smpdf_backends import Backend

from ..base import Floats, InputError, Row, Viewable, checks_types, counted, gathered, warn, warn_of
from ..observables.derived import as_asked, check_some_are_left, warn_of_numbers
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
        for prediction in [self.result] if self.result else self.inputs.values():
            yield from prediction._rows()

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


def _is_same(first: Observable, second: Observable) -> bool:
    """Whether a bin's number means the same in both."""
    return (first.content_hash, first.choices) == (second.content_hash, second.choices)


def _stored_values(sets: Sequence[ReducedSet], source: Observable) -> Floats | None:
    """The prior's predictions [bin, member], from the records."""
    rows: dict[int, Floats] = {}
    for reduced in sets:
        for comparison in reduced.observables:
            old = comparison.prior
            if _is_same(old.observable, source):
                rows.update(zip(old.observable.bins, old.members, strict=True))
    return np.array([rows[bin] for bin in source.bins]) if rows.keys() >= set(source.bins) else None


def _evaluate(expression: str, inputs: Mapping[str, Prediction]) -> Prediction:
    """The expression for each member of the inputs."""
    terms = {
        key: as_asked(prediction.observable, Operand(prediction.members))
        for key, prediction in inputs.items()
    }
    evaluation = Evaluation(expression, terms)
    whole = evaluation.result()
    check_some_are_left(expression, whole)
    bins = np.flatnonzero(whole.used)
    result = whole.take(bins)
    finite = np.isfinite(result.values).all(axis=1)
    if not finite.all():
        raise InputError(
            f"the expression {expression!r} is not finite in bin {bins[finite.argmin()]} for some "
            "replicas. Leave out bins where a divisor vanishes or a root or logarithm is of a negative "
            "number."
        )
    if result.poles.any():
        where = name_bins(expression, bins[result.poles].tolist())
        warn(f"{where}: a denominator crosses zero among the replicas, so sigma means little.")
    if evaluation.mismatches:
        warn(f"{evaluation.mismatches[0]!r} pairs bins whose edges differ.")
    binning = result.binning.of_other_quantity()
    source = Observable(expression, None, "derived", "", tuple(bins.tolist()), binning=binning)
    unknown = np.full(len(bins), np.nan)
    like = inputs["a"]
    return Prediction(source, like.errors, result.values, unknown, unknown, like.set_name)


def _combination(inputs: dict[str, Prediction], expression: str | None) -> Combination:
    if expression is None:
        return Combination(
            inputs, np.concatenate([prediction.members for prediction in inputs.values()])
        )
    result = _evaluate(expression, inputs)
    return Combination(inputs, result.members, result=result)


def _checked(
    result: Combination, sets: Sequence[ReducedSet], expression: str | None
) -> Combination:
    """Add the prior's own uncertainty to the result, and warn if the sets miss it."""
    of_prior = {}
    for letter, prediction in result.inputs.items():
        values = _stored_values(sets, prediction.observable)
        if values is None:
            warn(
                f"no set has stored the prior's predictions for {prediction.name}, so the result is "
                "unchecked."
            )
            return result
        of_prior[letter] = replace(prediction, members=values[:, : prediction.errors.core.stop])
    prior = _combination(of_prior, expression)
    tolerance = max(part.settings.tolerance for part in sets)
    uncertain = prior.sigma > NO_UNCERTAINTY * np.abs(prior.central)
    ratio = np.divide(result.sigma, prior.sigma, out=np.ones(len(uncertain)), where=uncertain)
    worst = np.abs(1 - ratio).argmax()
    if abs(1 - ratio[worst]) > tolerance:
        row = list(result._rows())[worst]
        warn(
            f"in {row['observable']} bin {row['bin']} the sets give {ratio[worst]:.2f} times the prior's "
            f"uncertainty, beyond the tolerance of {100 * tolerance:.3g}%. Use the prior's value, or "
            "reduce these observables together with --derive or --method covariance."
        )
    return replace(result, prior_sigma=prior.sigma)


def _pseudo_replicas(reduced: ReducedSet, prediction: Prediction) -> Prediction:
    """Eq. (35)."""
    source = prediction.observable
    made_for = [comparison.prior.observable for comparison in reduced.observables]
    held = {
        bin for observable in made_for if _is_same(observable, source) for bin in observable.bins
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
    result = _combination(inputs, expression)
    if expression:
        warn_of_numbers(
            expression, {letter: prediction.observable for letter, prediction in inputs.items()}
        )
    return _checked(result, sets, expression)
