"""Arrays for NumPy, which also serve as a later run's basis."""

from pathlib import Path
from typing import Any

import numpy as np

from ...readers.analysis.basis import as_blocks
from ...results.templates import Templates


def _version(result: Templates) -> int:
    """The oldest that holds it."""
    if result.asymmetric:
        return 3
    return 2 if len(result.groups) > 1 else 1


def _of_pairs(result: Templates) -> dict[str, Any]:
    even = np.zeros((len(result.samples), len(result.parameters), len(result.total)))
    for own, sample in zip(even, result.samples, strict=True):
        if sample.even_shifts is not None:
            own[: result.n_eig] = sample.even_shifts
    return {
        "even_shifts": even,
        "M": as_blocks([group.odd for group in result.groups]),
        "N": as_blocks([group.even for group in result.groups]),
    }


def write(result: Templates, folder: Path) -> None:
    edges = [
        np.full((c.n_bins, 2), np.nan) if c.edges is None else c.edges for c in result.channels
    ]
    unknown = np.full(len(result.total), np.nan)
    np.savez(
        folder / "nuisances.npz",
        format_version=_version(result),
        samples=[each.name for each in result.samples],
        parameters=result.parameters,
        channels=[each.name for each in result.channels for _ in range(each.n_bins)],
        edges=np.concatenate(edges),
        nominal=[each.nominal for each in result.samples],
        variances=[unknown if each.variance is None else each.variance for each in result.samples],
        shifts=[list(result.every_shift(each).values()) for each in result.samples],
        vectors=result.vectors,
        origins=[str(group.origin) for group in result.groups],
        sizes=[len(group.names) for group in result.groups],
        **(_of_pairs(result) if result.asymmetric else {}),
    )
