"""However a run that replaces a set ends, nothing is lost."""

import errno
import itertools
import subprocess
import sys
from pathlib import Path

import pytest

import samples
import smpdf_jax as sm


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(params=["set", "fit"])
def rewrite(request, monkeypatch, tmp_path, toy_set, toy_grid):
    """A function that replaces an earlier result, among files of the user's."""
    if request.param == "fit":
        old, new = (sm.nuisances(samples.histogram(seed=s), error_type="replicas") for s in (1, 2))
        old.write(tmp_path, "npz")
        monkeypatch.setattr("smpdf_jax.report.style.render", lambda *_: b"a plot")
        monkeypatch.setattr(sm.Nuisances, "plot", lambda _: None)
        return lambda: new.write(tmp_path, "npz", force=True)
    old, new = (sm.reduce(toy_set, toy_grid, tolerance=t, backend="numpy") for t in (0.2, 0.05))
    folder = old.write(tmp_path, "small")
    (folder / "notes").mkdir()
    for name in ("README", "notes/fit.txt"):
        (folder / name).write_text("mine")
    return lambda: new.write(tmp_path, "small", force=True)


def failing_renames(monkeypatch, steps, error, after):
    """The renames of these numbers raise the error, before or after they happen."""
    rename, numbers = Path.rename, itertools.count()

    def faulty(source, target):
        due = next(numbers) in steps
        if after or not due:
            rename(source, target)
        if due:
            raise error

    monkeypatch.setattr(Path, "rename", faulty)


@pytest.mark.parametrize(("after", "presses"), [(False, 1), (True, 1), (True, 3)])
def test_ctrl_c_at_every_step_leaves_all_as_it_was(monkeypatch, tmp_path, rewrite, after, presses):
    before = contents(tmp_path)
    for step in itertools.count():
        with monkeypatch.context() as patch:
            failing_renames(patch, range(step, step + presses), KeyboardInterrupt, after)
            try:
                rewrite()
                break
            except KeyboardInterrupt:
                assert contents(tmp_path) == before
    now = contents(tmp_path)
    assert step >= 4 and now != before
    assert all(now[name] == text for name, text in before.items() if text == b"mine")


def test_a_disk_that_stops_renaming_loses_nothing(monkeypatch, tmp_path, rewrite):
    before = set(contents(tmp_path).values())
    failing_renames(monkeypatch, range(2, 99), OSError(errno.EIO, "Input/output error"), False)
    with pytest.raises(sm.InputError, match="Nothing is lost, but move these"):
        rewrite()
    assert before <= set(contents(tmp_path).values())


def test_the_users_files_stay_in_sight_throughout(monkeypatch, tmp_path, rewrite):
    """A run that is killed outright undoes nothing."""
    rename = Path.rename

    def watched(source, target):
        rename(source, target)
        assert not [
            name for name, text in contents(tmp_path).items() if text == b"mine" and name[0] == "."
        ]

    monkeypatch.setattr(Path, "rename", watched)
    rewrite()


STOPPED_WHILE_WRITING = """
import os, signal, sys, time
from smpdf_cli.__main__ import main
from smpdf_jax.api import objects
number = getattr(signal, sys.argv.pop(1))
signal.signal(number, getattr(signal, sys.argv.pop(1)))
objects.write_record = lambda *_: os.kill(os.getpid(), number) or time.sleep(0.2)
main()
"""


@pytest.mark.parametrize(
    ("name", "at_start", "left"),
    [("SIGHUP", "SIG_DFL", 0), ("SIGTERM", "SIG_DFL", 0), ("SIGHUP", "SIG_IGN", 4)],
)
def test_a_signal_leaves_no_partial_folder(tmp_path, toy_set, toy_grid, name, at_start, left):
    """Under `nohup` the signal is ignored from the start, and the run ends well."""
    job = "reduce", toy_set, toy_grid, "--backend", "numpy", "-o", tmp_path
    run = subprocess.run([sys.executable, "-c", STOPPED_WHILE_WRITING, name, at_start, *job])
    assert (run.returncode, len(list(tmp_path.iterdir()))) == (0 if left else 130, left)
