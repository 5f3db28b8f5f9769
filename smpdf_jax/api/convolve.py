"""Predictions of a set."""

from __future__ import annotations

from smpdf_backends import Backend

from ..base import PathLike, checks_types, get_backend, warn
from ..convolution.calculator import Calculator
from ..convolution.selection import usable_bins
from ..observables.prediction import Prediction
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..readers.load import Observables, as_observables


@checks_types
def convolve(
    pdf: PDFSet | PathLike,
    observables: Observables,
    *,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
) -> list[Prediction]:
    """Compute every member's prediction for each observable, with the PDF uncertainty.

    Parameters
    ----------
    pdf
        A set, or its name or folder.
    observables
        Files, or what `load_observable`, `derive` and `from_array` return.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.
    q_min
        Bins below this scale, in GeV, are left out.

    Returns
    -------
    list of Prediction
        One for each observable.

    Raises
    ------
    InputError
        If a file cannot be read, or a prediction is not finite.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> top = "inputs/grids/ttbar_ty_13tev.pineappl"
    >>> (prediction,) = sm.convolve(prior, top, backend="numpy")
    >>> prediction.members.shape
    (10, 101)
    """
    listed = as_observables(observables, cache)
    pdf = load_pdf(pdf, cache=cache)
    if pdf.why_no_uncertainty:
        warn(
            f"{pdf.why_no_uncertainty} There is only a prediction for each, which --members shows."
        )
    listed = usable_bins(listed, pdf, q_min)
    return Calculator(listed, get_backend(backend)).predict(pdf, cache)
