"""What is asked of an existing fit model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from ..base import Floats


@dataclass(frozen=True, eq=False)
class Cell:
    """One process in one channel."""

    channel: str
    process: str
    nominal: Floats  # [bin]
    scale: Floats | float
    """What its free normalisations multiply it by, at their starting values."""
    edges: Floats | None = None  # [bin, (lower, upper)]


class Effect(NamedTuple):
    """What one parameter does to one cell."""

    up: Floats
    """The shift [bin] at +1."""
    down: Floats
    shape: bool
    """Whether it changes the cell's shape. Otherwise it only scales the cell."""


class Model(Protocol):
    @property
    def path(self) -> Path: ...

    @property
    def format(self) -> str:
        """The writer that gives it back."""

    @property
    def cells(self) -> Sequence[Cell]: ...

    @property
    def parameters(self) -> Sequence[str]: ...

    @property
    def files(self) -> Sequence[str]: ...

    def effects(self, names: Collection[str]) -> dict[tuple[Cell, str], Effect]:
        """What these parameters do to each cell. They are refused unless they are free unit Gaussians."""


@dataclass(frozen=True, eq=False)
class Change:
    """What is to become of a model."""

    model: Model
    removed: Sequence[str]
    kinds: dict[Cell, bool]
    """The cells that get the new parameters, and whether as shapes. The others only scale."""
