"""Monte Carlo sets made from others: Watt-Thorne replicas, and merged priors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base import InputError, PathLike, checks_types, stage, warn, warn_about
from ..alphas import Coupling
from ..group import MemberGroup
from ..lhagrid.info import DEFAULTS, physics_keys
from ..lhagrid.read import MAX_MEMBERS
from ..load import load_pdf
from ..model import PDFSet
from ..uncertainty import ONE_SIGMA, ErrorModel
from .mixing import Mixer, grid_keys, replica_keys
from .mixture import Mixture
from .subset import mean_coupling, mean_member


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"the seed is {seed}. Give a whole number from 0.")


def _generator(replicas: int, seed: int, sets: int = 1) -> np.random.Generator:
    if not 2 <= replicas * sets < MAX_MEMBERS or replicas < 1:
        raise InputError(
            f"{replicas} replicas cannot be made. Ask for 2 to {MAX_MEMBERS - 1:,} in all."
        )
    check_seed(seed)
    return np.random.default_rng(seed)


def _watt_thorne(
    pdf: PDFSet, count: int, random: np.random.Generator, asymmetric: bool, description: str
) -> PDFSet:
    errors = pdf.errors
    if errors.kind == "replicas" or not errors.n_core:
        raise InputError(
            f"{pdf.name}: it has no Hessian eigenvectors. Give a hessian or symmhessian set."
        )
    draws = random.standard_normal((count, errors.n_directions)).T
    if asymmetric and errors.kind == "hessian":
        # Each draw moves towards the member on its own side.
        sides = np.stack([draws, -draws], axis=1).reshape(errors.n_core, count).clip(min=0)
        shifts = replace(errors, kind="symmhessian").member_factors(sides)
    else:
        shifts = errors.member_factors(draws)
    mixture = Mixture.replicas(errors, errors.centre("member0")[:, None] + shifts)
    with stage("Making replicas"):
        return Mixer(pdf).make(f"{pdf.name}_mc{count}", mixture, description)


@checks_types
def hessian2mc(
    prior: PDFSet | PathLike,
    *,
    replicas: int,
    seed: int,
    asymmetric: bool = False,
    cache: bool = True,
) -> PDFSet:
    """Make Watt-Thorne replicas (arXiv:1205.4024) of a Hessian set, at one sigma.

    Parameters
    ----------
    prior
        The set, or its name or folder.
    replicas
        How many to make.
    seed
        The seed of the random numbers.
    asymmetric
        Whether each member of a pair keeps its own shift. Otherwise a pair gives one direction.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    PDFSet
        Member 0 is the mean of the replicas.

    Raises
    ------
    InputError
        If the prior has no Hessian eigenvectors.
    """
    random = _generator(replicas, seed)
    prior = load_pdf(prior, cache=cache)
    if asymmetric and prior.errors.kind == "symmhessian":
        warn_about(prior.name, "it has no pairs of members, so --asymmetric has no effect.")
    description = (
        f"{'Asymmetric' if asymmetric else 'Symmetric'} Watt-Thorne replicas of {prior.name}, seed "
        f"{seed}. mem=0 => their mean; mem=1-{replicas} => replicas."
    )
    return _watt_thorne(prior, replicas, random, asymmetric, description)


def _draw(
    pdf: PDFSet, count: int, random: np.random.Generator
) -> list[tuple[PDFSet, MemberGroup, int]]:
    """`count` replicas, each as its set, its group and its row there."""
    if pdf.errors.kind != "replicas":
        pdf = _watt_thorne(pdf, count, random, False, "")
    if pdf.errors.n_core < count:
        raise InputError(
            f"{pdf.name} has only {pdf.errors.n_core} replicas. Ask for no more from each set."
        )
    places = {
        m: (pdf, group, row) for group in pdf.groups for row, m in enumerate(group.members.tolist())
    }
    return [places[1 + i] for i in sorted(random.choice(pdf.errors.n_core, count, replace=False))]


def _check_alike(sets: list[PDFSet]) -> None:
    names = ", ".join(pdf.name for pdf in sets)
    if len({pdf.particle for pdf in sets}) > 1:
        raise InputError(f"{names} describe different particles. Merge sets of one particle.")
    values = [round(pdf.alphas_mz, 4) for pdf in sets]
    if max(values) - min(values) > 2e-4:
        warn(
            f"{names} have alpha_s(MZ) = {', '.join(map(str, values))}. Each replica keeps its own, "
            "so the difference becomes part of the uncertainty."
        )
    if len({pdf.flavours for pdf in sets}) > 1:
        warn(f"{names} have different flavours. A replica counts as 0 in those that it lacks.")


def _own_keys(pdf: PDFSet, group: MemberGroup, row: int) -> dict[str, Any]:
    """What LHAPDF needs to evaluate this member as it does in its own set."""
    keys = {**DEFAULTS, **pdf.info, **pdf.headers[group.members[row]]}
    return physics_keys(keys) | grid_keys(group)


@checks_types
def merge(
    sets: Sequence[PDFSet | PathLike], *, replicas: int, seed: int, cache: bool = True
) -> PDFSet:
    """Make one prior from equally many replicas of each set, as PDF4LHC15 was made.

    Parameters
    ----------
    sets
        The sets. Hessian ones are turned into Watt-Thorne replicas first.
    replicas
        How many to take from each.
    seed
        The seed of the random numbers.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    PDFSet
        Member 0 is the mean. Each replica keeps its knots and its alpha_s.

    Raises
    ------
    InputError
        If a set has too few replicas, or describes another particle.
    """
    random = _generator(replicas, seed, len(sets))
    loaded = [load_pdf(pdf, cache=cache) for pdf in sets]
    _check_alike(loaded)
    drawn = [place for pdf in loaded for place in _draw(pdf, replicas, random)]
    groups = []
    for source in dict.fromkeys(group for _, group, _ in drawn):
        members, rows = np.array(
            [(m, row) for m, (_, g, row) in enumerate(drawn, 1) if g is source]
        ).T
        groups.append(MemberGroup(members, source.knots, source.scheme, source.xf[rows]))
    name = f"merged_{len(drawn)}"
    mean = mean_member(groups, name)

    keys = [_own_keys(*place) for place in drawn]
    couplings: list[Coupling] = [pdf.couplings[group.members[row]] for pdf, group, row in drawn]
    info: dict[str, Any] = {
        "SetDesc": f"{replicas} replicas from each of {', '.join(pdf.name for pdf in loaded)}, seed "
        f"{seed}. mem=0 => their mean; mem=1-{len(drawn)} => replicas.",
        **{
            key: "; ".join(dict.fromkeys(str(pdf.info[key]) for pdf in loaded if key in pdf.info))
            for key in ("Authors", "Reference")
        },
        "Format": "lhagrid1",
        "DataVersion": 1,
        "Particle": loaded[0].particle,
        "ErrorType": "replicas",
        "ErrorConfLevel": ONE_SIGMA,
        **keys[0],
        **grid_keys(mean),
    }
    central, coupling_keys = mean_coupling(couplings, mean)
    info |= coupling_keys
    headers: list[Mapping[str, Any]] = [{"PdfType": "central"}]
    for (pdf, group, row), own in zip(drawn, keys, strict=True):
        differing = {key: value for key, value in own.items() if info.get(key) != value}
        header = pdf.headers[group.members[row]]
        headers.append({"PdfType": "replica", **replica_keys(header), **differing})
    sources = tuple(folder for pdf in loaded for folder in pdf.folders)
    errors = ErrorModel("replicas", len(drawn))
    return PDFSet(
        name, info, errors, (mean, *groups), tuple(headers), (central, *couplings), sources=sources
    )
