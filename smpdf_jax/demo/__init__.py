"""The bundled example: a toy prior and leading-order grids, made by scripts/make_demo_data.py."""

from __future__ import annotations

import tarfile
from importlib.resources import files
from pathlib import Path

from ..base import PathLike, write_file


def unpack_demo(folder: PathLike) -> tuple[Path, list[Path]]:
    """Unpack the bundled toy prior and grids. They are not for physics.

    Parameters
    ----------
    folder
        Where they go.

    Returns
    -------
    tuple
        The prior's folder, and a list of the grids.

    Raises
    ------
    InputError
        If the folder cannot be written.
    """
    written = []
    with (
        files(__name__).joinpath("toy.tar.xz").open("rb") as stream,
        tarfile.open(fileobj=stream, mode="r|xz") as archive,
    ):
        for entry in archive:
            content = archive.extractfile(entry)
            if content:
                written.append(write_file(Path(folder, entry.name), content.read()))
    prior = next(path.parent for path in written if path.suffix == ".info")
    return prior, [path for path in written if path.suffix == ".pineappl"]
