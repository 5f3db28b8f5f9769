"""Put a set in its place, losing nothing that this program did not write."""

import filecmp
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...base import InputError
from ...base.output import check_free, check_set_name, move_all, scratch

WRITER_KEY, WRITER = "WrittenBy", "smpdf-jax"
RECORD = "smpdf.json", "smpdf.npz"
MATRICES = {
    "_lincomb.csv": rb"\t[0-9a-f]{8}_1\s",
    "_lincomb_inverse.csv": rb"\t1[\t\d]*\s+[0-9a-f]{8}_1\t",
    "_description.yaml": rb"full_grid: false\s+input_hash: ",
}
PAGES = dict.fromkeys(
    ("_report.html", "_validation.html"),
    rb"(?s)\s*<!doctype html>.*default-src 'none'; img-src data:",
)
"""The endings of what lies beside a set, and how such a file starts if it is ours."""

_OUR_ROW = re.compile(rb"\n(?:[ -]\d\.\d{8}E[+-]\d\d[ \n])+---\n\Z")


def _starts_with(path: Path, pattern: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.match(pattern, file.read(2**20)))


def _is_ours(folder: Path) -> bool:
    """Sets of the first release have no key that says so, but no SetIndex and our spelling."""
    info = folder / f"{folder.name}.info"
    first = folder / f"{folder.name}_0000.dat"
    keys = b"\n" + info.read_bytes()
    if f"\n{WRITER_KEY}: {WRITER}".encode() in keys or (folder / RECORD[0]).exists():
        return True
    return (
        b"\nSetIndex:" not in keys
        and first.is_file()
        and bool(_OUR_ROW.search(first.read_bytes()[-4096:]))
    )


def check_target(
    output: Path,
    name: str,
    force: bool,
    beside: Iterable[str] = (),
    inputs: Iterable[Path] = (),
    any_set: bool = False,
) -> None:
    """Raise now whatever would stop the set `name`, and files with these endings, later.

    With `any_set`, it may replace a set of its name that another program wrote.
    """
    folder = output / check_set_name(name)
    if folder.resolve() in inputs:
        raise InputError(f"{folder} is an input, so it is not replaced. Choose another name.")
    check_free(
        [folder, *(output / (name + ending) for ending in beside if ending in MATRICES)], force
    )
    for ending in beside:
        path = output / (name + ending)
        if os.path.lexists(path) and not _starts_with(path, (MATRICES | PAGES)[ending]):
            raise InputError(
                f"{path} is not a file of ours, so it is not replaced. Choose another name."
            )
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not (folder / f"{name}.info").is_file():
        raise InputError(
            f"{folder} holds no PDF set, so it is not replaced, even with --force. Choose another name."
        )
    if not any_set and not _is_ours(folder):
        raise InputError(
            f"{folder} is another set, which smpdf-jax did not write, so it is not replaced, even with "
            "--force. Choose another name."
        )


def _users_files(old: Path, new: Path) -> list[str]:
    """The names of whatever in the `old` folder is no part of its set, and not in the `new` one."""
    if not old.is_dir() or old.is_symlink():
        return []
    of_the_set = re.compile(re.escape(old.name) + r"(\.info|_\d{4,}\.dat)")
    names = []
    for path in old.iterdir():
        if of_the_set.fullmatch(path.name) or path.name in RECORD:
            continue
        if not os.path.lexists(new / path.name):
            names.append(path.name)
        elif not filecmp.cmp(path, new / path.name, shallow=False):
            raise InputError(f"{path} would be replaced by another file. Move it away first.")
    return names


def _moves_into_place(new: Path, target: Path, made: list[str]) -> list[tuple[Path, Path]]:
    """The renames that put the hidden `new` set, and the files `made` beside it, at `target`.

    The user's files are never in the hidden folder, so a run that is killed outright leaves them in sight.
    """
    hidden = new.parent
    output = target.parent
    name = target.name
    moves = [
        (output / (name + ending), hidden / f".old{ending}")
        for ending, start in (MATRICES | PAGES).items()
        if _starts_with(output / (name + ending), start)
    ]
    moves += [(hidden / (name + ending), output / (name + ending)) for ending in made]
    if not os.path.lexists(target):
        return [*moves, (new, target)]
    aside = output / f"{name}.replaced-{hidden.name.rpartition('-')[2]}"
    moves += [(target, aside), (new, target)]
    moves += [(aside / file, target / file) for file in _users_files(target, new)]
    return [*moves, (aside, hidden / ".old")]


@contextmanager
def replacing(
    output: Path, name: str, force: bool, inputs: Iterable[Path] = (), any_set: bool = False
) -> Iterator[Path]:
    """The path of a hidden folder to make. If the block succeeds, that becomes `output/name`.

    Files made beside it come along, and our files that lay beside the old set go.
    """
    check_target(output, name, force, (), inputs, any_set)
    with scratch(output) as hidden:
        yield hidden / name
        made = [ending for ending in MATRICES if (hidden / (name + ending)).exists()]
        check_target(output, name, force, made, inputs, any_set)
        move_all(_moves_into_place(hidden / name, output / name, made))
