"""One point of a scan."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScanPoint:
    tolerance: float
    threshold: float
    n_eig: int | None
    """None if the tolerance cannot be met; `failure` then says why."""
    max_error: float
    lower_bound: int | None = None
    failure: str | None = None
