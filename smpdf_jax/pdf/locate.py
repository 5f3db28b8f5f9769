"""Find a set's folder by its name or path, as LHAPDF does."""

import contextlib
import os
import sys
from pathlib import Path

from ..base.errors import InputError, suggest
from ..base.output import PathLike


def own_folder() -> Path:
    """Where sets are installed when no search path is set."""
    import platformdirs

    return platformdirs.user_data_path("smpdf-jax") / "LHAPDF"


def configured_paths() -> list[Path]:
    """The folders of LHAPDF_DATA_PATH and LHAPATH, then those of an installed `lhapdf`."""
    settings = (os.environ.get(name, "") for name in ("LHAPDF_DATA_PATH", "LHAPATH"))
    paths = [path for setting in settings for path in setting.split(os.pathsep)]
    with contextlib.suppress(ImportError, AttributeError):
        import lhapdf

        paths += lhapdf.paths()
    return list(dict.fromkeys(Path(path).expanduser() for path in paths if path))


def search_paths() -> list[Path]:
    return [*configured_paths(), Path(sys.prefix, "share", "LHAPDF"), own_folder()]


def info_file(folder: Path) -> Path | None:
    """The set's `.info` file: the one named after the folder, or the only one in a renamed set."""
    with contextlib.suppress(OSError, ValueError):
        if (path := folder / f"{folder.resolve().name}.info").is_file():
            return path
        found = [path for path in folder.glob("*.info") if not path.name.startswith(".")]
        if len(found) == 1:
            return found[0]
    return None


def installed_sets() -> dict[str, Path]:
    """Every set on the search path, by name."""
    found: dict[str, Path] = {}
    for path in search_paths():
        with contextlib.suppress(OSError):
            for folder in sorted(path.iterdir()):
                if os.access(folder / f"{folder.name}.info", os.F_OK):
                    found.setdefault(folder.name, folder)
    return found


def find_pdf(pdf: PathLike) -> Path:
    """The `.info` file of a set. A bare name is looked up on the search path first."""
    path = Path(pdf).expanduser()
    bare = isinstance(pdf, str) and pdf == path.name != ""
    if path.suffix == ".info" and os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path
    for folder in [*(base / path for base in search_paths() if bare), path]:
        if found := info_file(folder):
            return found
    if os.path.lexists(path):
        raise InputError(
            f"{path}: not a PDF set, as it holds no {path.name}.info. Give a set's name or folder."
        )
    if not bare:
        raise InputError(f"{path}: no such folder. Give a set's name or the path of its folder.")
    raise InputError(
        f"{pdf}: no such PDF set in {', '.join(map(str, search_paths()))}."
        f"{suggest(str(pdf), installed_sets())} Install it with `smpdf get {pdf}`, add its parent "
        "folder to LHAPDF_DATA_PATH, or give its path."
    )
