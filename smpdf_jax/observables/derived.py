"""Observables that are expressions in others."""

from collections.abc import Callable, Mapping

import numpy as np

from ..base.arrays import Floats
from ..base.cache import digest
from ..base.errors import InputError
from ..base.warning import warn_of
from .expression import Evaluation, Term, names_in
from .model import Observable


def make_derived(name: str, expression: str, known: Mapping[str, Observable]) -> Observable:
    """The observable of an expression in `known` ones. All is checked that needs no PDF set."""
    blanks = {key: Term(np.ones((each.n_bins, 1)), each.binning) for key, each in known.items()}
    evaluation = Evaluation(expression, blanks)
    shape = evaluation.result()
    inputs = {key: known[key] for key in names_in(expression)}
    if not inputs:
        raise InputError(f"the expression {expression!r} uses no observable. Name one in it.")
    if evaluation.mismatches:
        raise InputError(
            f"the expression {expression!r} joins bins whose edges differ, in "
            f"{evaluation.mismatches[0]!r}. Check the files, or write unbinned(a) to pair bins by position."
        )
    if evaluation.unsized:
        warn_of(
            "{names}: its input has no bin sizes, so {parts} divides by the plain sum.",
            names=[name],
            parts=evaluation.unsized,
        )
    content = digest(expression, [(key, each.fingerprint) for key, each in inputs.items()])
    count = len(shape.values)
    return Observable(
        name,
        None,
        "derived",
        content,
        tuple(range(count)),
        bins_in_file=count,
        binning=shape.binning.of_other_quantity(),
        expression=expression,
        inputs=inputs,
    )


def evaluate(observable: Observable, of_leaf: Callable[[Observable], Term]) -> Term:
    """Any observable's chosen bins, given those of its `leaves`."""
    if observable.expression is None or observable.values is not None:
        return of_leaf(observable)._replace(binning=observable.binning)
    inputs = {key: evaluate(each, of_leaf) for key, each in observable.inputs.items()}
    whole = Evaluation(observable.expression, inputs).result()
    bins = list(observable.bins)
    notes = None if whole.notes is None else whole.notes[bins]
    return Term(whole.values[bins], observable.binning, whole.poles[bins], notes)


def scales_of(observable: Observable, of_grid: Callable[[Observable], Floats]) -> Floats:
    """Each bin's scale, given those of the grids among its `leaves`."""

    def of_leaf(leaf: Observable) -> Term:
        return Term(np.ones((leaf.n_bins, 1)), notes=of_grid(leaf) if leaf.weights else leaf.scales)

    return np.asarray(evaluate(observable, of_leaf).notes)
