"""Get the public sets and grids that sources.tsv lists. This is `python3 run.py data`.

Each row names a file's place here, and the GitHub repository, commit and path that it is from. Its
SHA-256 is that of the file in the repository. For a set, it is that of all its files in a row.
"""

import argparse
import csv
import gzip
import hashlib
import os
import re
import shutil
import subprocess
import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from offline import offline_environment

SOURCES = Path(__file__).with_name("sources.tsv")
SERVER = "https://github.com"
HEADLINE = ["pdfs/JAM21PDF_proton_nlo", "grids/wz"]
# `pineappl import` checks its result with a set.
SET_FOR_CONVERTING = "pdfs/NNPDF30_nlo_as_0118"
PAUSES = 2, 6, 20
"""The seconds to wait before each further attempt, if the server is busy."""
_BUSY = re.compile(r"(error:|HTTP) (429|503)\b")


class DataError(Exception):
    """A file cannot be had. The message says why, and what to do."""


class Source(NamedTuple):
    file: str
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def is_gzipped_here(self) -> bool:
        return self.file.endswith(".gz") and not self.path.endswith(".gz")

    @property
    def is_converted_here(self) -> bool:
        """Whether it is a text FK table that becomes a PineAPPL file."""
        return self.file.endswith(".lz4") and not self.path.endswith(".lz4")


def listed(*names: str) -> list[Source]:
    """The sources of these files or folders, or all of them."""
    with SOURCES.open(newline="") as table:
        sources = [Source(**row) for row in csv.DictReader(table, delimiter="\t")]
    chosen = []
    for name in names:
        found = [source for source in sources if Path(source.file).is_relative_to(name)]
        if not found:
            raise DataError(f"{SOURCES} lists no {name}. Give a name from its first column.")
        chosen += found
    return list(dict.fromkeys(chosen)) or sources


def _files_of_set(folder: Path) -> list[Path]:
    return sorted([*folder.glob(f"{folder.name}.info"), *folder.glob(f"{folder.name}_*.dat")])


def checksum(place: Path, gzipped: bool = False) -> str:
    """The SHA-256 of a file, or of a set's `.info` file and members."""
    files = _files_of_set(place) if place.is_dir() else [place]
    total = hashlib.sha256()
    for file in files:
        content = file.read_bytes()
        total.update(gzip.decompress(content) if gzipped else content)
    return total.hexdigest()


def _check_present(source: Source, place: Path) -> None:
    """A converted file has no fixed checksum. It was checked before it was moved into place."""
    if source.is_converted_here:
        return
    try:
        is_whole = checksum(place, source.is_gzipped_here) == source.sha256
    except (gzip.BadGzipFile, EOFError, zlib.error):
        is_whole = False
    if not is_whole:
        raise DataError(f"{place} is damaged or changed. Move it away, and run again to get it.")


def _git(clone: Path, source: Source, *arguments: str) -> None:
    # Git would ask for a password if the repository is gone.
    environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
    command = ["git", "-C", str(clone), *arguments]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    for pause in PAUSES:
        if run.returncode == 0 or not _BUSY.search(run.stderr):
            break
        time.sleep(pause)
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
    if run.returncode:
        cause = " ".join(run.stderr.split())
        raise DataError(
            f"{source.file}: git cannot get it from {source.repository} ({cause}). Check the "
            "network, and run again."
        )


