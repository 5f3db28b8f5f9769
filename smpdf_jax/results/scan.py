"""One point of a scan."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScanPoint:
    """What `reduce` gives at one tolerance and threshold.

    Attributes
    ----------
    tolerance : float
        The tolerance of this point.
    threshold : float
        Its correlation threshold.
    n_eig : int or None
        The size of the set, or None if none was found.
    max_error : float
        The largest error of any bin.
    lower_bound : int or None
        The least size that the method's proof leaves possible.
    failure : str or None
        Why no set was found.
    """

    tolerance: float
    threshold: float
    n_eig: int | None
    max_error: float
    lower_bound: int | None = None
    failure: str | None = None
