"""Find a set's folder by its name, ID or path, as LHAPDF does."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ..base import InputError, PathLike, checks_types, read_yaml, suggest
from .lhagrid.index import INDEX, read_index
from .lhagrid.info import Metadata


def own_folder() -> Path:
    """Where sets are installed when no search path is set."""
    import platformdirs

    return platformdirs.user_data_path("smpdf-jax") / "LHAPDF"


@cache
def _data_folder_of(lhapdf_config: str) -> str:
    """The folder that LHAPDF searches last. It is empty if the program does not answer."""
    try:
        run = subprocess.run(
            [lhapdf_config, "--datadir"], capture_output=True, check=True, timeout=10
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return os.fsdecode(run.stdout).strip()


def configured_paths() -> list[Path]:
    """The folders of LHAPDF_DATA_PATH and LHAPATH, and then those of an installed LHAPDF."""
    settings = [os.environ.get(name, "") for name in ("LHAPDF_DATA_PATH", "LHAPATH")]
    paths = [path for setting in settings for path in setting.split(os.pathsep)]
    with contextlib.suppress(ImportError, AttributeError):
        import lhapdf

        paths += lhapdf.paths()
    lhapdf_config = shutil.which("lhapdf-config")
    # Two colons at the end tell LHAPDF to leave out its own folder.
    if lhapdf_config and not settings[0].endswith("::"):
        paths.append(_data_folder_of(lhapdf_config))
    return list(dict.fromkeys(Path(path).expanduser() for path in paths if path))


def search_paths() -> list[Path]:
    return [*configured_paths(), Path(sys.prefix, "share", "LHAPDF"), own_folder()]


def on_search_path(name: str, *last: Path) -> Iterator[Path]:
    """Every file of this name on the search path, and then in the `last` folders."""
    paths = dict.fromkeys(folder / name for folder in (*search_paths(), *last))
    return (path for path in paths if os.path.isfile(path))  # noqa: PTH113 (never raises)


def listed_sets(*first: Path) -> dict[int, str]:
    """Names by first ID, from the index in the `first` folders and those on the search path."""
    paths = [
        *(folder / INDEX for folder in first if (folder / INDEX).is_file()),
        *on_search_path(INDEX),
    ]
    return {index: name for path in reversed(paths) for index, name in read_index(path).items()}


def id_range(folder: Path) -> range:
    """The IDs that a set claims in its own `.info` file; none if that cannot be read."""
    with contextlib.suppress(InputError):
        path = folder / f"{folder.name}.info"
        meta = Metadata(read_yaml(path), str(path))
        first = meta.integer("SetIndex")
        return range(first, first + meta.integer("NumMembers"))
    return range(0)


def _name_of(index: int) -> str:
    """The name of the set with this ID, from `pdfsets.index` or else from an installed set's SetIndex."""
    name = listed_sets().get(index)
    if name:
        return name
    ranges = {name: id_range(folder) for name, folder in installed_sets().items()}
    owners = [name for name, own in ranges.items() if own and own.start == index]
    if len(owners) == 1:
        return owners[0]
    if owners:
        raise InputError(f"{index} is the ID of {' and of '.join(owners)}. Give the set's name.")
    owner = next((name for name, own in ranges.items() if index in own), None)
    if owner:
        raise InputError(
            f"{index} is one member of {owner}. Give the set's ID, {ranges[owner].start}."
        )
    raise InputError(
        f"{index}: no set on the search path has this ID. Add one with `smpdf install`, or give "
        "its name."
    )


def find_member(pdf: PathLike | int) -> tuple[Path, int]:
    """The `.info` file of a set, and the number of a member. An LHAPDF ID may be that of any member."""
    if re.fullmatch(r"[0-9]{1,10}", str(pdf)):
        index = int(str(pdf))
        ranges = {folder: id_range(folder) for folder in installed_sets().values()}
        owners = [folder for folder, own in ranges.items() if index in own[1:]]
        if len(owners) == 1 and index not in listed_sets():
            return find_pdf(owners[0]), index - ranges[owners[0]].start
    return find_pdf(pdf), 0


def info_file(folder: Path) -> Path | None:
    """The set's `.info` file: the one named after the folder, or the only one in a renamed set."""
    with contextlib.suppress(OSError, ValueError):
        path = folder / f"{folder.resolve().name}.info"
        if path.is_file():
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


@checks_types
def find_pdf(pdf: PathLike | int) -> Path:
    """Find a set without reading it.

    Parameters
    ----------
    pdf
        Its name or LHAPDF ID, which is looked up on the search path first, or its folder.

    Returns
    -------
    pathlib.Path
        Its `.info` file.

    Raises
    ------
    InputError
        If there is no such set.
    """
    pdf = str(pdf) if isinstance(pdf, int) else pdf
    path = Path(pdf).expanduser()
    bare = isinstance(pdf, str) and pdf == path.name != ""
    if path.suffix == ".info" and os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path
    for folder in [*(base / path for base in search_paths() if bare), path]:
        found = info_file(folder)
        if found:
            return found
    if bare and re.fullmatch(r"[0-9]{1,10}", path.name):
        name = _name_of(int(path.name))
        if name != pdf:
            return find_pdf(name)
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
