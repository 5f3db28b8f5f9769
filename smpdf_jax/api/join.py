"""One set that spans several reduced sets of a prior, made without the prior's files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smpdf_backends import Backend

from ..base import Floats, InputError, checks_types, gathered, get_backend, warn
from ..convolution.calculator import Calculator
from ..observables.model import Observable
from ..pdf.making.mixing import Mixer
from ..pdf.making.mixture import Mixture
from ..pdf.model import PDFSet
from ..readers.load import with_distinct_names
from ..results.comparison import Comparison, by_precision
from ..results.reduced import ReducedSet, check_same_prior
from .objects import JoinedSet, keeps_warnings
from .stored import ReducedLike, load_reduced, revived

_NEW = 1e-3  # a vector with less than this outside the span adds only magnified rounding


def _side_by_side(sets: list[ReducedSet]) -> PDFSet:
    """The central member, every eigenvector of every set, and the parameter variations."""
    first = sets[0].pdf
    chosen = [(first, 0)] + [(part.pdf, j) for part in sets for j in range(1, 1 + part.n_eig)]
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
        sources=tuple(folder for part in sets for folder in part.pdf.folders),
    )


def _orthonormal_mix(stacked: Floats, kept: int) -> Floats:
    """C such that `stacked @ C` is orthonormal, spans `stacked`, and starts with its first columns."""
    identity = np.eye(stacked.shape[1])
    rest = identity[:, kept:] - identity[:, :kept] @ (stacked[:, :kept].T @ stacked[:, kept:])
    _, sizes, turn = np.linalg.svd(stacked @ rest, full_matrices=False)
    new = rest @ turn[sizes > _NEW].T / sizes[sizes > _NEW]
    signs = np.sign(new[np.abs(new).argmax(axis=0), np.arange(new.shape[1])])
    return np.hstack([identity[:, :kept], new * signs])


def _nearest_mix(members: Floats, vectors: Floats, kept: int) -> Floats:
    """C such that `members @ C` starts with its first columns, and is nearest to `vectors` after.

    The mixture that makes P would magnify a calibration where two sets nearly share a vector.
    """
    rest = np.linalg.lstsq(members, vectors[:, kept:], rcond=_NEW / 10)[0]
    return np.hstack([np.eye(members.shape[1], kept), rest])


def _rechecked(
    sets: list[ReducedSet], pdf: PDFSet, mixture: Mixture, backend: Backend, cache: bool
) -> tuple[Comparison, ...]:
    """The observables of all the sets, for `pdf`: convolved if their grids are still there."""
    distinct = {
        (old.prior.observable.fingerprint, old.tolerance): old
        for part in sets
        for old in part.observables
    }
    with gathered():
        found = {old: revived(old.prior, cache) for old in distinct.values()}
    grids = {old: source for old, source in found.items() if source.exact}
    convolved = Calculator(list(grids.values()), backend).predict(pdf, cache=False)
    exact = {old: prediction.members for old, prediction in zip(grids, convolved, strict=True)}

    def compared(old: Comparison, named: Observable) -> Comparison:
        values = exact[old] if old in exact else mixture.apply(old.prior.members)
        prior = replace(old.prior, observable=named)
        return replace(old, prior=prior, reduced=prior.with_set(pdf, values), exact=old in exact)

    return tuple(map(compared, found, with_distinct_names(old.prior.observable for old in found)))


@checks_types
@keeps_warnings
def join(
    reduced: Sequence[ReducedLike], *, backend: str | Backend = "jax", cache: bool = True
) -> JoinedSet:
    """Make one set that spans several reduced sets of a prior, without that prior's files.

    Parameters
    ----------
    reduced
        Two or more symmetric reduced sets. The first one's eigenvectors stay as they are.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    JoinedSet
        Its `passed` is false if it misses a tolerance of one of the sets.

    Raises
    ------
    InputError
        If the sets have different priors or central members.
    """
    sets = [load_reduced(item, cache) for item in reduced]
    if len(sets) < 2:
        raise InputError("there is nothing to join. Give at least two reduced sets.")
    check_same_prior(sets)
    first = sets[0]
    names = ", ".join(part.pdf.name for part in sets)
    if len({(part.settings.central, *(g.layout for g in part.pdf.groups)) for part in sets}) > 1:
        raise InputError(
            f"{names}: their central members or knots differ. Reduce all with one --central."
        )

    stacked = np.hstack([part.vectors for part in sets])
    vectors = stacked @ _orthonormal_mix(stacked, first.n_eig)
    members = np.hstack([part.coefficients for part in sets])
    mix = _nearest_mix(members, vectors, first.n_eig)
    description = (
        f"The span of the SM-PDF sets {names}, with {mix.shape[1]} symmetric eigenvectors."
    )
    side_by_side = _side_by_side(sets)
    central = first.settings.central
    of_sets = Mixture.symmetric(side_by_side.errors, mix, "member0")
    pdf = Mixer(side_by_side).make(f"joined_{first.source.name}", of_sets, description)
    of_prior = Mixture.symmetric(first.source.errors, members @ mix, central)
    comparisons = _rechecked(sets, pdf, of_prior, get_backend(backend), cache)
    missed = [comparison.name for comparison in comparisons if not comparison.passed]
    if missed:
        warn(
            f"the joined set misses the tolerance of {', '.join(missed)}; reduce them together instead."
        )
    sizes = tuple((mix.shape[1],) * len(comparison.error) for comparison in comparisons)
    return JoinedSet(
        None,
        pdf,
        comparisons,
        vectors,
        first.settings,
        sizes,
        source=first.source,
        measurement=by_precision(comparisons, first.settings.precision),
        coefficients=members @ mix,
    )
