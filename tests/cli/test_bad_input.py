"""Bad input: exit 2, the file and the cause named, no traceback, nothing half written."""

import errno
import os
import random
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pineappl
import pytest

import smpdf_jax as sm
import toys
from oracles import SMPDF, run_process
from smpdf_jax.pdf.lhagrid import write
from smpdf_jax.pdf.uncertainty import UNKNOWN
from toys import write_card

LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n"
MEMBER, INFO = "toy_0003.dat", "toy.info"


def edit_line(number, change):
    def edit(data):
        lines = data.splitlines(keepends=True)
        lines[number] = change(lines[number])
        return b"".join(lines)

    return edit


def set_key(key, value):
    return lambda data: re.sub(rb"(?m)^%s:.*\n" % key, b"", data) + b"%s: %s\n" % (key, value)


def move_a_value(data):
    lines = data.split(b"\n")
    lines[20], last = lines[20].rsplit(b" ", 1)
    lines[21] = last + b" " + lines[21]
    return b"\n".join(lines)


DAMAGE = {
    "missing member": (MEMBER, None, "the member is missing"),
    "truncated": (MEMBER, lambda data: data[: len(data) // 2], "truncated"),
    "cut in the last number": (MEMBER, lambda data: data[:-9], "truncated"),
    "cut after a subgrid": (
        MEMBER,
        lambda data: b"---\n".join(data.split(b"---\n")[:2]) + b"---\n",
        "truncated",
    ),
    "empty": (MEMBER, lambda data: b"", "is empty"),
    "missing row": (MEMBER, edit_line(20, lambda line: b""), "95 rows"),
    "short row": (MEMBER, move_a_value, "line 21: 10 values for 11 flavours"),
    "nan": (
        MEMBER,
        edit_line(20, lambda line: b"nan" + line[13:]),
        "line 21: 'nan' is not a finite",
    ),
    "overflow": (MEMBER, edit_line(20, lambda line: b"1e999" + line[13:]), "not a finite"),
    "unsorted knots": (MEMBER, edit_line(3, lambda line: b"0.5" + line[13:]), "rising"),
    "lfs member": (MEMBER, lambda data: LFS, "git lfs pull"),
    "lfs info": (INFO, lambda data: LFS, "git lfs pull"),
    "too few members": (INFO, set_key(b"NumMembers", b"4"), "NumMembers is 4, but there are 5"),
    "too many members": (INFO, set_key(b"NumMembers", b"7"), "NumMembers"),
    "absurd members": (INFO, set_key(b"NumMembers", b"1e12"), "1 to 100,000"),
    "error type": (INFO, set_key(b"ErrorType", b"unknown"), "ErrorType is 'unknown'"),
    "alpha_s table": (INFO, set_key(b"AlphaS_Vals", b"[0.1, 0.2]"), "2 for 9"),
    "yaml": (INFO, set_key(b"SetDesc", b"a: b: c"), "not valid YAML"),
    "nested yaml": (INFO, set_key(b"SetDesc", b"[" * 100_000), "YAML"),
    "yaml cycle": (INFO, set_key(b"SetDesc", b"&a [*a]"), "beyond the limit"),
}


@pytest.mark.parametrize(("file", "damage", "cause"), DAMAGE.values(), ids=DAMAGE)
def test_damaged_sets(smpdf, tmp_path, toy_grid, file, damage, cause):
    path = toys.write_set(tmp_path, members=5) / file
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    message = smpdf("reduce", path.parent, toy_grid, status=2).stderr
    assert cause in message and file in message
    assert not Path("output").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-t", "0"], "tolerance is 0"),
        (["-t", "5"], "Give 0.05 for 5%"),
        (["-t", "nan"], "tolerance is nan"),
        (["--threshold", "90"], "threshold is 90"),
        (["--name", "a/b"], "'a/b' cannot name a set"),
        (["--name", ".."], "cannot name a set"),
        (["--name", ""], "cannot name a set"),
        (["--x-points", "0,0"], "cannot be sampled"),
        (["--memory", "nan"], "memory"),
        (["absent.lz4"], "absent.lz4: no such file"),
        (["."], "is not a file"),
    ],
)
def test_bad_arguments(smpdf, toy_set, toy_grid, flags, cause):
    assert cause in smpdf("reduce", toy_set, toy_grid, *flags, status=2).stderr
    assert not Path("output").exists()


def test_a_misspelt_set(smpdf, toy_set, toy_grid, monkeypatch):
    monkeypatch.setenv("LHAPATH", str(toy_set.parent))
    assert "Did you mean 'toy'?" in smpdf("convolve", "Toys", toy_grid, status=2).stderr


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (edit_line(41, lambda line: b""), "40 rows, but toy has 41 members"),
        (edit_line(5, lambda line: b"3" + line[1:]), "no row is numbered 4"),
        (edit_line(1, lambda line: b"0\tnan\t1\n"), "line 2: 'nan' is not a finite number"),
        (edit_line(5, lambda line: b"4\t1.0\n"), "line 6: 2 columns"),
        (lambda data: re.sub(rb"\t[^\t\n]*\n", b"\n", data), "nbins is 2"),
        (lambda data: re.sub(rb"\d\.(\d{3})\d*", rb"1,\1", data), "decimals or thousands"),
        (lambda data: LFS, "git lfs pull"),
    ],
)
def test_damaged_tables(smpdf, tmp_path, toy_set, damage, cause):
    card = write_card(tmp_path, 1 + np.random.default_rng(0).random((2, 41)))
    table = tmp_path / "table.dat"
    table.write_bytes(damage(table.read_bytes()))
    message = smpdf("reduce", toy_set, card, status=2).stderr
    assert cause in message and "table.dat" in message


