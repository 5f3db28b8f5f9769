"""New sets whose members are linear combinations of a prior's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from smpdf_backends import Backend

from ...base import Floats, InputError, get_backend
from ..alphas import Coupling, Tabulated, Unreadable
from ..group import MemberGroup
from ..knots import Knots
from ..lhagrid.digits import WRITABLE, as_written
from ..lhagrid.info import MZ, physics_keys
from ..model import KIND_KEY, PDFSet
from ..table import KnotTable
from ..uncertainty import ONE_SIGMA
from .mixture import Mixture
from .regrid import on_common_knots

_GRID_KEYS = ("XMin", "XMax", "QMin", "QMax", "Interpolator", "Extrapolator", "ForcePositive")
_NOT_INHERITED = re.compile(
    rf"{KIND_KEY}|SetIndex|Pdf(Type|Desc|Name)|Mem(ber)?(Desc|Name|ID|Id|Index|Type)?|FromMCReplica"
)
_STATED_ANEW = re.compile("|".join([*_GRID_KEYS, "PdfType", "SetIndex", "Mem(ber)?(ID|Id|Index)"]))
_ABOUT_MEMBERS = re.compile(r"\bmem(ber)?s?\s*=\s*\d[^;]*;?\s*", re.IGNORECASE)


def inherited_keys(prior: PDFSet, description: str) -> dict[str, Any]:
    """The metadata that a new set takes from its prior, with a new description before the old."""
    keys = {key: value for key, value in prior.info.items() if not _NOT_INHERITED.fullmatch(key)}
    about = _ABOUT_MEMBERS.sub("", str(prior.info.get("SetDesc", prior.name))).strip()
    return keys | {
        "SetDesc": f"{description} The prior: {about}",
        "Format": "lhagrid1",
        "Particle": prior.particle,
    }


def replica_keys(header: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a member takes along when it is copied into another set."""
    return {key: value for key, value in header.items() if not _STATED_ANEW.fullmatch(key)}


def grid_keys(group: MemberGroup) -> dict[str, Any]:
    """The metadata that follows from a group's knots and scheme."""
    knots, scheme = group.knots, group.scheme
    ranges = knots.x[0], knots.x[-1], knots.q[0][0], knots.q[-1][-1]
    values = (*ranges, scheme.interpolator, scheme.extrapolator, scheme.force_positive)
    return dict(zip(_GRID_KEYS, values, strict=True))


def table_keys(coupling: Tabulated) -> dict[str, Any]:
    """The metadata that gives a member this alpha_s."""
    return {
        "AlphaS_Type": "ipol",
        "AlphaS_MZ": round(float(coupling(np.array([MZ**2]))[0]), 7),
        "AlphaS_Qs": list(coupling.q),
        "AlphaS_Vals": list(coupling.values),
    }


def tabulate_couplings(couplings: Sequence[Coupling], knots: Knots) -> tuple[Floats, Floats]:
    """Scales, with thresholds twice, and alpha_s [scales, couplings] to stand for the couplings."""
    tables = {
        coupling.q if isinstance(coupling, Tabulated) else None for coupling in set(couplings)
    }
    shared_scales = tables.pop() if len(tables) == 1 else None
    if shared_scales:
        q = np.array(shared_scales)
    else:
        q = np.concatenate(
            [np.geomspace(s[0], s[-1], 4 + int(12 * np.log(s[-1] / s[0]))) for s in knots.q]
        )
    q2 = q**2 * np.where(np.append(q[:-1] == q[1:], False), 1 - 1e-12, 1.0)
    values = {coupling: coupling(q2) for coupling in set(couplings)}
    return q, np.stack([values[coupling] for coupling in couplings], axis=1)


