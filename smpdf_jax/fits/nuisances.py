"""The fewest nuisance parameters that stand for the PDF weights of Monte Carlo samples."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpdf_backends import Backend

from ..base import InputError, Ints, PathLike, checks_types, counted, gathered, get_backend, warn
from ..pdf.model import PDFSet
from ..problem.goal import check_tolerance
from ..problem.measurement import Measurement, check_precision, choose_precision
from ..readers.covariance import Covariance, CovarianceLike, load_covariance
from ..readers.load import chosen_bins
from ..samples.protocol import Request
from .analysis.assemble import read_analysis
from .analysis.from_model import with_its_own, with_samples
from .analysis.table import Analysis
from .arguments import check_counts, check_variances, inputs_of, listed, refuse, with_factors
from .formats import load_model
from .model import Change
from .npz import as_blocks, read_basis
from .parameters import by_origin, solve, summed_deviations, with_alphas
from .result import Nuisances


def _measurement(
    table: Analysis, kept: Ints, count: int, precision: float | None, covariance: Covariance | None
) -> Measurement:
    """The covariance of the `kept` bins. A given matrix may cover those, or all `count` bins."""
    if covariance is None:
        expected = np.abs(table.expected)
        errors = np.sqrt(expected) if precision is None else precision * expected
        deviations = np.hstack(list(map(summed_deviations, by_origin(table).values())))
        return Measurement.uncorrelated(errors, np.linalg.norm(deviations, axis=1), precision)
    if len(covariance.matrix) not in (len(kept), count):
        raise InputError(
            f"{covariance.source}: it has {len(covariance.matrix)} rows and columns, for "
            f"{counted(count, 'bin')}. Give one for each."
        )
    rows = kept if len(covariance.matrix) == count else np.arange(len(kept))
    return Measurement(covariance.of_bins(rows))


def _paths_among(*arguments: object) -> list[str]:
    paths = [argument for argument in arguments if isinstance(argument, str | os.PathLike)]
    return [str(Path(path).expanduser()) for path in paths]


def _check_names(result: Nuisances) -> None:
    """Parameters are tied by name, so a new one must not have that of another."""
    names = result.parameters
    change = result.change
    if change:
        names += [name for name in change.model.parameters if name not in change.removed]
    twice = [name for name in names if names.count(name) > 1]
    if twice:
        remedy = "Rename it there." if twice[0] == "alphas" else "Give another --prefix."
        raise InputError(
            f"the new parameter {twice[0]} would be tied to another of that name. {remedy}"
        )


@checks_types
@gathered()
def nuisances(
    samples: Any | Sequence[Any] | Mapping[str, Any] = None,
    *,
    pdf: PDFSet | PathLike | int | None = None,
    error_type: str | None = None,
    confidence_level: float | None = None,
    tolerance: float = 0.05,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    luminosity: float | None = None,
    factors: Sequence[float] | None = None,
    ids: str | None = None,
    first_member: int | None = None,
    histograms: Sequence[str] = (),
    rows: str | None = None,
    variable: str | None = None,
    edges: Sequence[float] | None = None,
    weight: str | None = None,
    branch: str | None = None,
    backend: str | Backend | None = None,
    model: PathLike | None = None,
    replace: str | Sequence[str] | None = None,
    pattern: str | None = None,
    cut: str | Sequence[str] | None = None,
    analysis: PathLike | None = None,
    acceptance_only: str | Sequence[str] | None = None,
    bins: str | Sequence[int] | None = None,
    prefix: str | None = None,
    basis: PathLike | None = None,
    alphas_uncertainty: float | None = None,
    alphas_step: float | None = None,
    mc_stat: bool = False,
    data_errors: CovarianceLike | None = None,
    asymmetric: bool = False,
    mass: float | None = None,
) -> Nuisances:
    """Shared parameters that keep each process's bins, and every combination of their sum's.

    Parameters
    ----------
    samples
        A file, an array [bin, member] or a `hist` with a member axis; a list of them, the signal
        first; or a mapping from names. "NAME=FILE" names a file. Files of one name are added up,
        and may have wildcards.
    pdf
        The set that the weights were made with.
    error_type
        In place of that set, its error type, such as "symmhessian+as".
    confidence_level
        That of a Hessian set, in percent.
    tolerance
        The largest relative change of any uncertainty.
    precision
        The measurement's relative error in each bin, in place of Poisson errors.
    data_covariance
        The measurement's covariance instead, as a file or an array.
    data_errors
        Each bin's error, alone or with correlations in `data_covariance`.
    luminosity
        What multiplies all inputs, in 1/pb.
    factors
        What multiplies each input.
    ids
        The LHAPDF IDs of the weights' set in the file, as "FIRST-LAST".
    first_member
        Whether the weights start with member 0 or 1.
    histograms
        Patterns of the channels to keep.
    rows
        Whether the rows of a table are "bins" or "members".
    variable
        The expression that a tree's events are binned in.
    edges
        The edges of those bins.
    weight
        The expression for an event's weight.
    cut
        The conditions that events must meet.
    branch
        A tree's array of PDF weights. It may end in a slice.
    backend
        It has no effect, as the work is done with NumPy.
    model
        A pyhf workspace or Combine datacard, which gets the new parameters.
    replace
        Patterns of the model's parameters that give way to them. No `samples` are needed then.
    pattern
        How a ROOT file's histograms are named, such as "$CHANNEL/$PROCESS_pdf$MEMBER".
    analysis
        A YAML file of processes and channels, in place of `samples`.
    acceptance_only
        The processes whose members are divided by their sums of weights before all cuts.
    bins
        The bins to keep, counted from 0 through all channels.
    prefix
        The start of the parameters' names: "pdf" by default.
    basis
        An earlier run's `nuisances.npz`. Its parameters keep their meaning, and new ones follow.
    alphas_uncertainty
        The uncertainty of alpha_s(MZ) to scale the parameter `alphas` to.
    alphas_step
        Half the step in alpha_s(MZ) between the set's last two members, where that is not known.
    mc_stat
        Whether the model is to have the samples' statistical uncertainties.
    asymmetric
        For a `hessian` set or a model's parameters: keep each bin's up and down errors too.
    mass
        The value of `$MASS` in a datacard.

    Returns
    -------
    Nuisances
        The parameters, and how each shifts each sample.

    Raises
    ------
    InputError
        If a sample cannot be read, or it is not clear which of its weights are the members.

    Examples
    --------
    >>> import numpy as np
    >>> import smpdf_jax as sm
    >>> members = np.random.default_rng(1).normal(1, 0.05, size=101)
    >>> sm.nuisances(np.outer([900, 400, 100], members), error_type="replicas").parameters
    ['pdf_1']
    """
    check_tolerance(tolerance)
    covariance = load_covariance(data_covariance, data_errors)
    check_precision(choose_precision(precision, covariance))
    if backend is not None and get_backend(backend).name != "numpy":
        warn("the backend and device have no effect: nuisance parameters are found with NumPy.")
    if prefix is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,60}", prefix):
        raise InputError(
            f"the prefix {prefix!r} cannot name a parameter. Use letters, digits and _."
        )
    earlier = [] if basis is None else read_basis(Path(basis).expanduser())
    if model is None:
        refuse("without --model", replace=replace, mass=mass)
    else:
        reason = "with --model, which keeps its own bins, yields and statistical uncertainties"
        refuse(reason, bins=bins, mc_stat=mc_stat)
    existing = None if model is None else load_model(Path(model).expanduser(), mass)

    of_set = {"pdf": pdf, "error_type": error_type, "confidence_level": confidence_level}
    of_members = {"ids": ids, "first_member": first_member, "alphas_step": alphas_step}
    shared = of_set | of_members | {"branch": branch, "weight": weight, "cut": listed(cut)}
    request = Request(histograms=listed(histograms), rows=rows, pattern=pattern)
    change: Change | None = None
    if existing and listed(replace):
        reason = "with --replace: the model's parameters are all that is needed"
        refuse(reason, samples=samples, analysis=analysis, variable=variable, edges=edges, **shared)
        refuse(reason, histogram=request.histograms, rows=rows, pattern=pattern, factors=factors)
        refuse(reason, luminosity=luminosity, acceptance_only=acceptance_only)
        table, change = with_its_own(existing, listed(replace), asymmetric)
    else:
        only = listed(acceptance_only)
        inputs = inputs_of(samples, analysis, shared, request, variable, edges, only)
        table, units = read_analysis(with_factors(inputs, factors, luminosity))
        if existing:
            table, change = with_samples(existing, table)
            adds_inputs = len({source.name for source in inputs}) < len(inputs)
            if not adds_inputs and (factors is not None or luminosity):
                warn("--factors and --luminosity have no effect: the model's own yields are used.")
        elif precision is None and covariance is None:
            check_counts(units, luminosity)

    table, step = with_alphas(table, alphas_uncertainty)
    if alphas_step is not None and step is None:
        warn("--alphas-step has no effect, as no sample has alpha_s variations.")
    if mc_stat:
        check_variances(table)
    count = len(table.expected)
    kept = np.arange(count) if bins is None else np.sort(chosen_bins(bins, count, "the analysis"))
    if bins is not None:
        table = table.select(kept)
    measurement = _measurement(table, kept, count, precision, covariance)
    with_ratios = analysis is not None
    solved = solve(table, measurement, tolerance, prefix, earlier, with_ratios, asymmetric, change)
    vectors = as_blocks([group.vectors for group in solved.groups])
    if vectors.shape[1] > 0.9 * len(vectors) > 9 and not (precision or existing or earlier):
        warn(
            "nearly every member is needed. Check that the samples are scaled to the data's yields."
        )
    result = Nuisances(
        solved.samples,
        table.channels,
        vectors,
        tolerance,
        solved.max_error,
        solved.combination_error,
        solved.lower_bound,
        table.readings,
        [*table.files, *_paths_among(analysis, basis, data_covariance, data_errors)],
        solved.groups,
        step,
        mc_stat,
        change,
    )
    _check_names(result)
    return result
