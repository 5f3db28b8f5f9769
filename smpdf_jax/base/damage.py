"""Why a file could not be read. It is called damaged only if nothing else explains that."""

import errno
from importlib import metadata

from smpdf_backends.ulimit import memory_advice

from .errors import InputError

_READING_LIBRARIES = ("awkward", "numpy", "pineappl", "uproot")
_OF_THE_MACHINE = (errno.EACCES, errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOENT, errno.ESTALE)


def damaged(place: object, cause: object) -> InputError:
    words = " ".join(str(cause).split())[:120]
    return InputError(f"{place}: it is damaged or cut short ({words}). Copy or produce it again.")


def out_of_memory(place: object) -> InputError:
    return InputError(
        f"{place}: memory ran out while it was read. Raise the job's limit of memory, or split the file."
    )


def _outdated_libraries() -> list[str]:
    """A few words on each reading library that is older than this package needs."""
    from packaging.requirements import Requirement  # slow to import

    outdated = []
    try:
        for needed in map(Requirement, metadata.requires("smpdf-jax") or ()):
            if needed.name in _READING_LIBRARIES:
                present = metadata.version(needed.name)
                if not needed.specifier.contains(present, prereleases=True):
                    outdated.append(f"{needed.name} is {present}, but must be {needed.specifier}")
    except metadata.PackageNotFoundError:
        pass
    return outdated


def unreadable(place: object, error: BaseException) -> InputError:
    """The error for a file on which a library has failed."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return out_of_memory(place)
    if isinstance(error, OSError) and error.errno in _OF_THE_MACHINE:
        return InputError(f"{place}: cannot be read ({error.strerror}). Check that, and run again.")
    outdated = _outdated_libraries()
    if outdated:
        return InputError(
            f"{place}: it cannot be read with these libraries: {'; '.join(outdated)}. Upgrade them "
            "with pip."
        )
    if isinstance(error, ImportError):
        remedy = memory_advice() or "Reinstall smpdf-jax."
        return InputError(f"{place}: its reader cannot be imported ({error}). {remedy}")
    return damaged(place, str(error) or type(error).__name__)
