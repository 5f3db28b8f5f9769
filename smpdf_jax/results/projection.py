"""From values for each of a prior's members to values for a reduced set's, and back."""

from dataclasses import dataclass

from ..base.arrays import Floats
from .comparison import PriorFacts


@dataclass(frozen=True, eq=False)
class Projection:
    """P, with what it takes to apply it."""

    source: PriorFacts
    vectors: Floats
    central: str

    def forward(self, values: Floats) -> Floats:
        """Eq. `diffpredictediter`: from [..., the prior's members] to [..., the reduced set's]."""
        return self.source.errors.hessian_values(values, self.vectors, self.central)

    def backward(self, values: Floats) -> Floats:
        """Eq. `pseudomc`: the other way."""
        return self.source.errors.pseudo_members(values, self.vectors)

    def shifts(self, inverse: bool) -> Floats:
        """The matrix that does either for shifts of the error members from member 0."""
        errors = self.source.errors
        if inverse:
            return errors.member_shifts(self.vectors)
        return errors.member_weights(self.vectors)[errors.core]