def _download(source: Source, scratch: Path) -> Path:
    """Get one commit's list of files, and then only the file or folder that is wanted."""
    clone = scratch / source.repository / source.commit
    if not (clone / ".git/shallow").exists():
        shutil.rmtree(clone, ignore_errors=True)
        clone.mkdir(parents=True)
        _git(clone, source, "init")
        _git(clone, source, "remote", "add", "origin", f"{SERVER}/{source.repository}")
        # With these attributes, no setting of the user's changes a file's line ends or content.
        (clone / ".git/info").mkdir(exist_ok=True)
        (clone / ".git/info/attributes").write_text("* -text -filter -ident\n")
        _git(clone, source, "fetch", "--depth=1", "--filter=blob:none", "origin", source.commit)
    # A sparse checkout fetches all files of a folder at once, where a plain one asks for each in turn.
    pattern = re.sub(r"[][*?\\]", r"\\\g<0>", source.path)
    (clone / ".git/info/sparse-checkout").write_text(f"/{pattern}\n")
    _git(
        clone, source, "-c", "core.sparseCheckout=true", "read-tree", "--reset", "-u", source.commit
    )
    if not (clone / source.path).exists() or checksum(clone / source.path) != source.sha256:
        raise DataError(
            f"{source.file}: what {source.repository} sent has not the listed checksum, so it is "
            "not kept. Please report that."
        )
    return clone / source.path


def _convert(table: Path, folder: Path, pineappl: Path) -> Path:
    """Make a PineAPPL file of a text FK table."""
    pdf = folder / SET_FOR_CONVERTING
    converted = table.with_suffix(".pineappl.lz4")
    command = [pineappl, "--allow-extrapolation", "import", table, converted, pdf.name]
    with offline_environment(pdf.parent) as environment:
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
    if run.returncode:
        raise DataError(
            f"{table.name}: `pineappl import` failed ({run.stderr.strip()}). Check that {pdf} is "
            "whole, and run again."
        )
    return converted


def _get(source: Source, folder: Path, scratch: Path, pineappl: Callable[[], Path]) -> None:
    """A file is moved into place last, so an interrupted run leaves none that is incomplete."""
    ready = _download(source, scratch)
    if ready.is_dir():
        # The checksum covers only the set, and one repository has other files beside it.
        for stray in set(ready.iterdir()) - set(_files_of_set(ready)):
            stray.unlink()
    if source.is_gzipped_here:
        ready.write_bytes(gzip.compress(ready.read_bytes(), mtime=0))
    if source.is_converted_here:
        ready = _convert(ready, folder, pineappl())
    place = folder / source.file
    place.parent.mkdir(parents=True, exist_ok=True)
    ready.rename(place)


def get_all(sources: list[Source], folder: Path, pineappl: Callable[[], Path]) -> list[str]:
    """Check the files that are there, and get the others. Returns the errors."""
    if any(source.is_converted_here for source in sources):
        sources = list(dict.fromkeys([*listed(SET_FOR_CONVERTING), *sources]))
    scratch = folder / ".partial"
    shutil.rmtree(scratch, ignore_errors=True)  # A run that was killed has left it.
    scratch.mkdir(parents=True)
    errors = []
    try:
        for number, source in enumerate(sources, 1):
            try:
                if (folder / source.file).exists():
                    _check_present(source, folder / source.file)
                else:
                    print(f"Getting {source.file} ({number} of {len(sources)})", flush=True)
                    _get(source, folder, scratch, pineappl)
            except DataError as error:
                errors.append(str(error))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return errors


def main(arguments: list[str], folder: Path, pineappl: Callable[[], Path]) -> int:
    """Fill `folder`. `pineappl` gives that program, and is called only if a file needs it."""
    parser = argparse.ArgumentParser(
        prog="python3 run.py data",
        description="Get public sets and grids into data/, or into $SMPDF_TEST_DATA. "
        "You can interrupt it, and run it again to go on.",
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only this file or folder, such as grids/top"
    )
    parser.add_argument("--headline", action="store_true", help="only the headline run's files")
    options = parser.parse_args(arguments)
    names = options.names + (HEADLINE if options.headline else [])
    try:
        if not shutil.which("git"):
            raise DataError("git is needed to get the data. Install it, and run again.")
        errors = get_all(listed(*names), folder, pineappl)
    except DataError as error:
        errors = [str(error)]
    except OSError as error:
        errors = [f"{error.filename or folder}: {error.strerror}. Check it, and run again."]
    for message in errors:
        print(f"Error: {message}", file=sys.stderr)
    if errors:
        return 2
    print(f"The files are in {folder}, and are checked.")
    return 0
