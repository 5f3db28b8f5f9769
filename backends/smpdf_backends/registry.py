"""Find backends by name, importing only the one that is asked for."""

from functools import cache
from importlib.metadata import entry_points

from .protocol import Backend, BackendError
from .ulimit import memory_advice

GROUP = "smpdf_jax.backends"


def available() -> list[str]:
    """The names of the installed backends."""
    return sorted(entry_points(group=GROUP).names)


@cache
def load(name: str, device: str | None = None, memory: int | None = None) -> Backend:
    """The backend `name`. Equal requests share one object, and so its compiled kernels."""
    for entry in entry_points(group=GROUP, name=name):
        try:
            factory = entry.load()
        except ImportError as error:
            remedy = memory_advice() or "Reinstall it, or choose another."
            raise BackendError(
                f"backend {name!r} cannot be imported ({error}). {remedy}"
            ) from error
        return factory(device=device, memory=memory)
    raise BackendError(f"there is no backend {name!r}. Choose one of: {', '.join(available())}.")
