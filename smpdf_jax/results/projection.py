"""From values for each of a prior's members to values for a reduced set's, and back."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..readers.member_table import Members
from .comparison import PriorFacts


@dataclass(frozen=True, eq=False)
class Projection:
    """P, with what it takes to apply it."""

    source: PriorFacts
    vectors: Floats
    central: str

    def members(self, inverse: bool = False) -> Members:
        """What the values are for that it takes."""
        errors = self.source.errors
        if inverse:
            return Members("the reduced set", self.vectors.shape[1], errors.n_extra)
        return Members(self.source.name, errors.n_core, errors.n_extra, self.source.index)

    def apply(self, values: Floats, kind: str = "weights", inverse: bool = False) -> Floats:
        """Eq. `diffpredictediter` on [..., members], or with `inverse`, eq. `pseudomc`.

        The parameter variations may be left out. `ratios` to member 0 and `shifts` from it come
        without that member, and are answered in kind.
        """
        if kind != "weights":
            central = np.full((*values.shape[:-1], 1), float(kind == "ratios"))
            result = self.apply(np.concatenate([central, values], axis=-1), inverse=inverse)
            return (
                result[..., 1:] / result[..., :1]
                if kind == "ratios"
                else result[..., 1:] - result[..., :1]
            )
        errors = self.source.errors
        if values.shape[-1] == 1 + self.members(inverse).core:
            errors = errors.without_variations()
        if inverse:
            return errors.pseudo_members(values, self.vectors)
        return errors.hessian_values(values, self.vectors, self.central)
