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


def check_free(paths: Iterable[Path], force: bool) -> None:
    """Refuse to overwrite unless forced, and even then never a folder that is not a PDF set."""
    for path in paths:
        if not os.path.lexists(path):
            continue
        if not force:
            raise InputError(f"{path} exists. Choose another name, or overwrite it with --force.")
        if path.is_dir() and any(path.iterdir()) and not (path / f"{path.name}.info").exists():
            raise InputError(
                f"{path} is a folder that holds no PDF set, so it is not replaced, even with "
                "--force. Choose another name."
            )


def _swap_in(staging: Path, folder: Path, force: bool) -> None:
    """Move the staged entries into `folder`, a set last; undo all if a move fails."""
    entries = sorted((staging / "new").iterdir(), key=Path.is_dir)
    targets = [folder / entry.name for entry in entries]
    check_free(targets, force)
    moves = [(old, staging / f"old{i}") for i, old in enumerate(targets) if os.path.lexists(old)]
    moves = [*reversed(moves), *zip(entries, targets, strict=True)]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise


@contextmanager
def staged(folder: PathLike, force: bool) -> Iterator[Path]:
    """A hidden folder to write into. If the block succeeds, its entries appear in `folder`."""
    folder, staging = Path(folder), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".smpdf-partial-", dir=folder))
        (staging / "new").mkdir()
        yield staging / "new"
        _swap_in(staging, folder, force)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}); nothing was changed. "
            "Free some space or choose another folder."
        ) from error
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Write or replace one file in a single step."""
    path = Path(path)
    with staged(path.parent, force=True) as folder:
        data = content.encode(errors="replace") if isinstance(content, str) else content
        (folder / path.name).write_bytes(data)
    return path
