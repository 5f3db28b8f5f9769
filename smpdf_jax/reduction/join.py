"""One set that spans several reduced sets of a prior, made without the prior's files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smpdf_backends import Backend

from ..arrays import Floats
from ..errors import InputError, warn
from ..observables.predict import Predictor
from ..pdf.mixing import Mixer
from ..pdf.model import PDFSet
from ..runtime import get_backend
from .comparison import Comparison, Errors
from .record import Record
from .stored import (
    ReducedLike,
    ReducedSet,
    as_prediction,
    check_same_prior,
    linear_values,
    load_reduced,
    reload,
)

_NEW = 1e-3  # a vector with less than this outside the span adds only magnified rounding


@dataclass(frozen=True, eq=False, repr=False)
class JoinedSet(ReducedSet, Errors):
    observables: tuple[Comparison, ...]
    """Those of all the sets, against the prior's stored values."""


def _side_by_side(sets: list[ReducedSet]) -> PDFSet:
    """The central member, every eigenvector of every set, and the parameter variations."""
    first = sets[0].pdf
    chosen = [(first, 0)] + [(each.pdf, j) for each in sets for j in range(1, 1 + each.n_eig)]
    errors = replace(first.errors, n_core=len(chosen) - 1)
    chosen += [(first, j) for j in range(first.errors.core.stop, first.n_members)]
    xf = np.stack([pdf.groups[0].xf[j] for pdf, j in chosen])
    return replace(
        first,
        errors=errors,
        groups=(replace(first.groups[0], members=np.arange(len(xf)), xf=xf),),
        headers=tuple(pdf.headers[j] for pdf, j in chosen),
        couplings=tuple(pdf.couplings[j] for pdf, j in chosen),
        path=None,
        sources=tuple(folder for each in sets for folder in each.pdf.folders),
    )


def _orthonormal_mix(stacked: Floats, kept: int) -> Floats:
    """C such that `stacked @ C` is orthonormal, spans `stacked`, and starts with its first columns."""
    identity = np.eye(stacked.shape[1])
    rest = identity[:, kept:] - identity[:, :kept] @ (stacked[:, :kept].T @ stacked[:, kept:])
    _, sizes, turn = np.linalg.svd(stacked @ rest, full_matrices=False)
    new = rest @ turn[sizes > _NEW].T / sizes[sizes > _NEW]
    signs = np.sign(new[np.abs(new).argmax(axis=0), np.arange(new.shape[1])])
    return np.hstack([identity[:, :kept], new * signs])


def join(
    reduced: Sequence[ReducedLike], *, backend: str | Backend = "jax", cache: bool = True
) -> JoinedSet:
    """A set that spans all the given ones. The first set's eigenvectors stay as they are."""
    sets = [load_reduced(each, cache) for each in reduced]
    if len(sets) < 2:
        raise InputError("there is nothing to join. Give at least two reduced sets.")
    check_same_prior(sets)
    first, names = sets[0], ", ".join(each.pdf.name for each in sets)
    if (
        len({(each.record.settings.central, *(g.layout for g in each.pdf.groups)) for each in sets})
        > 1
    ):
        raise InputError(
            f"{names}: their central members or knots differ. Reduce all with one --central."
        )

    stacked = np.hstack([each.record.vectors for each in sets])
    mix = _orthonormal_mix(stacked, first.n_eig)
    description = (
        f"The span of the SM-PDF sets {names}, with {mix.shape[1]} symmetric eigenvectors."
    )
    pdf = Mixer(_side_by_side(sets)).hessian(
        f"joined_{first.record.prior.name}", mix, "member0", description
    )
    record = Record(stacked @ mix, first.record.settings, first.record.prior, ())

    distinct = {
        (o.hash, *o.bins, o.order, o.antiproton, o.tolerance): o
        for each in sets
        for o in each.record.observables
    }
    found = {old: reload(old, cache) for old in distinct.values()}
    grids = {
        old: observable for old, observable in found.items() if observable and observable.weights
    }
    convolved = Predictor(list(grids.values()), get_backend(backend)).predict(pdf, cache=False)
    exact = {old: prediction.members for old, prediction in zip(grids, convolved, strict=True)}
    stored, comparisons = [], []
    for old in found:
        values = exact[old] if old in exact else linear_values(record, old.prior)
        stored.append(
            replace(old, reduced=values, exact=old in exact, sizes=[mix.shape[1]] * len(values))
        )
        before = as_prediction(old, record.prior.errors)
        after = replace(before, errors=pdf.errors, members=values)
        comparisons.append(Comparison(before, after, old.tolerance, old in exact, old.protected))
    if missed := [each.name for each in comparisons if not each.passed]:
        warn(
            f"the joined set misses the tolerance of {', '.join(missed)}; reduce them together instead."
        )
    return JoinedSet(pdf, replace(record, observables=tuple(stored)), tuple(comparisons))
