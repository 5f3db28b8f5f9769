"""Arrays for NumPy, which also serve as a later run's basis."""

from pathlib import Path

import numpy as np

from ...readers.analysis.basis import NEWEST_VERSION
from ...results.templates import Templates


def write(result: Templates, folder: Path) -> None:
    edges = [
        np.full((c.n_bins, 2), np.nan) if c.edges is None else c.edges for c in result.channels
    ]
    unknown = np.full(len(result.total), np.nan)
    np.savez(
        folder / "nuisances.npz",
        format_version=NEWEST_VERSION if len(result.groups) > 1 else 1,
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
    )
