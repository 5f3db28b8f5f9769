"""Writing results whole or not at all."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]
PLOT_FORMATS = ("pdf", "png", "svg", "eps", "ps", "jpg", "jpeg")
_SET_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+=@-]{0,199}")


def check_set_name(name: str) -> str:
    """`name`, if it can serve as a folder's name and in LHAPDF's `NAME/MEMBER` notation."""
    if not _SET_NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a set. Start with a letter or digit, use up to 200 letters, "
            "digits and _ . + = @ -, and give the folder separately (--output)."
        )
    return name


def check_free(paths: Iterable[Path], force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse to overwrite unless forced, and even then never one of the `inputs`."""
    for path in filter(os.path.lexists, paths):
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input, so it is not replaced. Choose another name.")
        if not force:
            raise InputError(f"{path} exists. Choose another name, or overwrite it with --force.")


class _NotUndoneError(InputError):
    """Files lie where they were moved to, and must not be cleared away."""


def _undo(moves: list[tuple[Path, Path]]) -> None:
    """Take back these renames, of which the last may not have happened. A further Ctrl-C has to wait."""
    while moves:
        source, target = moves[-1]
        try:
            if os.path.lexists(target) and not os.path.lexists(source):
                target.rename(source)
            moves.pop()
        except KeyboardInterrupt:
            continue
        except OSError as error:
            places = "; ".join(
                f"{target} belongs at {source}" for source, target in reversed(moves)
            )
            raise _NotUndoneError(
                f"{source}: it cannot be put back ({error.strerror}). Nothing is lost, but move these by "
                f"hand, in this order: {places}."
            ) from error


def move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Rename each in turn, and undo all if one fails or is interrupted."""
    begun: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            # Recorded first, as an interruption can come just after the rename.
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        _undo(begun)
        raise


@contextmanager
def scratch(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, which goes with all that the block leaves in it."""
    hidden = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        hidden = Path(tempfile.mkdtemp(prefix=".smpdf-partial-", dir=folder))
        yield hidden
    except _NotUndoneError:
        hidden = None
        raise
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror or error}); nothing was changed. "
            "Free some space or choose another folder."
        ) from error
    finally:
        if hidden:
            shutil.rmtree(hidden, ignore_errors=True)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A hidden file to write. If the block succeeds, it replaces `path` in a single step."""
    with scratch(path.parent) as hidden:
        yield hidden / path.name
        (hidden / path.name).replace(path)


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Write or replace one file in a single step."""
    with staged(Path(path)) as hidden:
        hidden.write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )
    return Path(path)
