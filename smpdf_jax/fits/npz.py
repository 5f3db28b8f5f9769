"""`nuisances.npz`, which has the result as arrays for NumPy, and serves as a later run's basis.

It has `nominal` and `variances` [sample, bin], `shifts` [sample, parameter, bin], `vectors` and `edges`.
The names are in `samples`, `parameters` and `channels`. `origins` and `sizes` give each set and its
number of parameters.

`format_version` is 1, or 2 if `vectors` has a block for each of several sets. Asymmetric parameters make
it 3, and add `M`, `N` and `even_shifts`. The shift at ±1 is then `even_shifts` ± `shifts`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, load_arrays
from ..base.arrays import in_a_row
from .analysis.table import Origin
from .templates import ParameterGroup, Templates

NEWEST_VERSION = 3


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
        all_rows = in_a_row([origin.directions for origin in origins])
        for origin, rows, columns in zip(origins, all_rows, in_a_row(sizes), strict=True):
            group = ParameterGroup(origin, vectors[rows, columns], names[columns])
            if "N" in arrays:
                odd = arrays["M"][rows, columns]
                even = arrays["N"][rows, columns]
                if even.any() or (odd != group.vectors).any():
                    group = group._replace(pairs=(odd, even))
            groups.append(group)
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
    heights, widths = zip(*(matrix.shape for matrix in matrices), strict=True)
    whole = np.zeros((sum(heights), sum(widths)))
    for matrix, rows, columns in zip(matrices, in_a_row(heights), in_a_row(widths), strict=True):
        whole[rows, columns] = matrix
    return whole


def _version(result: Templates) -> int:
    """The oldest version of the file that holds this result."""
    if result.asymmetric:
        return 3
    return 2 if len(result.groups) > 1 else 1


def _of_pairs(result: Templates) -> dict[str, Any]:
    even = np.zeros((len(result.samples), len(result.parameters), len(result.total)))
    for of_sample, sample in zip(even, result.samples, strict=True):
        if sample.even_shifts is not None:
            of_sample[: result.n_eig] = sample.even_shifts
    return {
        "even_shifts": even,
        "M": as_blocks([group.odd for group in result.groups]),
        "N": as_blocks([group.even for group in result.groups]),
    }


def write(result: Templates, folder: Path) -> None:
    edges = np.full((len(result.total), 2), np.nan)
    for _, channel, bins in result.parts():
        if channel.edges is not None:
            edges[bins] = channel.edges
    variances = [sample.variance for sample in result.samples]
    unknown = np.full(len(result.total), np.nan)
    np.savez(
        folder / "nuisances.npz",
        format_version=_version(result),
        samples=[sample.name for sample in result.samples],
        parameters=result.parameters,
        channels=[channel.name for channel in result.channels for _ in range(channel.n_bins)],
        edges=edges,
        nominal=[sample.nominal for sample in result.samples],
        variances=[unknown if values is None else values for values in variances],
        shifts=[list(result.every_shift(sample).values()) for sample in result.samples],
        vectors=result.vectors,
        origins=[str(group.origin) for group in result.groups],
        sizes=[len(group.names) for group in result.groups],
        **(_of_pairs(result) if result.asymmetric else {}),
    )
