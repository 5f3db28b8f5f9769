"""A set made of some of a prior's replicas, each on its own knots and with its own alpha_s."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..alphas import Coupling, Tabulated
from ..group import MemberGroup
from ..interpolation import Scheme
from ..lhagrid.digits import as_written
from ..lhagrid.info import physics_keys
from ..model import KIND_KEY, PDFSet
from .mixing import grid_keys, inherited_keys, replica_keys, table_keys, tabulate_couplings
from .regrid import common_knots, sample


def mean_member(groups: Sequence[MemberGroup], name: str) -> MemberGroup:
    """Member 0 as the mean of all members of these groups, on knots that suit them all."""
    knots = common_knots([group.knots for group in groups])
    total = np.zeros((1, *knots.shape))
    for group in groups:
        xf = group.xf if group.knots == knots else sample(group, knots, name)
        total += xf.sum(axis=0)
    mean = as_written(total / sum(len(group.members) for group in groups))
    clipping = min(group.scheme.force_positive for group in groups)
    return MemberGroup(np.zeros(1, int), knots, Scheme(force_positive=clipping), mean)


def mean_coupling(
    couplings: Sequence[Coupling], mean: MemberGroup
) -> tuple[Coupling, dict[str, Any]]:
    """The alpha_s of the `mean` of replicas. If theirs differ, also the keys that tabulate it."""
    if len(set(couplings)) == 1:
        return couplings[0], {}
    q, values = tabulate_couplings(couplings, mean.knots)
    table = Tabulated(tuple(q.tolist()), tuple(as_written(values.mean(axis=1)).tolist()))
    return table, table_keys(table)


def _groups_of(prior: PDFSet, members: Sequence[int]) -> list[MemberGroup]:
    """These of the prior's members, numbered from 1 in their order."""
    new_number = np.zeros(prior.n_members, int)
    new_number[list(members)] = 1 + np.arange(len(members))
    groups = []
    for group in prior.groups:
        rows = np.flatnonzero(new_number[group.members])
        if len(rows):
            xf = as_written(group.xf[rows])
            groups.append(
                MemberGroup(new_number[group.members[rows]], group.knots, group.scheme, xf)
            )
    return groups


def _with_mean(prior: PDFSet, replicas: Sequence[int], members: Sequence[int]) -> list[MemberGroup]:
    """The groups of the new set. Where all replicas share their knots, the mean joins them."""
    of_replicas = _groups_of(prior, replicas)
    groups = _groups_of(prior, members)
    mean = mean_member(of_replicas, prior.name)
    if len(of_replicas) > 1:
        return [mean, *groups]
    shared = next(group for group in groups if group.members[0] == 1)
    joined = replace(
        shared, members=np.append(0, shared.members), xf=np.vstack([mean.xf, shared.xf])
    )
    return [joined, *(group for group in groups if group is not shared)]


def subset_of(prior: PDFSet, replicas: Sequence[int], name: str, description: str) -> PDFSet:
    """The mean of these replicas, the replicas themselves, and the prior's parameter variations."""
    members = [*replicas, *range(prior.errors.core.stop, prior.n_members)]
    groups = _with_mean(prior, replicas, members)
    couplings = [prior.couplings[member] for member in members]
    central_coupling, coupling_keys = mean_coupling(couplings[: len(replicas)], groups[0])

    info = inherited_keys(prior, description) | grid_keys(groups[0])
    info |= {"NumMembers": 1 + len(members), KIND_KEY: "subset"}
    central_keys = physics_keys(prior.headers[replicas[0]]) | coupling_keys
    group_of = {number: group for group in groups for number in group.members.tolist()}
    headers: list[Mapping[str, Any]] = [{"PdfType": "central", **central_keys}]
    for number, member in enumerate(members, 1):
        own = {
            key: value for key, value in grid_keys(group_of[number]).items() if info[key] != value
        }
        role = "replica" if number <= len(replicas) else "central"
        headers.append({"PdfType": role, **replica_keys(prior.headers[member]), **own})

    return PDFSet(
        name,
        info,
        replace(prior.errors, n_core=len(replicas)),
        tuple(groups),
        tuple(headers),
        (central_coupling, *couplings),
        sources=prior.folders,
    )
