"""Files that would fill the memory or never end are refused, in a process with 3 GB."""

import gzip
import io
import resource
import subprocess
import zipfile

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import SMPDF

LHE = b'<LesHouchesEvents version="3.0">\n<header>\n<initrwgt>\n'
LHE_END = b"</initrwgt>\n</header>\n<init>\n</init>\n"
HEPMC = b"HepMC::Version 3.02\nHepMC::Asciiv3-START_EVENT_LISTING\nW a\nE 0 1 1\nW 1\n"
FK = (
    "_GridInfo___\n*HADRONIC: 0\n*NDATA: 1000000\n*NX: 1\n{FlavourMap___\n" + "1 " * 14 + "\n"
    "_TheoryInfo___\n*Q0: 1.65\n{xGrid___\n0.1\n{FastKernel___\n0 0" + " 1" * 14 + "\n"
).encode()


def bomb(start, filler):
    """5 GB, as many gzip members in a row."""
    return gzip.compress(start) + 500 * gzip.compress(filler * (10**7 // len(filler)))


def claiming_rows(zipped):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 101)}
    )
    if not zipped:
        return header.getvalue() + bytes(808)
    with zipfile.ZipFile(whole := io.BytesIO(), "w") as archive:
        archive.writestr("values.npy", claiming_rows(False))
    return whole.getvalue()


GRIDS = {
    "fk": lambda: FK,
    "fk.gz": lambda: bomb(b"_GridDesc___\n", b"\n"),
    "fastnlo": lambda: bomb(b"1234567890\n25000\n", b"\n"),
    "appl": lambda: bomb(bytes.fromhex("00eb2af2548b1143"), b"\0"),
}
SAMPLES = {
    "unclosed.lhe": lambda: LHE + b"<weight id='1'> PDF=1\n" * 40_000 + LHE_END,
    "endless.lhe": lambda: bomb(LHE + LHE_END + b"<event>\n", b"1 2 3 4 5 6 7 8 9 " * 99 + b"\n"),
    "blank.lhe": lambda: bomb(LHE + LHE_END + b"<event>\n", b"\n"),
    "endless.hepmc": lambda: bomb(HEPMC, b"P 1 0 21 0 0 1 1 0 4\n"),
    "blank.HwU": lambda: bomb(b"##& xmin & xmax & central value\n", b"\n"),
    "zeros.yoda": lambda: bomb(b"BEGIN YODA_HISTO1D_V2 /A/b\n" + b"\n" * 99, b"\0"),
    "rows.npz": lambda: claiming_rows(True),
    "rows.npy": lambda: claiming_rows(False),
}


def run_within(kilobytes, *arguments):
    command = [
        "bash",
        "-c",
        f'ulimit -v {kilobytes} && exec "$@"',
        "bash",
        *SMPDF,
        *map(str, arguments),
    ]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return run.returncode, run.stderr


@pytest.mark.parametrize("name", GRIDS | SAMPLES)
def test_a_file_beyond_a_limit(tmp_path, name):
    path = tmp_path / name
    path.write_bytes((GRIDS | SAMPLES)[name]())
    command = (
        ["info"] if name in GRIDS else ["nuisances", "--error-type", "replicas", "--precision", 0.1]
    )
    status, said = run_within(3_000_000, *command, path)
    assert status == 2 and str(path) in said and "the limit of" in said, said


def test_a_warm_cache_needs_few_open_files(monkeypatch, tmp_path, toy_set):
    """Each entry would be mapped, were it not for their number."""
    monkeypatch.setattr("smpdf_jax.base.cache._WORTH_MAPPING", 0)
    grids = [toys.write_grid(tmp_path / f"{i}.lz4", bins=1, seed=i) for i in range(100)]
    cold = sm.convolve(toy_set, grids, backend="numpy")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with open(__file__) as first_free:  # noqa: PTH123
        resource.setrlimit(resource.RLIMIT_NOFILE, (first_free.fileno() + 80, hard))
    try:
        monkeypatch.setattr("smpdf_jax.readers.grids.parse_apart", None)
        warm = sm.convolve(toy_set, grids, backend="numpy")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    np.testing.assert_array_equal(warm[-1].members, cold[-1].members)


@pytest.mark.parametrize("kilobytes", [60_000, 150_000, 300_000])
def test_too_little_memory_to_start_is_named(toy_set, toy_grid, kilobytes):
    status, said = run_within(kilobytes, "convolve", toy_set, toy_grid)
    assert status and "Reinstall" not in said
    assert "ulimit -v" in said or "memory" in said.lower(), said
