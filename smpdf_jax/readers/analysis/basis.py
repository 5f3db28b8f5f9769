"""The parameters of an earlier run, from its `nuisances.npz`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ..samples.arrays import load_numpy
from .table import Origin

NEWEST_VERSION = 2
"""Of the file. Only one with several sets has it: its `vectors` have a block for each."""


class Group(NamedTuple):
    """The parameters of the processes that have one origin."""

    origin: Origin
    vectors: Floats
    """P [directions, parameters]"""
    names: list[str]


def _origin(text: str) -> Origin:
    kind, directions, identity = text.split()
    return Origin(kind, int(directions), None if identity == "?" else identity)


def read_basis(path: Path) -> list[Group]:
    """The first release that wrote the file did not say what its directions are of."""
    arrays = load_numpy(path)
    try:
        if arrays["format_version"] > NEWEST_VERSION:
            raise InputError(f"{path}: its format is newer than this program's. Upgrade smpdf-jax.")
        vectors, names = arrays["vectors"], arrays["parameters"].tolist()
        origins = list(map(_origin, arrays.get("origins", [f"unknown {len(vectors)} ?"])))
        sizes = arrays.get("sizes", [vectors.shape[1]])
        if not np.allclose(vectors.T @ vectors, np.eye(sum(sizes))) or len(names) < sum(sizes):
            raise ValueError("its vectors are not orthonormal")
        groups, row, column = [], 0, 0
        for origin, size in zip(origins, sizes, strict=True):
            own = vectors[row : row + origin.directions, column : column + size]
            groups.append(Group(origin, own, names[column : column + size]))
            row, column = row + origin.directions, column + size
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: this is no nuisances.npz, or it is damaged ({error}). Give the file that "
            "`smpdf nuisances --format npz` wrote."
        ) from error
    return groups