def test_a_damaged_grid_shows_no_panic(tmp_path, toy_set, toy_grid):
    grid = tmp_path / "cut.lz4"
    grid.write_bytes(toy_grid.read_bytes()[:5000])
    lines = run_process(
        "convolve", toy_set, grid, "-q", status=2, RUST_BACKTRACE="1"
    ).stderr.splitlines()
    assert len(lines) == 1
    assert f"{grid}: it is damaged" in lines[0]


def test_a_grid_that_aborts_its_reader(tmp_path, toy_grid):
    path = tmp_path / "plain.pineappl"
    pineappl.grid.Grid.read(str(toy_grid)).write(str(path))
    data = bytearray(path.read_bytes())
    data[data.index(b"pineappl_gitversion") - 2] = 0x7F  # the length of that text
    path.write_bytes(data)
    with pytest.raises(sm.InputError, match=r"plain\.pineappl: it is damaged"):
        sm.load_observable(path)
    assert sm.load_observable(toy_grid, cache=False).n_bins == 6


def mutations(data, count, seed):
    chance = random.Random(seed)
    words = [
        b"",
        b"\n",
        b"---\n",
        b"nan",
        b"-",
        b"1e400",
        b"0",
        b"[",
        b"{a: b}",
        b": ",
        b"\0",
        b"\xff",
        b'"',
        b"#",
        b",",
        b" 1 ",
    ]
    for _ in range(count):
        start = int(len(data) * chance.random() ** 2)
        end = start + chance.choice([0, 1, 1, 3, 14, 200, len(data)])
        yield data[:start] + chance.choice([*words, chance.randbytes(2)]) + data[end:]


@pytest.mark.parametrize(
    "file", ["toy/toy_0000.dat", "toy/toy.info", "card.yaml", "table.dat", "grid"]
)
def test_fuzzed_files_give_numbers_or_a_clear_error(tmp_path, file):
    """SMPDF_FUZZ sets the number of mutations of each file."""
    prior = toys.write_set(tmp_path, members=3, x=toys.X[::5], pids=(-2, 2, 21))
    observable = toys.write_grid(tmp_path / "grid", bins=1, nodes=toys.NODES[::4])
    pineappl.grid.Grid.read(str(observable)).write(str(observable))
    if file in ("card.yaml", "table.dat"):
        observable = write_card(tmp_path, np.array([[1.5, 2.5, 3.5], [4.25, 5, 6]]))
    elif file != "grid":
        observable = sm.load_observable(observable)
    refused = 0
    for data in mutations(
        (tmp_path / file).read_bytes(), int(os.environ.get("SMPDF_FUZZ", 200)), seed=0
    ):
        (tmp_path / file).write_bytes(data)
        try:
            (found,) = sm.convolve(prior, observable, backend="numpy", cache=False)
            assert np.isfinite(found.members).all()
            assert np.isfinite(found.sigma).all() or found.errors.kind == UNKNOWN
        except sm.InputError:
            refused += 1
    assert refused > 20


def test_damaged_applgrids(data, tmp_path):
    refused = 0
    for content in mutations(
        data.file("applgrid", "photon_induced_amcfast").read_bytes(), 40, seed=1
    ):
        (tmp_path / "grid.root").write_bytes(content)
        try:
            sm.load_observable(tmp_path / "grid.root", cache=False)
        except sm.InputError as error:
            refused += "grid.root" in str(error)
    assert refused > 20


def test_a_huge_file_is_refused_unread(tmp_path):
    prior = toys.write_set(tmp_path, members=2)
    os.truncate(prior / "toy_0001.dat", 2**40)
    with pytest.raises(sm.InputError, match=r"toy_0001\.dat: .* beyond the limit"):
        sm.load_pdf(prior)


def test_a_full_disk_keeps_the_old_set(smpdf, toy_set, toy_grid, monkeypatch):
    smpdf("reduce", toy_set, toy_grid)
    before = {path: path.is_dir() or path.read_bytes() for path in Path("output").rglob("*")}

    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for place in ((write, "write_member"), (np, "savez"), (Path, "write_text")):
        with monkeypatch.context() as patch:
            patch.setattr(*place, full)
            run = smpdf("reduce", toy_set, toy_grid, "-t", "0.2", "--force", status=2)
        assert "output: cannot write there (No space left on device)" in run.stderr
        assert before == {
            path: path.is_dir() or path.read_bytes() for path in Path("output").rglob("*")
        }


def test_a_killed_run_leaves_no_partial_set(smpdf, toy_set, toy_grid):
    stop_writing = (
        "import time, smpdf_jax.api.objects as r; r.write_record = lambda *_: time.sleep(60)"
    )
    script = f"{stop_writing}; from smpdf_cli.__main__ import main; main()"
    command = [SMPDF[0], "-c", script, "reduce", toy_set, toy_grid, "--backend", "numpy", "-q"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(Path().glob("output/*/*/*.dat")):
            time.sleep(0.02)
        process.kill()
    assert [path.name[:15] for path in Path("output").iterdir()] == [".smpdf-partial-"]
    smpdf("reduce", toy_set, toy_grid)