@dataclass(frozen=True, eq=False)
class Mixer:
    """Makes sets from a prior, with exactly the numbers that their files will hold."""

    prior: PDFSet
    backend: Backend = field(default_factory=lambda: get_backend("numpy"))

    @cached_property
    def common(self) -> MemberGroup:
        return on_common_knots(self.prior)

    @cached_property
    def table(self) -> KnotTable:
        return KnotTable(self.common, self.backend)

    @cached_property
    def _coupling_table(self) -> tuple[Floats, Floats] | None:
        """Scales and alpha_s [scales, members], unless all but the variations share member 0's."""
        prior = self.prior
        if not prior.alphas_varies:
            return None
        return tabulate_couplings(prior.couplings[: prior.errors.core.stop], self.common.knots)

    def couplings(self, factors: Floats) -> list[tuple[Coupling, dict[str, Any]]]:
        """Each new member's alpha_s and its keys.

        If alpha_s varies with the members, it is mixed like the PDFs.
        """
        if self._coupling_table is None:
            return [(self.prior.couplings[0], {})] * factors.shape[1]
        q, values = self._coupling_table
        mixed = as_written(factors[: values.shape[1]].T @ values.T)
        tables = [Tabulated(tuple(q.tolist()), tuple(row)) for row in mixed.tolist()]
        return [(table, table_keys(table)) for table in tables]

    def _header(self, member: int) -> dict[str, Any]:
        return physics_keys(self.prior.headers[member])

    def _variation(self, member: int, mixture: Mixture) -> tuple[Coupling, dict[str, Any]]:
        """A parameter variation's alpha_s and own keys, at the new set's confidence level."""
        prior = self.prior
        keys = self._header(member)
        central = prior.couplings[0]
        varied = prior.couplings[member]
        if mixture.keeps_level or central == varied or isinstance(varied, Unreadable):
            return varied, keys
        q, values = tabulate_couplings((central, varied), self.common.knots)
        scaled = as_written(values[:, 0] + (values[:, 1] - values[:, 0]) / prior.errors.sigmas)
        table = Tabulated(tuple(q.tolist()), tuple(scaled.tolist()))
        return table, keys | table_keys(table)

    def _knot_values(self, mixture: Mixture) -> Floats:
        """x·f [member, x, Q, flavour] of the new set, rounded as in its files."""
        count = mixture.factors.shape[1]
        xf = np.empty((mixture.errors.n_members, *self.common.knots.shape))
        self.table.mix(mixture.factors, xf[:count].reshape(count, -1))
        variations = mixture.variations(self.table.flat.T).T
        xf[count:] = as_written(variations.reshape(xf[count:].shape))
        if not -WRITABLE < xf.min() <= xf.max() < WRITABLE:
            raise InputError(
                f"{self.prior.name}: its values are too large to combine. Check the set."
            )
        return xf

    def make(self, name: str, mixture: Mixture, description: str = "") -> PDFSet:
        """The set of this mixture, on knots that suit all of the prior's members."""
        prior = self.prior
        common = self.common
        errors = mixture.errors
        varied = range(prior.errors.core.stop, prior.n_members)
        variations = [self._variation(member, mixture) for member in varied]
        couplings, own_keys = zip(*self.couplings(mixture.factors), strict=True)
        couplings += tuple(coupling for coupling, _ in variations)
        central_keys = self._header(0) | own_keys[0]

        role = "replica" if errors.kind == "replicas" else "error"
        headers: list[Mapping[str, Any]] = [{"PdfType": "central"}]
        headers += [{"PdfType": role, **keys} for keys in own_keys[1:]]
        # A variation keeps what it had, even where the new set's keys are member 0's own.
        shadowed = {key: prior.info[key] for key in central_keys if key in prior.info}
        headers += [{"PdfType": "central", **shadowed, **keys} for _, keys in variations]

        info = inherited_keys(prior, description) | central_keys | grid_keys(common)
        info |= {"NumMembers": errors.n_members, "ErrorType": errors.kind + errors.suffix}
        if errors.sigmas == 1:
            info["ErrorConfLevel"] = ONE_SIGMA
        if errors.kind == "hessian":
            info[KIND_KEY] = "pairs"

        members = np.arange(errors.n_members)
        group = MemberGroup(members, common.knots, common.scheme, self._knot_values(mixture))
        return PDFSet(
            name, info, errors, (group,), tuple(headers), couplings, sources=prior.folders
        )
