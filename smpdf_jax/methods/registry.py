"""The methods, by the names that users give."""

from collections.abc import Callable
from typing import NamedTuple

from ..base import Floats, InputError, check_choice
from ..problem.goal import Goal, Settings
from ..problem.problem import Problem
from . import covariance
from .minimal import method as minimal
from .paper import compiled_loop
from .solution import Solution


class Method(NamedTuple):
    """A way to choose vectors."""

    solve: Callable[[Problem, Goal, Floats], Solution]
    """Finds vectors that start with the given ones [directions, k], and meet the goal linearly."""
    takes_size: bool = False
    """Whether it can find the best tolerance for `Settings.n_eig` vectors."""
    keeps_combinations: bool = False
    """Whether every linear combination of the bins must meet the tolerance too."""
    samples_pdfs: bool = False
    """Whether it uses the correlation threshold and the sampling."""
    share: float = 1.0
    """The share of the tolerance that it aims for. Any members within the tolerance itself will do."""


METHODS: dict[str, Method] = {
    "smpdf": Method(compiled_loop.solve, samples_pdfs=True),
    "balanced": Method(minimal.solve, takes_size=True, share=0.2),
    "minimal": Method(minimal.solve, takes_size=True),
    "covariance": Method(covariance.solve, keeps_combinations=True),
}


def default_method(n_eig: int | None) -> str:
    return "smpdf" if n_eig is None else "minimal"


def method_of(settings: Settings) -> Method:
    check_choice("the method", settings.method, METHODS)
    method = METHODS[settings.method]
    size = settings.n_eig
    if size is not None and (size < 1 or not method.takes_size):
        raise InputError(
            f"{size} eigenvectors cannot be asked of the method {settings.method!r}. Give a "
            f"positive number, with the method {default_method(size)!r}."
        )
    return method
