"""The fewest nuisance parameters that stand for the PDF weights of Monte Carlo samples."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from smpdf_backends import Backend

from ...base.arguments import checks_types
from ...base.arrays import Floats
from ...base.errors import InputError, check_choice
from ...base.output import PathLike, check_free, move_all, scratch
from ...base.runtime import get_backend
from ...base.warning import gathered, warn
from ...export.fits import WRITERS, plot_name, workspace
from ...methods import covariance
from ...pdf.model import PDFSet
from ...pdf.uncertainty import ErrorModel
from ...problem.combinations import Combinations
from ...problem.goal import Goal, Settings
from ...problem.linear import Deviations
from ...problem.measurement import Measurement, check_precision
from ...problem.problem import shortfall
from ...readers.covariance import CovarianceLike, load_covariance
from ...readers.samples.ids import Wanted
from ...readers.samples.load import Sample, load_samples
from ...readers.samples.protocol import Request
from ...results.templates import Template, Templates
from ..steps import choose_precision
from .prior import Prior

_ROUNDING = 1e-12  # of a bin's value: an uncertainty below this is none


class Nuisances(Templates):
    """What `nuisances` gives."""

    def workspace(self) -> dict[str, Any]:
        """For `pyhf.Workspace`. The first sample is the signal, and the data are the nominal sum."""
        return workspace(self)

    def write(self, output: PathLike, format: str = "pyhf", *, force: bool = False) -> list[Path]:
        """Write the files of a format and a plot into a folder, all or none."""
        from ...report.style import render

        check_choice("the format", format, WRITERS)
        with scratch(folder := Path(output)) as hidden:
            WRITERS[format](self, hidden)
            (hidden / plot_name(format)).write_bytes(render(self.plot(), "pdf"))
            files = [folder / each.name for each in sorted(hidden.iterdir())]
            check_free(files, force, map(Path, self.inputs))
            if folders := [each for each in files if each.is_dir()]:
                raise InputError(f"{folders[0]} is a folder. Choose another place with --output.")
            old = [(each, hidden / f"old-{each.name}") for each in files if os.path.lexists(each)]
            move_all([*old, *((hidden / each.name, each) for each in files)])
        return files


def _factors(
    samples: list[Sample], factors: Sequence[float] | None, luminosity: float | None
) -> Floats:
    made = np.ones(len(samples)) if factors is None else np.array(factors, float)
    made = made * (1 if luminosity is None else luminosity)
    if made.shape != (len(samples),) or not ((made > 0) & (made < np.inf)).all():
        raise InputError(
            f"the luminosity and the factors must be positive. Give one factor for each of the "
            f"{len(samples)} samples."
        )
    return made


def _measurement(
    total: Floats, sigma: Floats, precision: float | None, given: CovarianceLike | None
) -> Measurement:
    if given is None:
        errors = np.sqrt(np.abs(total)) if precision is None else precision * np.abs(total)
        return Measurement.uncorrelated(errors, sigma, precision)
    matrix, source = load_covariance(given)
    if len(matrix) != len(total):
        raise InputError(
            f"{source}: it has {len(matrix)} rows and columns, but there are {len(total)} bins. Give "
            "one for each."
        )
    return Measurement(matrix)


def _check_counts(samples: list[Sample], luminosity: float | None) -> None:
    """A Poisson variance needs numbers of events."""
    for each in samples:
        if each.unit == "other" or (each.unit == "cross sections" and luminosity is None):
            scaled = "--luminosity in 1/pb, " * (each.unit == "cross sections")
            raise InputError(
                f"{each.place}: its values are no numbers of events. Say how well they are measured, "
                f"with {scaled}--precision or --data-covariance."
            )


def _variations(errors: ErrorModel, members: Floats) -> dict[str, Floats]:
    """Half the step from the first member of a pair to the second, or a single member's shift."""
    columns, shifts = iter(errors.variations(members).T), {}
    for name in filter(None, errors.suffix.replace("*", "+").split("+")):
        single = name.startswith(("#", "$"))
        first = members[:, 0] if single else next(columns)
        shifts[{"as": "alphas"}.get(name, name.lstrip("#$"))] = (next(columns) - first) / (
            2 - single
        )
    return shifts


@checks_types
@gathered()
def nuisances(
    samples: Any | Sequence[Any] | Mapping[str, Any],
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
) -> Nuisances:
    """Shared parameters that hold each sample's bins, and every combination of their sum's.

    A sample is a file, an array [bin, member] or a `hist` with a member axis; a mapping names them.
    docs/weights.md explains the arguments, which are the flags of `smpdf nuisances`.
    """
    if backend is not None and get_backend(backend).name != "numpy":
        warn("the backend and device have no effect: nuisance parameters are found with NumPy.")
    settings, prior = Settings(tolerance), Prior.of(pdf, error_type, confidence_level)
    check_precision(choose_precision(precision, data_covariance))
    patterns = [histograms] if isinstance(histograms, str) else histograms
    wanted = Wanted(prior.members, ids, first_member)
    read = load_samples(samples, Request(wanted, patterns, rows, variable, edges, weight, branch))
    errors = [prior.error_model(each) for each in read][-1]
    if precision is None and data_covariance is None:
        _check_counts(read, luminosity)
    members = np.array([each.members for each in read])
    members *= _factors(read, factors, luminosity)[:, None, None]

    held = np.concatenate([members, members.sum(axis=0, keepdims=True)])  # the sum comes last
    deviations = errors.deviations(held)
    sigma = np.linalg.norm(deviations, axis=-1)
    counted = sigma > _ROUNDING * np.abs(held[..., 0])
    counted[-1] &= len(read) > 1
    if not counted.any():
        raise InputError(
            f"{read[0].place}: all members are alike. Check that they are PDF weights."
        )
    measurement = _measurement(held[-1, :, 0], sigma[-1], precision, data_covariance)
    combinations = Combinations(deviations[-1], measurement)
    problem = Deviations(deviations[counted] / sigma[counted, None], combinations)
    each_bin = np.full(len(problem.unit), tolerance)
    goal = Goal(settings, each_bin, each_bin > 0, tolerance)
    solution = covariance.solve(problem, goal, np.zeros((errors.n_directions, 0)))

    shifts = deviations @ solution.vectors
    if solution.vectors.shape[1] > 0.9 * errors.n_directions > 9 and measurement.precision is None:
        warn(
            "nearly every member is needed. Check that the samples are scaled to the data's yields."
        )
    return Nuisances(
        [
            Template(each.name, own[:, 0], shift.T, _variations(errors, own), size)
            for each, own, shift, size in zip(read, members, shifts, sigma, strict=False)
        ],
        read[0].channels,
        solution.vectors,
        tolerance,
        float(np.abs(shortfall(problem.unit @ solution.vectors)).max()),
        combinations.error(shifts[-1]),
        solution.bound or 0,
        [f"{each.place}: {each.choice}, as {errors.kind}{errors.suffix}." for each in read],
        [each.place for each in read],
    )
