"""Observables that are expressions in others."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..base import InputError, digest, warn_of
from .expression import Evaluation, Operand, names_in, subscripts_in
from .model import Formula, Observable


def hash_of(formula: Formula) -> str:
    """The content hash of a derived observable. It follows from the expression and its inputs."""
    names = names_in(formula.expression)
    return digest(formula.expression, [(name, formula.inputs[name].fingerprint) for name in names])


def as_asked(observable: Observable, operand: Operand) -> Operand:
    """An observable's values as an expression counts them, with a place for each bin that is left out."""
    operand = operand._replace(binning=observable.binning)
    if not observable.asked:
        return operand
    position = {bin: i for i, bin in enumerate(observable.bins)}
    filled = operand.take(np.array([position.get(bin, 0) for bin in observable.asked]))
    return filled._replace(left_out=~np.isin(observable.asked, observable.bins))


def _without_values(expression: str, inputs: Mapping[str, Observable]) -> Evaluation:
    """An evaluation that finds only the bins of the result."""
    blanks = {key: Operand(np.ones((part.n_bins, 1))) for key, part in inputs.items()}
    return Evaluation(expression, {key: as_asked(inputs[key], blanks[key]) for key in inputs})


def warn_of_numbers(expression: str, inputs: Mapping[str, Observable]) -> None:
    """Warn where a[2] is not the bin that the tables call 2, although that bin was chosen too."""
    for key, position in subscripts_in(expression):
        chosen = inputs[key].asked or inputs[key].bins
        if position in chosen and chosen[position] != position:
            warn_of(
                "an expression counts the chosen bins from 0, so {parts}.",
                parts=[f"{key}[{position}] is bin {chosen[position]} of {inputs[key].name}"],
            )


def from_formula(name: str, formula: Formula) -> Observable:
    """The observable of a sound formula. It lacks the bins that need a bin which is left out."""
    shape = _without_values(*formula).result()
    count = len(shape.values)
    whole = Observable(
        name,
        None,
        "derived",
        hash_of(formula),
        tuple(range(count)),
        bins_in_file=count,
        binning=shape.binning.of_other_quantity(),
        formula=formula,
    )
    return whole.leaving_out(~shape.used)


def with_inputs(derived: Observable, inputs: Mapping[str, Observable]) -> Observable:
    """A derived observable, once some bins of its `inputs` have been left out."""
    assert derived.expression
    formula = Formula(derived.expression, inputs)
    needs_left_out = ~_without_values(*formula).result().used[list(derived.bins)]
    changed = replace(derived, formula=formula, content_hash=hash_of(formula))
    return changed.leaving_out(needs_left_out)


def make_derived(name: str, expression: str, known: Mapping[str, Observable]) -> Observable:
    """The observable of an expression in `known` ones. All is checked that needs no PDF set."""
    evaluation = _without_values(expression, known)
    shape = evaluation.result()
    inputs = {key: known[key] for key in names_in(expression)}
    if not inputs:
        raise InputError(f"the expression {expression!r} uses no observable. Name one in it.")
    check_some_are_left(expression, shape)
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
    warn_of_numbers(expression, inputs)
    return from_formula(name, Formula(expression, inputs))


def check_some_are_left(expression: str, result: Operand) -> None:
    if not result.used.any():
        raise InputError(
            f"the expression {expression!r} needs a bin that is left out. Use only bins that "
            "smpdf convolve lists."
        )


def evaluate(observable: Observable, of_leaf: Callable[[Observable], Operand]) -> Operand:
    """Any observable's chosen bins, given those of its `leaves`."""
    if observable.content or not observable.expression:
        return of_leaf(observable)
    inputs = {
        key: as_asked(part, evaluate(part, of_leaf)) for key, part in observable.inputs.items()
    }
    return Evaluation(observable.expression, inputs).result().take(np.array(observable.bins))
