"""Name an argument of the wrong type, in place of the raw error that it causes further in."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_type_hints

import numpy as np

from .errors import InputError, SmpdfError

P = ParamSpec("P")
R = TypeVar("R")


class _WrongTypeError(InputError):
    """The public function that was called first has the last word on it."""


def _first_wrong(function: Callable[..., Any], given: dict[str, Any]) -> str | None:
    """The name of the first of the `given` arguments that does not fit its annotation."""
    import typeguard  # slow to import

    hints = get_type_hints(function)
    every_item = typeguard.CollectionCheckStrategy.ALL_ITEMS
    for name, value in given.items():
        # NumPy's numbers and arrays serve wherever Python's do.
        plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        try:
            typeguard.check_type(plain, hints.get(name, Any), collection_check_strategy=every_item)
        except typeguard.TypeCheckError:
            return name
    return None


def checks_types(function: Callable[P, R]) -> Callable[P, R]:
    """Consult the annotations once a call has failed. So whatever works is allowed."""

    @wraps(function)
    def run(*arguments: P.args, **options: P.kwargs) -> R:
        try:
            return function(*arguments, **options)
        except (TypeError, ValueError, AttributeError, LookupError) as error:
            if isinstance(error, SmpdfError) and not isinstance(error, _WrongTypeError):
                raise
            given = (
                dict(zip(inspect.signature(function).parameters, arguments, strict=False)) | options
            )
            name = _first_wrong(function, given)
            if name is None:
                raise
            remedy = f"Give what help(smpdf_jax.{function.__name__}) describes"
            if hasattr(given[name], "pdf"):
                remedy += ", such as its .pdf"
            raise _WrongTypeError(
                f"{function.__name__}: {name} cannot be this {type(given[name]).__name__}. {remedy}."
            ) from error

    return run
