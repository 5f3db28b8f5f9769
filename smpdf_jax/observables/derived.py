"""Observables that are expressions in others."""

from collections.abc import Callable, Mapping

import numpy as np

from ..base import Floats, InputError, digest, warn_of
from .expression import Evaluation, Operand, names_in
from .model import Formula, Observable


def hash_of(formula: Formula) -> str:
    """The content hash of a derived observable. It follows from the expression and its inputs."""
    names = names_in(formula.expression)
    return digest(formula.expression, [(name, formula.inputs[name].fingerprint) for name in names])


def make_derived(name: str, expression: str, known: Mapping[str, Observable]) -> Observable:
    """The observable of an expression in `known` ones. All is checked that needs no PDF set."""
    blanks = {key: Operand(np.ones((each.n_bins, 1)), each.binning) for key, each in known.items()}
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
    formula = Formula(expression, inputs)
    count = len(shape.values)
    return Observable(
        name,
        None,
        "derived",
        hash_of(formula),
        tuple(range(count)),
        bins_in_file=count,
        binning=shape.binning.of_other_quantity(),
        formula=formula,
    )


def evaluate(observable: Observable, of_leaf: Callable[[Observable], Operand]) -> Operand:
    """Any observable's chosen bins, given those of its `leaves`."""
    if observable.content or not observable.expression:
        return of_leaf(observable)._replace(binning=observable.binning)
    inputs = {key: evaluate(each, of_leaf) for key, each in observable.inputs.items()}
    whole = Evaluation(observable.expression, inputs).result()
    bins = list(observable.bins)
    notes = None if whole.notes is None else whole.notes[bins]
    return Operand(whole.values[bins], observable.binning, whole.poles[bins], notes)


def scales_of(observable: Observable, of_grid: Callable[[Observable], Floats]) -> Floats:
    """Each bin's scale, given those of the grids among its `leaves`."""

    def of_leaf(leaf: Observable) -> Operand:
        scales = leaf.given.scales if leaf.given else of_grid(leaf)
        return Operand(np.ones((leaf.n_bins, 1)), notes=scales)

    return np.asarray(evaluate(observable, of_leaf).notes)
