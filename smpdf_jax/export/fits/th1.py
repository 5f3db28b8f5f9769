"""ROOT histograms with their bins' errors."""

from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...observables.binning import joined


def th1(
    values: Floats, variances: Floats | None, edges: Floats | None, precision: type = np.float64
) -> Any:
    """A TH1D for uproot to write, or a TH1F if the `precision` is float32.

    Without `variances` its errors are 0, and without `edges` bins are counted.
    """
    from uproot.writing.identify import to_TAxis, to_TH1x

    axis = None if edges is None else joined(edges)
    if axis is None or not np.isfinite(axis).all():
        axis = np.arange(len(values) + 1.0)
    squares = np.zeros(len(values)) if variances is None else variances
    centres = (axis[1:] + axis[:-1]) / 2
    return to_TH1x(
        fName=None,
        fTitle="",
        data=np.pad(values.astype(precision), 1),
        fEntries=float(values.sum()),
        fTsumw=float(values.sum()),
        fTsumw2=float(squares.sum()),
        fTsumwx=float(values @ centres),
        fTsumwx2=float(values @ centres**2),
        fSumw2=np.pad(squares.astype(float), 1),
        fXaxis=to_TAxis("xaxis", "", len(values), axis[0], axis[-1], axis.astype(float)),
    )
