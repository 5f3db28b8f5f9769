"""The methods, by the names that users give."""

from ..base.errors import InputError, check_choice
from ..problem.goal import Settings
from . import covariance
from .minimal import method as minimal
from .paper import method as paper
from .protocol import Method

METHODS: dict[str, Method] = {
    "smpdf": paper.METHOD,
    "minimal": minimal.METHOD,
    "covariance": covariance.METHOD,
}


def default_method(n_eig: int | None) -> str:
    """The first method that can do the job."""
    return next(name for name, method in METHODS.items() if n_eig is None or method.takes_size)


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
