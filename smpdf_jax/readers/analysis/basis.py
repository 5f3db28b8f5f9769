"""The parameters of an earlier run, from its `nuisances.npz`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.unpack import load_arrays
from .table import Origin

NEWEST_VERSION = 3
"""The newest format of the file. Version 2 is for several sets, and 3 for asymmetric parameters."""


class ParameterGroup(NamedTuple):
    """The parameters of the processes that have one origin."""

    origin: Origin
    vectors: Floats
    """The orthonormal matrix P [directions, parameters]."""
    names: list[str]
    pairs: tuple[Floats, Floats] | None = None
    """M and N, which make asymmetric parameters. Symmetric ones are made by P."""

    @property
    def odd(self) -> Floats:
        return self.pairs[0] if self.pairs else self.vectors

    @property
    def even(self) -> Floats:
        return self.pairs[1] if self.pairs else np.zeros_like(self.vectors)


def _origin(text: str) -> Origin:
    kind, directions, identity = text.split()
    return Origin(kind, int(directions), None if identity == "?" else identity)


def read_basis(path: Path) -> list[ParameterGroup]:
    """The first release that wrote the file did not say what its directions are of."""
    arrays = load_arrays(path)
    try:
        if arrays["format_version"] > NEWEST_VERSION:
            raise InputError(f"{path}: its format is newer than this program's. Upgrade smpdf-jax.")
        vectors = arrays["vectors"]
        names = arrays["parameters"].tolist()
        origins = list(map(_origin, arrays.get("origins", [f"unknown {len(vectors)} ?"])))
        sizes = arrays.get("sizes", [vectors.shape[1]])
        if not np.allclose(vectors.T @ vectors, np.eye(sum(sizes))) or len(names) < sum(sizes):
            raise ValueError("its vectors are not orthonormal")
        for key in {"M", "N"} & set(arrays):
            if arrays[key].shape != vectors.shape or not np.isfinite(arrays[key]).all():
                raise ValueError(f"{key} does not fit its vectors")
        groups = []
        row = 0
        column = 0
        for origin, size in zip(origins, sizes, strict=True):
            block = np.s_[row : row + origin.directions, column : column + size]
            pairs = None
            if "N" in arrays and (
                arrays["N"][block].any() or (arrays["M"] != vectors)[block].any()
            ):
                pairs = arrays["M"][block], arrays["N"][block]
            groups.append(
                ParameterGroup(origin, vectors[block], names[column : column + size], pairs)
            )
            row += origin.directions
            column += size
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: this is no nuisances.npz, or it is damaged ({error}). Give the file that "
            "`smpdf nuisances --format npz` wrote."
        ) from error
    return groups


def as_blocks(matrices: Sequence[Floats]) -> Floats:
    """The groups' matrices along the diagonal of one."""
    whole = np.zeros(np.sum([each.shape for each in matrices], axis=0))
    row = 0
    column = 0
    for each in matrices:
        whole[row : row + each.shape[0], column : column + each.shape[1]] = each
        row += each.shape[0]
        column += each.shape[1]
    return whole
