"""From the arguments of `nuisances` to the table of an analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import InputError, PathLike
from ..samples.protocol import Region, Request, Unit
from .analysis.inputs import Input, inputs_from
from .analysis.steering import read_steering, request_for
from .analysis.table import Analysis


def listed(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def refuse(reason: str, **options: Any) -> None:
    """Raise an error for the first of the `options` that is given."""
    for name, value in options.items():
        empty = isinstance(value, list | tuple) and not len(value)
        if value is not None and value is not False and not empty:
            flag = "INPUT" if name == "samples" else "--" + name.replace("_", "-")
            raise InputError(f"{flag} cannot be used {reason}. Leave it out.")


def inputs_of(
    samples: Any,
    analysis: PathLike | None,
    shared: Mapping[str, Any],
    request: Request,
    variable: str | None,
    edges: Sequence[float] | None,
    acceptance_only: Sequence[str],
) -> list[Input]:
    """`shared` has the arguments that an analysis file may give too."""
    if analysis is not None:
        reason = "with --analysis, whose file has the processes and channels"
        refuse(reason, samples=samples, variable=variable, edges=edges)
        inputs = read_steering(Path(analysis).expanduser(), shared, request)
    elif samples is None:
        raise InputError("no sample was given. Name files, --analysis, or --model with --replace.")
    else:
        if variable is not None and edges is None:
            raise InputError("--variable and --edges go together. Give both.")
        regions = [] if edges is None else [Region(variable or "", variable, edges)]
        inputs = inputs_from(samples, *request_for(shared, replace(request, regions=regions)))
    names = list(dict.fromkeys(given.name for given in inputs))
    unknown = [name for name in acceptance_only if name not in names]
    if unknown:
        raise InputError(
            f"--acceptance-only names no process: {unknown[0]!r}. Choose among {', '.join(names)}."
        )
    for i, given in enumerate(inputs):
        if given.name in acceptance_only:
            inputs[i] = replace(given, request=replace(given.request, acceptance_only=True))
    return inputs


def with_factors(
    inputs: Sequence[Input], factors: Sequence[float] | None, luminosity: float | None
) -> list[Input]:
    scales = np.ones(len(inputs)) if factors is None else np.array(factors, float)
    scales = scales * (1 if luminosity is None else luminosity)
    if scales.shape != (len(inputs),) or not ((scales > 0) & (scales < np.inf)).all():
        raise InputError(
            f"the luminosity and the factors must be positive. Give one factor for each of the "
            f"{len(inputs)} inputs; that of a file with several processes scales them all."
        )
    return [
        replace(given, factor=given.factor * scale)
        for given, scale in zip(inputs, scales.tolist(), strict=True)
    ]


def check_counts(units: Mapping[str, Unit], luminosity: float | None) -> None:
    """A Poisson variance needs numbers of events."""
    for place, unit in units.items():
        if unit == "other" or (unit == "cross sections" and luminosity is None):
            scaled = "--luminosity in 1/pb, " if unit == "cross sections" else ""
            raise InputError(
                f"{place}: its values are no numbers of events. Say how well they are measured, "
                f"with {scaled}--precision or --data-covariance."
            )


def check_variances(analysis: Analysis) -> None:
    for process in analysis.processes:
        if process.variance is None:
            raise InputError(
                f"{process.name}: --mc-stat needs its sums of squared weights, which its input lacks. Give "
                "a tree or histograms with errors, or leave the option out."
            )
