"""Predictions as a function that JAX can transform."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..base import Floats, InputError, PathLike, check_choice, checks_types, get_backend
from ..convolution.calculator import Calculator
from ..convolution.convolver import shared_coupling
from ..convolution.plan import make_plan
from ..convolution.selection import usable_bins
from ..convolution.survey import survey
from ..observables.model import Observable
from ..observables.weights import GridWeights
from ..pdf.group import MemberGroup
from ..pdf.load import load_pdf
from ..pdf.making.mixing import Mixer
from ..pdf.model import PDFSet
from ..problem.goal import CENTRALS
from ..problem.problem import check_prior
from ..readers.load import Observables, as_observables
from ..results.comparison import Compared

if TYPE_CHECKING:
    from .jax_function import Predictor

# The tiles are padded to few sizes, as they would be for so many members.
_PLANNED_MEMBERS = 1000


def _refuse_what_has_no_derivative(pdf: PDFSet, observables: list[Observable]) -> None:
    for observable in observables:
        if not observable.exact:
            raise InputError(
                f"{observable.name}: its predictions are only given for each member, so they cannot be "
                "differentiated. Give a grid, events or a luminosity."
            )
    if not all(group.interpolated_here for group in pdf.groups):
        raise InputError(
            f"{pdf.name}: the lhapdf module evaluates it, which JAX cannot differentiate. Load it with "
            'source="native".'
        )


def _centre_and_axes(pdf: PDFSet, central: str, values: Floats) -> Floats:
    """[1 + parameters, points], from `values` [points, the central and the error members]."""
    members = np.pad(values, ((0, 0), (0, pdf.errors.n_extra)))
    return np.vstack([members @ pdf.errors.centre(central), pdf.errors.deviations(members).T])


def _lost_by_new_knots(pdf: PDFSet, common: MemberGroup, grids: list[GridWeights]) -> Floats:
    """What member 0's predictions lose if the members must be moved to common knots."""
    if len(pdf.groups) == 1:
        return np.zeros(sum(grid.n_bins for grid in grids))
    moved = replace(pdf, groups=(common,))
    return np.concatenate(
        [survey(grid, pdf).central - survey(grid, moved).central for grid in grids]
    )


@checks_types
def predictor(
    pdf: PDFSet | PathLike | Compared,
    observables: Observables,
    *,
    central: str = "auto",
    cache: bool = True,
    q_min: float | None = None,
) -> Predictor:
    """Make a function from PDF parameters θ to predictions, which JAX can compile, map and differentiate.

    The PDFs are the centre plus Σ θ_j times axis j. A standard normal θ gives the set's uncertainty.
    For symmetric eigenvectors from `reduce`, θ = e_j is member j + 1.

    Parameters
    ----------
    pdf
        A set, or its name or folder, or the result of a reduction.
    observables
        Grids, FK tables, luminosities, events, or what is derived from these.
    central
        The centre: "member0", "mean" or "auto", as in `reduce`.
    cache
        Whether to read and fill the cache.
    q_min
        Bins below this scale, in GeV, are left out.

    Returns
    -------
    callable
        It takes θ, which has `n_parameters` numbers, and gives all bins of its `observables` in a row.
        It is a pytree, so it can be an argument of a jitted function.

    Raises
    ------
    InputError
        If JAX's float64 is off, or if an observable or the set cannot be differentiated.
    """
    import jax  # It is slow to start, and other functions may not need it.

    from ..convolution.differentiable import stacked
    from .jax_function import Layout, Predictor, check_float64

    check_float64()
    check_choice("the central member", central, CENTRALS)
    listed = as_observables(observables, cache)
    pdf = load_pdf(pdf.pdf if isinstance(pdf, Compared) else pdf, cache=cache)
    check_prior(pdf)
    _refuse_what_has_no_derivative(pdf, listed)
    listed = usable_bins(listed, pdf, q_min)
    backend = get_backend("jax")
    # This warns as `convolve` does, and refuses poles.
    Calculator(listed, backend).predict(pdf, cache)
    calculator = Calculator(listed, backend)

    grids = calculator.weights
    group = Mixer(pdf).common
    core = slice(pdf.errors.core.stop)
    coupling = shared_coupling(grids, pdf.couplings[core])
    plan = make_plan(grids, group, coupling, pdf.name, backend.limits, _PLANNED_MEMBERS)
    offset = _lost_by_new_knots(pdf, group, grids)
    rows, stacks = stacked(plan)
    central = pdf.centre(central)
    xf = _centre_and_axes(pdf, central, group.table(rows, core))
    alphas = _centre_and_axes(pdf, central, plan.alphas(pdf.couplings[core]))
    layout = Layout(backend, tuple(listed), partial(calculator.assemble, given={}))
    return jax.device_put(Predictor(stacks, xf, alphas, plan.power, offset, layout))
