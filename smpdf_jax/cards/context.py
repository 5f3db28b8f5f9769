"""What holds for a whole card, and what it has made."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smpdf_backends import Backend


@dataclass(frozen=True)
class Context:
    output: Path
    force: bool
    observable_options: dict[str, Any]
    """Defaults for `load_observable`."""
    source: str
    backend: str | Backend
    cache: bool

    @property
    def engine(self) -> dict[str, Any]:
        return {"backend": self.backend, "cache": self.cache}


@dataclass(frozen=True)
class Products:
    sets: list[dict[str, Any]] = field(default_factory=list)
    """The `name`, `path`, `n_eig` and `max_error` of each set."""
    files: list[Path] = field(default_factory=list)
