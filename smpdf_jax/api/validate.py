"""Compare any two sets on any observables."""

from __future__ import annotations

from smpdf_backends import Backend

from ..base import InputError, PathLike, checks_types, gathered, get_backend
from ..convolution.predictor import GivenValues, Predictor
from ..convolution.reach import above
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..problem.goal import check_tolerance
from ..problem.measurement import check_precision, choose_precision, measure
from ..problem.rows import Rows
from ..readers.covariance import CovarianceLike, load_covariance
from ..readers.load import Observables, as_observables
from ..readers.table import CardTables
from ..results.comparison import Comparison, PriorFacts
from ..results.record import has_record, read_mixture
from .objects import Validation, keeps_warnings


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


@checks_types
@keeps_warnings
@gathered()
def validate(
    prior: PDFSet | PathLike,
    reduced: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerance: float = 0.05,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    data_errors: CovarianceLike | None = None,
) -> Validation:
    """Compare the uncertainties of two sets on any observables.

    Parameters
    ----------
    prior
        The set to compare with, or its name or folder.
    reduced
        The set to judge. Pairs are held to their up and down errors too, and a subset to its means.
    observables
        Files, or what `load_observable`, `derive` and `from_array` return.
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

    Returns
    -------
    Validation
        Its `passed` tells whether every bin is within the tolerance.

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
    covariance = load_covariance(data_covariance, data_errors)
    precision = choose_precision(precision, covariance)
    check_precision(precision)
    prior = load_pdf(prior, cache=cache)
    reduced = load_pdf(reduced, cache=cache)
    predictor = Predictor(
        above(q_min, as_observables(observables, cache), prior), get_backend(backend)
    )
    given = predictor.given(prior)
    before = predictor.predict(prior, cache, given)
    Rows.of(before, prior)  # names the bins that have no uncertainty
    measurement = measure(before, [False] * len(before), precision, covariance)
    linear = _estimates(given, prior, reduced)
    after = predictor.predict(reduced, cache, predictor.given(reduced, linear))
    kind = reduced.reduced_kind if reduced.errors.kind == prior.errors.kind else "symmetric"
    comparisons = []
    for old, new in zip(before, after, strict=True):
        exact = kind == "subset" or linear.keys().isdisjoint(old.observable.leaves)
        comparisons.append(Comparison(old, new, tolerance, exact, kind=kind))
    return Validation(
        prior, reduced, tuple(comparisons), source=PriorFacts.of(prior), measurement=measurement
    )
