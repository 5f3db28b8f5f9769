"""The members of a new set as sums of a prior's. It applies to PDFs and to predictions alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base import Floats
from ..uncertainty import ErrorModel


@dataclass(frozen=True, eq=False)
class Mixture:
    """New member j is Σ_k factors[k, j] f_k. The prior's parameter variations follow those members."""

    prior: ErrorModel
    errors: ErrorModel
    """The new set's."""
    factors: Floats
    """The matrix [the prior's members, the new central member and error members]."""

    @classmethod
    def symmetric(cls, prior: ErrorModel, coefficients: Floats, central: str) -> "Mixture":
        """Eq. (29): the symmetric Hessian set of M = `coefficients` [directions, k]."""
        shifts = np.pad(prior.member_factors(coefficients), ((0, 0), (1, 0)))
        errors = replace(prior, kind="symmhessian", n_core=coefficients.shape[1], sigmas=1.0)
        return cls(prior, errors, prior.centre(central)[:, None] + shifts)

    @classmethod
    def pairs(cls, prior: ErrorModel, odd: Floats, even: Floats) -> "Mixture":
        """The pairs f₀ ± d·M + e·N, at the confidence level of a `hessian` prior.

        M = `odd` and N = `even` are [the prior's pairs, new pairs]. See `ErrorModel.even_parts`.
        """
        errors = replace(prior, n_core=2 * odd.shape[1])
        factors = np.zeros((prior.n_members, 1 + errors.n_core))
        block = factors[prior.core, errors.core]
        block[::2, ::2] = block[1::2, 1::2] = (even + odd) / 2
        block[::2, 1::2] = block[1::2, ::2] = (even - odd) / 2
        factors[0] = 1 - factors.sum(axis=0)
        return cls(prior, errors, factors)

    @classmethod
    def subset(cls, prior: ErrorModel, members: Sequence[int]) -> "Mixture":
        """The prior's replicas of these numbers, after their mean."""
        errors = replace(prior, n_core=len(members))
        factors = np.zeros((prior.n_members, 1 + len(members)))
        factors[members, 0] = 1 / len(members)
        factors[members, 1 + np.arange(len(members))] = 1.0
        return cls(prior, errors, factors)

    @classmethod
    def replicas(cls, prior: ErrorModel, factors: Floats) -> "Mixture":
        """New replicas with these `factors` [members, replicas], after their mean."""
        errors = replace(prior, kind="replicas", n_core=factors.shape[1], sigmas=1.0)
        return cls(prior, errors, np.column_stack([factors.mean(axis=1), factors]))

    @property
    def keeps_level(self) -> bool:
        """Whether it has the prior's confidence level. Otherwise it is at one sigma."""
        return self.errors.sigmas == self.prior.sigmas

    def variations(self, values: Floats) -> Floats:
        """From [..., the prior's members] to the new set's parameter variations."""
        if self.keeps_level:
            return values[..., self.prior.core.stop :]
        return self.prior.variations(values)

    def apply(self, values: Floats) -> Floats:
        """From [..., the prior's members] to [..., the new members]. Variations may be left out."""
        count = self.prior.core.stop
        mixed = values[..., :count] @ self.factors[:count]
        if values.shape[-1] == count:
            return mixed
        return np.concatenate([mixed, self.variations(values)], axis=-1)
