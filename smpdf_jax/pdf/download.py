"""Get a set from the LHAPDF server."""

from __future__ import annotations

import gzip
import re
import shutil
import tarfile
import time
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from ..base import InputError, PathLike, checks_types, read_yaml, stage, to_number
from ..base.output import check_set_name
from .install import install_folder
from .lhagrid.index import INDEX, parse_index
from .lhagrid.info import Metadata
from .lhagrid.member import MAX_BYTES
from .lhagrid.read import MAX_MEMBERS, member_files, read_members
from .lhagrid.target import check_target, replacing

SERVER = "https://lhapdfsets.web.cern.ch/current"
MAX_SET_BYTES = 32 * 2**30
_MOST_PADDING = 2**24  # bytes between an archive's last file and its checksum
_TIMEOUT = 60  # seconds without a byte
_BUSY = 429, 503
PAUSES = 2, 6, 20
"""The seconds to wait before each further attempt."""
_MOST_INDEX_BYTES = 2**24
_MOST_MEMBERS = 1100  # of a published set


def _open(url: str, if_absent: str) -> IO[bytes]:
    """The server's answer. A busy server is asked again, as late as it says or else ever later."""
    import http.client  # These are slow to import.
    import urllib.request

    pauses = list(PAUSES)
    while True:
        try:
            return urllib.request.urlopen(url, timeout=_TIMEOUT)
        except (OSError, ValueError, http.client.HTTPException) as error:
            status = getattr(error, "code", None)
            if status not in _BUSY or not pauses:
                remedy = if_absent if status == 404 else "Check the network, and run again."
                raise InputError(f"{url}: {getattr(error, 'reason', error)}. {remedy}") from error
            asked = to_number(getattr(error, "headers", {}).get("Retry-After")) or 0
            time.sleep(max(pauses.pop(0), min(asked, _TIMEOUT)))


def _name_on_server(index: int, server: str) -> str:
    """The name of the set with this LHAPDF ID, from the server's list."""
    import http.client

    url = f"{server}/{INDEX}"
    with _open(url, "Give the set's name in place of its ID.") as response:
        try:
            names = parse_index(response.read(_MOST_INDEX_BYTES))
        except (OSError, http.client.HTTPException) as error:
            raise InputError(f"{url}: the download is damaged ({error}). Run again.") from error
    if index in names:
        return names[index]
    before = max((first for first in names if index - _MOST_MEMBERS < first < index), default=None)
    hint = f" If it is a member of {names[before]}, get {before}." if before else ""
    raise InputError(f"{url} lists no set with the ID {index}.{hint} Check the ID, or give a name.")


def _unpack(stream: IO[bytes], folder: Path, url: str) -> None:
    """Take the plain files of the set's own folder. No path or mode from the archive is used."""
    folder.mkdir()
    total = 0
    # Unlike `tarfile`, `gzip` compares the checksum at the end.
    with gzip.GzipFile(fileobj=stream) as plain, tarfile.open(fileobj=plain, mode="r|") as archive:
        for count, entry in enumerate(archive):
            parts = PurePosixPath(entry.name).parts
            total += entry.size
            if entry.size > MAX_BYTES or total > MAX_SET_BYTES or count > 3 * MAX_MEMBERS:
                raise InputError(
                    f"{url}: the archive is far larger than a PDF set. Check the server."
                )
            escapes = entry.name.startswith("/") or ".." in parts or "\\" in entry.name
            if escapes or not (entry.isfile() or entry.isdir()):
                raise InputError(
                    f"{url}: {entry.name!r} is a link or lies outside the set's folder, so nothing "
                    "was installed. Check the server."
                )
            inside = len(parts) == 2 and parts[0] == folder.name and not parts[1].startswith(".")
            source = archive.extractfile(entry) if inside else None
            if source:
                with (folder / parts[1]).open("wb") as target:
                    shutil.copyfileobj(source, target)
        if len(plain.read(_MOST_PADDING)) == _MOST_PADDING:
            raise tarfile.ReadError("data follow the archive's end")


@checks_types
def download_pdf(
    name: str | int, *, folder: PathLike | None = None, server: str = SERVER, force: bool = False
) -> Path:
    """Install a set from the LHAPDF server, once it has arrived whole and been read.

    Parameters
    ----------
    name
        The set's name or its LHAPDF ID.
    folder
        Where it goes. By default that is the first writable folder of the search path.
    server
        The address of the sets' archives.
    force
        Whether to replace an installed set of that name.

    Returns
    -------
    pathlib.Path
        The set's folder.

    Raises
    ------
    InputError
        If the download fails or is damaged. Nothing is installed then.
    """
    import http.client  # slow to import, and only needed here

    parent = Path(folder) if folder else install_folder()
    if not server.startswith(("https://", "http://")):
        raise InputError(f"{server!r} is not a server's address. Start it with https://.")
    server = server.rstrip("/")
    name = str(name)
    if re.fullmatch(r"[0-9]{1,10}", name):
        name = _name_on_server(int(name), server)
    url = f"{server}/{check_set_name(name)}.tar.gz"
    check_target(parent, name, force, any_set=True)
    response = _open(url, "Check the set's name.")
    with response, replacing(parent, name, force, any_set=True) as hidden:
        try:
            with stage("Downloading"):
                _unpack(response, hidden, url)
            info = hidden / f"{name}.info"
            read_members(member_files(info, Metadata(read_yaml(info), str(info))), cache=False)
        except (
            tarfile.TarError,
            gzip.BadGzipFile,
            zlib.error,
            EOFError,
            http.client.HTTPException,
            TimeoutError,
            ConnectionError,
        ) as error:
            raise InputError(f"{url}: the download is damaged ({error}). Run again.") from error
        except InputError as error:
            raise InputError(str(error).replace(str(hidden.parent), f"{url}: ")) from error
    return parent / name
