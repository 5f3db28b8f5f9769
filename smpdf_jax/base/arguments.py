"""Name an argument of the wrong type, in place of the raw error that it causes further in."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from numpy.typing import ArrayLike

from smpdf_backends import Backend

from .errors import InputError, SmpdfError

P = ParamSpec("P")
R = TypeVar("R")
_WORDS = {
    float: "a number",
    int: "a whole number",
    str: "text",
    os.PathLike: "a path",
    NoneType: "None",
}


class _WrongTypeError(InputError):
    pass


def _fits(value: Any, hint: Any) -> bool:
    """Where in doubt, it does."""
    kind = get_origin(hint) or hint
    parts = get_args(hint)
    if kind in (Union, UnionType):
        return any(_fits(value, each) for each in parts)
    if kind is Backend:
        return hasattr(value, "jit")
    if kind in (Any, bool) or not isinstance(kind, type):
        return True
    if parts and issubclass(kind, Iterable) and not issubclass(kind, Mapping):
        if kind is tuple:
            return isinstance(value, tuple | list) and all(map(_fits, value, parts))
        listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return listed and all(_fits(each, parts[0]) for each in value)
    return isinstance(value, Real if kind is float else Integral if kind is int else kind)


def _in_words(hint: Any) -> str:
    kind = get_origin(hint) or hint
    parts = get_args(hint)
    if hint is ArrayLike:
        return "an array of numbers"
    if kind in (Union, UnionType):
        return " or ".join(map(_in_words, parts))
    if kind is tuple:
        return "a pair"
    if kind not in _WORDS and parts and issubclass(kind, Iterable):
        return f"a list, each {_in_words(parts[0])}"
    return _WORDS.get(kind, f"a {kind.__name__}")


def checks_types(function: Callable[P, R]) -> Callable[P, R]:
    """The annotations are consulted only once a call has failed, so whatever works is allowed."""

    @wraps(function)
    def run(*arguments: P.args, **options: P.kwargs) -> R:
        try:
            return function(*arguments, **options)
        except (TypeError, ValueError, AttributeError, LookupError) as error:
            if isinstance(error, SmpdfError) and not isinstance(error, _WrongTypeError):
                raise
            hints = get_type_hints(function)
            names = inspect.signature(function).parameters
            for name, value in [*zip(names, arguments, strict=False), *options.items()]:
                hint = hints.get(name, Any)
                if not _fits(value, hint):
                    wanted = _in_words(hint)
                    own = ", such as its .pdf" * (hasattr(value, "pdf") and "PDFSet" in wanted)
                    raise _WrongTypeError(
                        f"{function.__name__}: {name} cannot be this {type(value).__name__}. Give "
                        f"{wanted}{own}."
                    ) from error
            raise

    return run
