"""`python3 run.py data`, against repositories on this machine."""

import gzip
import hashlib
import http.server
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import get_data
import smpdf_jax as sm
import toys

ROOT = Path(__file__).parents[2]
SET = "pdfs/NNPDF30_nlo_as_0118"


def git(folder, *arguments):
    identity = "-c", "user.name=test", "-c", "user.email=test@localhost"
    return subprocess.check_output(["git", "-C", folder, *identity, *arguments], text=True).strip()


def publish(folder):
    """Make a repository of this folder, and return its commit."""
    git(folder, "init", "--quiet")
    git(folder, "config", "uploadpack.allowFilter", "true")
    git(folder, "add", ".")
    git(folder, "commit", "--quiet", "--message", "Add the files")
    return git(folder, "rev-parse", "HEAD")


def write_sources(table, rows):
    lines = ["\t".join(row) for row in [get_data.Source._fields, *rows]]
    table.write_text("\n".join(lines) + "\n")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A folder that git takes for GitHub."""
    folder = tmp_path / "server"
    (folder / "owner/name").mkdir(parents=True)
    settings = {f"url.{folder.as_uri()}.insteadOf": get_data.SERVER, "core.autocrlf": "true"}
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.setenv("GIT_CONFIG_COUNT", str(len(settings)))
    for number, (key, value) in enumerate(settings.items()):
        monkeypatch.setenv(f"GIT_CONFIG_KEY_{number}", key)
        monkeypatch.setenv(f"GIT_CONFIG_VALUE_{number}", value)
    return folder


@pytest.fixture
def clone(tmp_path, server, monkeypatch):
    """A copy of the script, whose list names four small files of one repository."""
    files = {
        "S/S.info": b"NumMembers: 1\n",
        "S/S_0000.dat": b"1 2\n",
        "S/._S.info": b"a stray file",
        "a[1].lz4": b"\0a",
        "b.lz4": b"\0b",
        "events.lhe": b"<event>\n",
    }
    repository = server / "owner/name"
    (repository / "S").mkdir()
    for name, content in files.items():
        (repository / name).write_bytes(content)
    commit = publish(repository)
    files["S"] = files["S/S.info"] + files["S/S_0000.dat"]
    places = {
        "grids/wz/a.lz4": "a[1].lz4",
        "grids/top/b.lz4": "b.lz4",
        "more/events.lhe.gz": "events.lhe",
        "pdfs/S": "S",
    }
    folder = tmp_path / "clone"
    (folder / "tests/support").mkdir(parents=True)
    for name in ("run.py", "tests/support/get_data.py", "tests/support/offline.py"):
        (folder / name).write_text((ROOT / name).read_text().replace("JAM21PDF_proton_nlo", "S"))
    rows = [
        (place, "owner/name", commit, path, hashlib.sha256(files[path]).hexdigest())
        for place, path in places.items()
    ]
    write_sources(folder / "tests/support/sources.tsv", rows)
    monkeypatch.delenv("SMPDF_TEST_DATA", raising=False)
    return folder


def run_data(clone, *arguments):
    """With -S, Python sees no installed package, as on a fresh machine."""
    command = [sys.executable, "-S", clone / "run.py", "data", *arguments]
    # A job that a shell started in the background would pass on that Ctrl-C is ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.run(command, capture_output=True, text=True)
    finally:
        signal.signal(signal.SIGINT, before)


def files_in(clone):
    folder = clone / "data"
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


HEADLINE = ["grids/wz/a.lz4", "pdfs/S/S.info", "pdfs/S/S_0000.dat"]
EVERYTHING = sorted([*HEADLINE, "grids/top/b.lz4", "more/events.lhe.gz"])


def test_the_headline_and_then_the_rest(clone):
    assert run_data(clone, "--headline").returncode == 0
    assert files_in(clone) == HEADLINE
    run = run_data(clone)
    assert run.returncode == 0 and run.stdout.count("Getting") == 2
    assert files_in(clone) == EVERYTHING
    assert gzip.decompress((clone / "data/more/events.lhe.gz").read_bytes()) == b"<event>\n"
    assert (clone / "data/pdfs/S/S_0000.dat").read_bytes() == b"1 2\n"
    assert "Getting" not in run_data(clone).stdout


def test_a_set_takes_two_fetches(clone, tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_TRACE", str(tmp_path / "trace"))
    assert run_data(clone, "pdfs/S").returncode == 0
    assert (tmp_path / "trace").read_text().count("built-in: git upload-pack") == 2


@pytest.mark.parametrize(("status", "attempts"), [(429, 3), (503, 3), (404, 1)])
def test_only_a_busy_server_is_asked_again(tmp_path, monkeypatch, status, attempts):
    asked = []

    class Refusing(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(status)

    with http.server.HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(get_data, "SERVER", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(get_data, "PAUSES", (0, 0))
        errors = get_data.get_all(get_data.listed("pdfs/CT14nlo"), tmp_path, None)
        server.shutdown()
    assert len(errors) == 1 and len(asked) == attempts


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_is_resumed(clone, tmp_path, monkeypatch, stop):
    """A stand-in for git stops the script when the second file has just arrived."""
    (tmp_path / "bin").mkdir()
    stand_in = tmp_path / "bin/git"
    stand_in.write_text(
        f'#!/bin/sh\n{shutil.which("git")} "$@" || exit\n'
        f'if [ -e "$2/b.lz4" ]; then kill -{stop.value} $PPID; fi\n'
    )
    stand_in.chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(stand_in.parent), prepend=os.pathsep)
        run = run_data(clone)
    assert run.returncode in (130, -signal.SIGKILL) and "Traceback" not in run.stderr
    assert [name for name in files_in(clone) if name[0] != "."] == ["grids/wz/a.lz4"]
    run = run_data(clone)
    assert run.returncode == 0 and "a.lz4" not in run.stdout
    assert files_in(clone) == EVERYTHING


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("b.lz4\towner/name", "b.lz4\towner/gone", "git cannot get it from owner/gone"),
        (hashlib.sha256(b"\0b").hexdigest(), "0" * 64, "has not the listed checksum"),
    ],
    ids=["repository", "checksum"],
)
def test_one_bad_file_does_not_stop_the_others(clone, old, new, cause):
    table = clone / "tests/support/sources.tsv"
    table.write_text(table.read_text().replace(old, new))
    run = run_data(clone)
    assert run.returncode == 2 and "grids/top/b.lz4" in run.stderr and cause in run.stderr
    assert set(EVERYTHING) - set(files_in(clone)) == {"grids/top/b.lz4"}


@pytest.mark.parametrize("name", ["grids/wz/a.lz4", "more/events.lhe.gz", "pdfs/S/S_0000.dat"])
def test_a_changed_file_is_named_and_left_alone(clone, name):
    run_data(clone)
    (clone / "data" / name).write_text("mine")
    run = run_data(clone)
    assert run.returncode == 2 and "is damaged or changed" in run.stderr
    assert (clone / "data" / name).read_text() == "mine"


def test_an_unknown_name_is_refused(clone):
    run = run_data(clone, "grids/w")
    assert run.returncode == 2 and "lists no grids/w." in run.stderr


def test_a_text_table_is_converted(data, server, tmp_path, monkeypatch):
    repository = server / "owner/name"
    text = Path(shutil.copy(data.more("fk_text/FK_POSXGL.dat"), repository))
    prior = toys.write_set(repository, Path(SET).name)
    commit = publish(repository)
    rows = [
        (place, "owner/name", commit, path.name, get_data.checksum(path))
        for place, path in {"fk.pineappl.lz4": text, SET: prior}.items()
    ]
    write_sources(tmp_path / "sources.tsv", rows)
    monkeypatch.setattr(get_data, "SOURCES", tmp_path / "sources.tsv")
    pineappl = Path(sys.executable).with_name("pineappl")
    assert get_data.main(["fk.pineappl.lz4"], tmp_path / "data", lambda: pineappl) == 0
    files = [text, tmp_path / "data/fk.pineappl.lz4"]
    before, after = sm.convolve(prior, files, backend="numpy")
    np.testing.assert_allclose(after.members, before.members, rtol=1e-9)


def test_the_listed_checksums_are_those_of_the_real_files(data):
    for source in get_data.listed("grids/wz", "more/events", "pdfs/CT14nlo"):
        place = data.root / source.file
        if place.exists():
            assert get_data.checksum(place, source.is_gzipped_here) == source.sha256, source.file
