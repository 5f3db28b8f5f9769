"""Derived observables, and observables as the command line spells them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError, checks_types, digest, gathered
from ..observables.derived import make_derived
from ..observables.expression import names_in
from ..observables.given import GivenArray
from ..observables.labels import labels_by_name, with_label
from ..observables.model import Observable
from ..readers.histograms import check_scales
from ..readers.load import (
    ObservableLike,
    as_observable,
    choose_bins,
    load_each,
    load_observable,
    with_distinct_names,
)
from ..readers.luminosity import check_bins, is_luminosity
from ..samples.arrays import as_matrix
from .arguments import split_choices, split_name
from .stored import ReducedLike, load_reduced, revived


@checks_types
def derive(
    expression: str,
    /,
    *,
    name: str | None = None,
    bins: str | Iterable[int] | None = None,
    **inputs: ObservableLike,
) -> Observable:
    """Define an observable as an expression in others. It is evaluated member by member.

    Parameters
    ----------
    expression
        Arithmetic in the names of the inputs. It may start with `NAME=`.
    name
        The observable's name, in place of that NAME or else of the expression itself.
    bins
        The bins of the result to keep, as a list or as text like "0-3,7".
    **inputs
        The files or observables that the expression names.

    Returns
    -------
    Observable

    Raises
    ------
    InputError
        If the expression cannot be parsed, or joins bins that do not fit.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> wp, wm = "inputs/grids/wp_ly_13tev.pineappl", "inputs/grids/wm_ly_13tev.pineappl"
    >>> sm.derive("A=(wp-wm)/(wp+wm)", wp=wp, wm=wm)
    <Observable A: 10 bins, derived>
    """
    given, expression = split_name(expression)
    known = {key: as_observable(item, cache=True) for key, item in inputs.items()}
    return choose_bins(make_derived(name or given or expression.strip(), expression, known), bins)


def from_array(
    values: ArrayLike, *, scale: ArrayLike, name: str = "array", label: str | None = None
) -> Observable:
    """Make an observable from the prior's predictions, as any other program has computed them.

    Parameters
    ----------
    values
        The predictions [bin, member], member 0 first.
    scale
        The factorisation scale in GeV: one number, or one for each bin.
    name
        What tables call it.
    label
        Names for the axes of its plots, as "x label;y label".

    Returns
    -------
    Observable
        It has no grid, so a reduced set's errors on it are linear estimates.

    Raises
    ------
    InputError
        If a value is not finite, or the scales do not fit the bins.
    """
    members = as_matrix(values, name)
    if not np.isfinite(members).all():
        raise InputError(f"{name}: a value is not finite. Correct it, or leave out its bin.")
    count = len(members)
    scales = check_scales(scale, count, name)
    observable = Observable(
        name,
        None,
        "array",
        digest(members, scales),
        tuple(range(count)),
        bins_in_file=count,
        content=GivenArray(scales, members),
    )
    return observable if label is None else with_label(observable, label)


def _from_argument(argument: str, defaults: Mapping[str, Any]) -> tuple[str | None, Observable]:
    file, options = split_choices(argument)
    name = None
    if not os.path.lexists(file):  # a path that exists is always a path
        name, argument = split_name(argument)
        file, options = split_choices(argument)
    if is_luminosity(file) and "bins" in options:
        check_bins(file, options["bins"])
    return name, load_observable(file, **{**defaults, **options, "name": name})


def derive_all(
    formulae: Sequence[str], files: Sequence[Observable], earlier: Mapping[str, Observable]
) -> list[Observable]:
    """The observables of NAME=EXPR or NAME=EXPR@BINS. Each may use the ones before it."""
    known = {observable.name: observable for observable in files}
    derived = []
    for formula in formulae:
        name, rest = split_name(formula)
        expression, at, bins = rest.partition("@")
        if name is None:
            raise InputError(f"{formula!r} has no name. Write NAME=EXPR, as in A=(wp-wm)/(wp+wm).")
        if name in known:
            raise InputError(f"{formula!r}: the name {name!r} is taken. Choose another.")
        whole = make_derived(name, expression, {**earlier, **known})
        known[name] = choose_bins(whole, bins if at else None)
        derived.append(known[name])
    return derived


@checks_types
@gathered()
def load_observables(
    arguments: Sequence[str],
    *,
    derive: Sequence[str] = (),
    derived_only: bool = False,
    label: str | Sequence[str] = (),
    reduced: ReducedLike | None = None,
    cache: bool = True,
    **defaults: Any,
) -> list[Observable]:
    """Load observables as the command line spells them.

    Parameters
    ----------
    arguments
        Each is `[NAME=]FILE[@CHOICE...]`. A choice is an order, `antiproton`, `mu=FORM`, `Q=GEV` or bins.
        Events also take `VARIABLE:IDS=EDGES`, `pdf=SET`, `muf=GEV` and `alphas_power=N`.
        In place of FILE there may be a luminosity, such as `lumi:gg@mass=125`.
    derive
        Further observables, each as `NAME=EXPR` or `NAME=EXPR@BINS`.
    derived_only
        Whether the files serve only as inputs of those.
    label
        Names for the axes of plots, each as `NAME=x label;y label`. NAME may have wildcards.
    reduced
        A reduced set whose observables the expressions may use too.
    cache
        Whether to read and fill the cache.
    **defaults
        Arguments of `load_observable`, for every file.

    Returns
    -------
    list of Observable
        The files, and then the derived ones.

    Raises
    ------
    InputError
        If a file cannot be read, or a name is given twice, or a label is for no observable.
    """
    if derived_only and not derive:
        raise InputError('--derived-only leaves no observable. Add --derive "NAME=EXPR".')
    load = partial(_from_argument, defaults=defaults | {"cache": cache})
    loaded = load_each(load, arguments, "Reading observables")
    named = [name for name, _ in loaded if name]
    twice = next((name for name in named if named.count(name) > 1), None)
    if twice:
        raise InputError(f"the name {twice!r} is given to two files. Choose another for one.")
    unnamed = iter(
        with_distinct_names((observable for name, observable in loaded if not name), taken=named)
    )
    files = [observable if name else next(unnamed) for name, observable in loaded]
    names = [observable.name for observable in files] + [
        split_name(formula)[0] or formula for formula in derive
    ]
    labels = labels_by_name([label] if isinstance(label, str) else label, names)

    def labelled(observable: Observable) -> Observable:
        for text in labels[observable.name]:
            observable = with_label(observable, text)
        return observable

    files = list(map(labelled, files))  # first, so that derived observables inherit their variables
    used = {
        name for formula in derive for name in names_in(split_name(formula)[1].partition("@")[0])
    }
    stored = load_reduced(reduced, cache).observables if reduced and used else ()
    earlier = {old.name: revived(old.prior, cache) for old in stored if old.name in used}
    derived = list(map(labelled, derive_all(derive, files, earlier)))
    return derived if derived_only else files + derived
