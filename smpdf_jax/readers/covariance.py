"""A measurement's covariance, from a matrix of covariances, or of correlations with the bins' errors."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..base import (
    Floats,
    InputError,
    Ints,
    PathLike,
    counted,
    decode,
    load_arrays,
    open_table,
    read_bytes,
)
from ..base.unpack import NPY
from . import hepdata
from .error_column import read_errors

CovarianceLike: TypeAlias = PathLike | ArrayLike
_MAX_BYTES = 2**31
_ASYMMETRY = 1e-3  # in a correlation: what printing four digits can leave


class Covariance(NamedTuple):
    matrix: Floats
    source: str

    def of_bins(self, rows: Ints) -> Floats:
        """The part of the matrix for these bins. Only that must be positive definite."""
        matrix = self.matrix[np.ix_(rows, rows)]
        try:
            own = np.linalg.cholesky(matrix).diagonal() / np.sqrt(matrix.diagonal())
        except np.linalg.LinAlgError:
            own = np.zeros(1)
        if own.min() < 1e-6:  # a bin that the others fix, but for rounding
            raise InputError(
                f"{self.source}: the matrix is not positive definite. Add the uncorrelated errors, or "
                "leave out one bin of a normalised distribution, with FILE@BINS or --bins."
            )
        return matrix


def _matrix_from_table(path: Path, head: str) -> Floats:
    if hepdata.is_csv(head):
        return hepdata.matrix_from_csv(path)
    table = open_table(path)
    rows = table.head(table.columns + 2)
    listed = hepdata.matrix_from_rows(table) if table.columns % 2 else None
    if listed is not None:
        return listed
    labelled = table.columns == len(rows) + 1 or table.text_columns() > 0
    return table.read(table.columns - 1 if labelled else table.columns)[1]


def _errors_from_table(path: Path, head: str) -> Floats:
    if hepdata.is_csv(head):
        return hepdata.errors_from_csv(path)
    return read_errors(path)


def _array(
    given: CovarianceLike,
    what: str,
    from_yaml: Callable[[Path], Floats],
    from_table: Callable[[Path, str], Floats],
) -> tuple[Floats, str]:
    """The numbers of a file or an array, and their name for messages."""
    found: Any = given
    if isinstance(given, str | os.PathLike):
        what = str(given)
        path = Path(given).expanduser()
        head = read_bytes(path, _MAX_BYTES, first=2**16)
        if head.startswith(NPY):
            found = load_arrays(path)["values"]
        elif "dependent_variables" in decode(head):
            found = from_yaml(path)
        else:
            found = from_table(path, decode(head))
    try:
        return np.array(found, float), what
    except (TypeError, ValueError) as error:
        raise InputError(f"{what}: not a matrix of numbers. Give an array.") from error


def _errors(given: CovarianceLike) -> tuple[Floats, str]:
    errors, source = _array(
        given, "the data's errors", hepdata.errors_from_yaml, _errors_from_table
    )
    errors = np.atleast_1d(errors.squeeze())
    if errors.ndim != 1 or not ((errors > 0) & (errors < np.inf)).all():
        raise InputError(
            f"{source}: expected one positive error for each bin, in the units of the predictions. "
            "Check it."
        )
    return errors, source


def _matrix(given: CovarianceLike) -> tuple[Floats, str]:
    matrix, source = _array(
        given, "the data's covariance", hepdata.matrix_from_yaml, _matrix_from_table
    )
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(
            f"{source}: its size is {' × '.join(map(str, matrix.shape)) or 1}, but a covariance is "
            "square. Give a row and a column for each bin."
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"{source}: an entry is missing or not finite. Complete the matrix.")
    errors = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(errors, errors)).any():
        raise InputError(f"{source}: the matrix is not symmetric. Give the whole covariance.")
    return (matrix + matrix.T) / 2, source


def load_covariance(
    covariance: CovarianceLike | None, errors: CovarianceLike | None = None
) -> Covariance | None:
    """From `--data-covariance` and `--data-errors`. Errors alone are uncorrelated."""
    if covariance is None:
        if errors is None:
            return None
        sizes, source = _errors(errors)
        return Covariance(np.diag(sizes**2), source)
    matrix, source = _matrix(covariance)
    correlations = hepdata.as_correlations(matrix)
    if errors is None:
        if correlations is not None:
            raise InputError(
                f"{source}: with {matrix[0, 0]:.0f} all along its diagonal it holds correlations, which "
                "lack the errors. Give each bin's error with --data-errors."
            )
        return Covariance(matrix, source)
    sizes, of_errors = _errors(errors)
    if correlations is None:
        raise InputError(
            f"{source}: its diagonal is not 1 or 100, so it is a covariance and has the errors. Leave "
            "out --data-errors."
        )
    if len(sizes) != len(matrix):
        raise InputError(
            f"{of_errors}: it has {counted(len(sizes), 'error')}, but {source} has "
            f"{counted(len(matrix), 'bin')}. Give one for each."
        )
    return Covariance(correlations * np.outer(sizes, sizes), source)
