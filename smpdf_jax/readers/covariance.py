"""A measurement's covariance matrix, from a table, a `.npy` file or HEPData's YAML."""

import os
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.output import PathLike
from ..base.tables import open_table
from ..base.text import decode, read_bytes, read_yaml, to_number

CovarianceLike: TypeAlias = PathLike | ArrayLike
_MAX_BYTES = 2**31
_MAX_YAML_BYTES = 2**27  # over a thousand bins
_ASYMMETRY = 1e-3  # in a correlation: what printing four digits can leave


class Covariance(NamedTuple):
    matrix: Floats
    source: str


def _from_hepdata(path: Path) -> Floats:
    """A table with one value for each pair of bins, or of their lower or upper triangle."""
    table: Any = read_yaml(path, _MAX_YAML_BYTES)
    try:
        axes, dependent = table["independent_variables"], table["dependent_variables"]
        keys = [[repr(sorted(entry.items())) for entry in axis["values"]] for axis in axes]
        values = [to_number(entry["value"]) for entry in dependent[0]["values"]]
        title = str(dependent[0]["header"]["name"])
        half = len(keys) // 2
        pairs = list(
            zip(zip(*keys[:half], strict=True), zip(*keys[half:], strict=True), values, strict=True)
        )
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{path}: not a HEPData table of a matrix, which has the two bins as independent "
            "variables and a value for each pair. Check that it is the right table."
        ) from error
    if len(dependent) > 1:
        raise InputError(
            f"{path}: it holds {len(dependent)} matrices. Keep the total covariance only."
        )
    if "correl" in title.lower() and "covar" not in title.lower():
        raise InputError(
            f"{path}: {title!r} is a correlation, which lacks the errors. Give the covariance."
        )
    order = dict.fromkeys(key for first, second, _ in pairs for key in (first, second))
    # In the order in which the diagonal is listed, which is the bins' however the rest is.
    place = {
        key: i for i, key in enumerate(dict.fromkeys([*(a for a, b, _ in pairs if a == b), *order]))
    }
    matrix = np.full((len(place), len(place)), np.nan)
    for first, second, value in pairs:
        matrix[place[first], place[second]] = np.nan if value is None else value
    return np.where(np.isnan(matrix), matrix.T, matrix)


def _from_table(path: Path) -> Floats:
    table = open_table(path)
    rows = len(table.head(table.columns + 2))
    return table.read(table.columns - (table.columns == rows + 1 or table.text_columns() > 0))[1]


def _from_file(path: Path) -> Any:
    head = read_bytes(path, _MAX_BYTES, first=2**16)
    if head.startswith(b"\x93NUMPY"):
        try:
            return np.load(path)
        except (ValueError, EOFError) as error:
            raise InputError(f"{path}: the array is damaged ({error}). Save it again.") from error
    return _from_hepdata(path) if "dependent_variables" in decode(head) else _from_table(path)


def load_covariance(given: CovarianceLike) -> Covariance:
    """The matrix, once it is known to be symmetric and positive definite."""
    is_file = isinstance(given, str | os.PathLike)
    source = str(given) if is_file else "the data's covariance"
    found = _from_file(Path(source).expanduser()) if is_file else given
    try:
        matrix = np.array(found, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: not a matrix of numbers. Give an array [bin, bin].") from error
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
    matrix = (matrix + matrix.T) / 2
    try:
        own = np.linalg.cholesky(matrix).diagonal() / errors
    except np.linalg.LinAlgError:
        own = np.zeros(1)
    if own.min() < 1e-6:  # a bin that the others fix, but for rounding
        raise InputError(
            f"{source}: the matrix is not positive definite. Add the uncorrelated errors, or leave out "
            "one bin of a normalised distribution."
        )
    return Covariance(matrix, source)
