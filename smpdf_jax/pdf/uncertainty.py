"""Error conventions: how a set's members turn into one-sigma deviations."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ..base import Floats, counted, suggest
from .lhagrid.info import Metadata

ONE_SIGMA = 68.268949
INTERVAL_ENDS = (0.5 - ONE_SIGMA / 200, 0.5 + ONE_SIGMA / 200)
"""The quantiles that bound the 68% interval of replicas."""
KINDS = ("replicas", "symmhessian", "hessian")
UNKNOWN = "unknown"
"""As in LHAPDF, the kind of a set that does not say how its members give an uncertainty."""
_DIRECTIONS = {"replicas": "replica", "symmhessian": "eigenvector", "hessian": "eigenvector pair"}
_LEAST_SIDE = 1e-3  # of sigma


@dataclass(frozen=True)
class ErrorModel:
    """Member 0 is central, the next `n_core` carry the PDF uncertainty, the rest vary parameters.

    If the `kind` is `UNKNOWN`, all members but the first count as variations, and sigma is NaN.
    """

    kind: str
    n_core: int
    n_extra: int = 0
    suffix: str = ""
    """The parameter variations as `ErrorType` names them, such as '+as'."""
    sigmas: float = 1.0
    """How many standard deviations a Hessian member lies from the centre."""

    @property
    def n_members(self) -> int:
        return 1 + self.n_core + self.n_extra

    @property
    def n_directions(self) -> int:
        return self.n_core // 2 if self.kind == "hessian" else self.n_core

    @property
    def in_words(self) -> str:
        """The set's size, such as '100 replicas'."""
        if self.kind == UNKNOWN:
            return counted(self.n_members, "member")
        return counted(self.n_directions, _DIRECTIONS[self.kind])

    @property
    def confidence_level(self) -> float:
        """The confidence level of the members, in percent."""
        return round(200 * NormalDist().cdf(self.sigmas) - 100, 6)

    @property
    def core(self) -> slice:
        return slice(1, 1 + self.n_core)

    @property
    def norm(self) -> float:
        """What divides the differences of members, so that their squares add up to a variance."""
        return max(self.n_core - 1, 1) ** 0.5 if self.kind == "replicas" else self.sigmas

    def deviations(self, values: Floats) -> Floats:
        """From [..., members] to vectors d [..., directions] with ‖d‖ the one-sigma uncertainty."""
        core = values[..., self.core]
        if self.kind == "hessian":
            return (core[..., ::2] - core[..., 1::2]) / (2 * self.norm)
        shifts = core - values[..., :1]
        if self.kind == "replicas" and self.n_core:
            shifts -= shifts.mean(axis=-1, keepdims=True)
        shifts /= self.norm
        return shifts

    def sigma(self, values: Floats) -> Floats:
        if self.kind == UNKNOWN:
            return np.full(values.shape[:-1], np.nan)
        return np.linalg.norm(self.deviations(values), axis=-1)

    def middle(self, values: Floats) -> Floats:
        """From [..., members] to what the uncertainty lies about: the replicas' mean, or else member 0."""
        if self.kind == "replicas" and self.n_core:
            return values[..., self.core].mean(axis=-1)
        return values[..., 0]

    def even_parts(self, values: Floats) -> Floats:
        """From [..., members] to what both members of each pair have in common, at one sigma.

        That is e = (f₊ + f₋)/2 − f₀, where the deviations are the odd parts d = (f₊ − f₋)/2.
        """
        shifts = values[..., self.core] - values[..., :1]
        return (shifts[..., ::2] + shifts[..., 1::2]) / (2 * self.norm)

    def up_and_down(self, values: Floats) -> Floats:
        """[(up, down), ...] at one sigma, as LHAPDF gives them. They differ only for pairs."""
        if self.kind == "hessian":
            return pair_errors(self.deviations(values), self.even_parts(values))[:2]
        return np.stack([self.sigma(values)] * 2)

    def member_factors(self, vectors: Floats) -> Floats:
        """C [members, k] such that `values @ C` equals `deviations(values) @ vectors`."""
        factors = np.zeros((self.n_members, vectors.shape[1]))
        if self.kind == "hessian":
            factors[self.core][::2] = vectors / 2
            factors[self.core][1::2] = -vectors / 2
        elif self.kind == "replicas":
            factors[self.core] = vectors - vectors.mean(axis=0)
        else:
            factors[0] = -vectors.sum(axis=0)
            factors[self.core] = vectors
        return factors / self.norm

    def centre(self, central: str) -> Floats:
        """The members' factors in a new central member: `member0`, or the replicas' `mean`."""
        factors = np.zeros(self.n_members)
        if central == "mean" and self.kind == "replicas":
            factors[self.core] = 1 / self.n_core
        else:
            factors[0] = 1.0
        return factors

    def variations(self, values: Floats, inverse: bool = False) -> Floats:
        """From [..., members] to the parameter variations at one sigma, or from those back.

        LHAPDF scales them with the set's confidence level, like the eigenvectors.
        """
        central = values[..., :1]
        extras = values[..., values.shape[-1] - self.n_extra :]
        factor = self.sigmas if inverse else 1 / self.sigmas
        return extras if factor == 1 else central + factor * (extras - central)

    def pseudo_members(self, values: Floats, vectors: Floats) -> Floats:
        """Eq. (35): from the members of the Hessian set of P back to [..., members]."""
        central, eigenvectors, _ = np.split(values, [1, 1 + vectors.shape[1]], axis=-1)
        core = central + (eigenvectors - central) @ self.member_shifts(vectors)
        return np.concatenate([central, core, self.variations(values, inverse=True)], axis=-1)

    def without_variations(self) -> "ErrorModel":
        return replace(self, n_extra=0, suffix="")

    def member_shifts(self, vectors: Floats) -> Floats:
        """S [k, core members]: shifts s of the eigenvectors stand for shifts `s @ S` of members."""
        if self.kind == "hessian":
            vectors = np.stack([vectors, -vectors], axis=1).reshape(self.n_core, -1)
        return vectors.T * self.norm


