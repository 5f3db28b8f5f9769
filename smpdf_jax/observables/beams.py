"""The two beams of a hadron collider."""

from typing import NamedTuple

PROTON = 2212


class Beams(NamedTuple):
    """A proton against a proton or an antiproton."""

    energy: float | None
    """The collision energy in GeV, if it is known."""
    antiproton: bool

    def __str__(self) -> str:
        hadrons = "proton-antiproton" if self.antiproton else "proton-proton"
        return f"{hadrons} collisions at {self.energy:g} GeV"
