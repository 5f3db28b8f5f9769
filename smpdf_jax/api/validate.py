"""Compare any two sets on any observables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

from smpdf_backends import Backend

from ..base import InputError, PathLike, checks_types, gathered, get_backend, warn
from ..base.warning import recorded
from ..convolution.calculator import Calculator, GivenValues
from ..convolution.selection import usable_bins
from ..observables.model import Observable
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..problem.goal import Settings, check_tolerance
from ..problem.measurement import check_precision, choose_precision, measure
from ..problem.problem import check_error_type
from ..problem.rows import Rows
from ..readers.covariance import Covariance, CovarianceLike, load_covariance
from ..readers.load import Observables, as_observables
from ..readers.luminosity import in_gev
from ..readers.table import CardTables
from ..results.comparison import Comparison, PriorFacts, judged_kind
from ..results.luminosity_map import beams_of, map_luminosities
from ..results.record import has_record, read_mixture, read_observables
from .objects import LuminosityMap, Validation, keeps_warnings
from .stored import reloaded


def _estimates(given: GivenValues, prior: PDFSet, reduced: PDFSet) -> GivenValues:
    """Linear estimates where only the prior's values are given, if the set was reduced from it."""
    cards = {leaf: leaf.given for leaf in given if isinstance(leaf.given, CardTables)}
    lacking = [
        leaf for leaf in given if leaf not in cards or reduced.name not in cards[leaf].tables
    ]
    if not lacking or reduced is prior:
        return {}
    if reduced.path and has_record(reduced.path):
        source, mixture = read_mixture(reduced.path)
        if source.hash == prior.fingerprint:
            return {leaf: mixture.apply(given[leaf]) for leaf in lacking}
    arrays = [leaf.name for leaf in lacking if leaf not in cards]
    if arrays:
        raise InputError(
            f"{arrays[0]}: it has values for {prior.name} only, and {reduced.name} is not a written "
            "reduction of that. Give a grid, or the folder of such a set."
        )
    return {}


@keeps_warnings
@gathered()
def _compare(
    prior: PDFSet,
    reduced: PDFSet,
    observables: Sequence[Observable],
    tolerances: Sequence[float],
    measured_as: tuple[float, Covariance | None],
    backend: Backend,
    cache: bool,
) -> Validation:
    """`measured_as` has the measurement's precision and its covariance."""
    calculator = Calculator(observables, backend)
    given = calculator.given(prior)
    before = calculator.predict(prior, cache, given)
    if before:
        Rows.of(before, prior)  # This names the bins that have no uncertainty.
    measurement = measure(before, [False] * len(before), *measured_as)
    linear = _estimates(given, prior, reduced)
    after = calculator.predict(reduced, cache, linear)
    kind = judged_kind(reduced, prior)
    comparisons = []
    for old, new, tolerance in zip(before, after, tolerances, strict=True):
        exact = kind == "subset" or linear.keys().isdisjoint(old.observable.leaves)
        comparisons.append(Comparison(old, new, tolerance, exact, kind=kind))
    return Validation(
        prior, reduced, tuple(comparisons), source=PriorFacts.of(prior), measurement=measurement
    )


def _map(
    prior: PDFSet,
    reduced: PDFSet,
    energy: float | None,
    tolerance: float,
    backend: Backend,
    cache: bool,
) -> LuminosityMap:
    """The map, and a recheck of the luminosities in the set's record."""
    stored = dict(read_observables(reduced.path))
    own = [reloaded(observable, cache) for observable in stored if observable.luminosity]
    tolerances = [limit for observable, limit in stored.items() if observable.luminosity]
    recheck = _compare(prior, reduced, own, tolerances, (Settings.precision, None), backend, cache)
    mapped = map_luminosities(prior, reduced, beams_of(list(stored), energy), tolerance, backend)
    return LuminosityMap(**vars(mapped), recheck=recheck)


@overload
def validate(
    prior: PDFSet | PathLike, reduced: PDFSet | PathLike, observables: None = None, **options: Any
) -> LuminosityMap: ...


@overload
def validate(
    prior: PDFSet | PathLike, reduced: PDFSet | PathLike, observables: Observables, **options: Any
) -> Validation: ...


@checks_types  # type: ignore[misc]
def validate(
    prior: PDFSet | PathLike,
    reduced: PDFSet | PathLike,
    observables: Observables | None = None,
    *,
    tolerance: float = 0.05,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    data_errors: CovarianceLike | None = None,
    energy: float | None = None,
) -> Validation | LuminosityMap:
    """Compare the uncertainties of two sets on any observables, or map where they agree.

    Parameters
    ----------
    prior
        The set to compare with, or its name or folder.
    reduced
        The set to judge. Pairs must keep the up and down errors too, and a subset the means.
    observables
        Files, or what `load_observable`, `derive` and `from_array` return. Without any, the sets' parton
        luminosities are compared at all masses and rapidities.
    tolerance
        The largest relative change of any bin's uncertainty that passes.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.
    q_min
        Bins below this scale, in GeV, are left out.
    precision
        The measurement's relative error in each bin, for judging combinations of bins: 0.01 by default.
    data_covariance
        The measurement's covariance instead, as a file or an array.
    data_errors
        Each bin's error, alone or with correlations in `data_covariance`.
    energy
        The collision energy of the map, in GeV. By default it is the highest that the observables
        state, or without any those that the set was made for. Otherwise it is 13600.

    Returns
    -------
    Validation or LuminosityMap
        With observables, `passed` tells whether every bin is within the tolerance. Without, `ranges`
        has the masses at which each channel is.

    Raises
    ------
    InputError
        If a file cannot be read, or has no predictions for one of the sets.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> top = "inputs/grids/ttbar_ty_13tev.pineappl"
    >>> result = sm.reduce(prior, top, backend="numpy")
    >>> sm.validate(prior, result.pdf, "inputs/grids/z_13tev.pineappl", backend="numpy").passed
    False
    """
    check_tolerance(tolerance)
    if energy is not None:
        energy = in_gev(energy, "the energy", "--energy 13000")
    for_bins = q_min, precision, data_covariance, data_errors
    covariance = load_covariance(data_covariance, data_errors)
    precision = choose_precision(precision, covariance)
    check_precision(precision)
    prior = load_pdf(prior, cache=cache)
    reduced = load_pdf(reduced, cache=cache)
    check_error_type(prior)
    check_error_type(reduced)
    backend = get_backend(backend)
    if observables is None:
        if any(option is not None for option in for_bins):
            warn("--q-min and the data's precision have no effect without observables.")
        return _map(prior, reduced, energy, tolerance, backend, cache)

    with recorded() as heard:
        listed = usable_bins(as_observables(observables, cache), prior, q_min)
    tolerances = [tolerance] * len(listed)
    result = _compare(prior, reduced, listed, tolerances, (precision, covariance), backend, cache)
    return replace(result, energy=energy, warnings=(*heard, *result.warnings))