def pair_errors(odd: Floats, even: Floats) -> Floats:
    """[(up, down, symmetric), ...], from the odd and even parts [..., pairs] of a `hessian` set.

    The higher member of a pair lies at |d| + e, and counts for the up error if that is above 0.
    """
    size = np.abs(odd)
    return np.linalg.norm([(size + even).clip(min=0), (size - even).clip(min=0), odd], axis=-1)


def side_scale(side: Floats) -> Floats:
    """What the change of an up or down error is relative to, in units of sigma.

    It is that error itself, unless all members lie on the other side.
    """
    return np.maximum(side, _LEAST_SIDE)


def read_error_model(meta: Metadata, n_members: int) -> ErrorModel:
    if n_members == 1:
        return ErrorModel("symmhessian", 0)
    kind, *parts = meta.word("ErrorType", UNKNOWN).replace(" ", "").split("+")
    if kind not in KINDS and not parts and not suggest(kind, KINDS):  # It is no misspelling.
        return ErrorModel(UNKNOWN, 0, n_members - 1)
    if kind not in KINDS or "" in parts:
        raise meta.wrong("ErrorType", "replicas, symmhessian or hessian, with any suffix like +as")
    # A variation is a pair of members, or a single one if its name starts with # or $.
    n_extra = sum(2 - name.startswith(("#", "$")) for part in parts for name in part.split("*"))
    n_core = n_members - 1 - n_extra
    if n_core < 0 or (kind == "hessian" and n_core % 2):
        raise meta.wrong(
            "ErrorType",
            f"a type that fits {n_members} members: the central one, an even number for hessian, "
            "and two for each suffix",
        )
    level = ONE_SIGMA if kind == "replicas" else meta.number("ErrorConfLevel", ONE_SIGMA)
    if not 1 <= level < 100:
        raise meta.wrong("ErrorConfLevel", "a percentage, such as 68 or 90")
    sigmas = 1.0 if 68 <= level < 69 else NormalDist().inv_cdf(0.5 + level / 200)
    return ErrorModel(kind, n_core, n_extra, "".join(f"+{part}" for part in parts), sigmas)


def correlation_matrix(deviations: Floats, rows: slice = slice(None)) -> Floats:
    """Correlations of some `rows` of d with all; 0 for a row without uncertainty."""
    size = np.linalg.norm(deviations, axis=1, keepdims=True)
    unit = deviations / np.where(size > 0, size, 1.0)
    return (unit[rows] @ unit.T).clip(-1, 1)
