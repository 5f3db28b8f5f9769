"""A file that is cut short is refused, and a good one is never called damaged."""

import gzip
import io
import os
import signal
import tarfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import fit_models
import samples
import smpdf_jax as sm
from smpdf_jax.base import damage
from smpdf_jax.readers.fk_text import read_fk_text
from smpdf_jax.readers.worker import parse_apart


def text_of(path):
    content = gzip.decompress(path.read_bytes())
    if content[257:262] != b"ustar":
        return content
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        return archive.extractfile(archive.getmembers()[-1]).read()


@pytest.mark.parametrize("name", ["FK_POSXGL", "FK_HERACOMB_SIGMARED_C", "FK_DYE906R_D_BIN10"])
def test_an_fk_table_cut_at_any_lines_end(data, tmp_path, name):
    lines = text_of(data.more(f"fk_text/{name}.dat")).splitlines(keepends=True)
    path, first_row = (
        tmp_path / "table.dat",
        1 + next(i for i, line in enumerate(lines) if b"FastKernel" in line),
    )
    bins = [line.split()[0] for line in lines[first_row:]]
    ends_of_bins = [first_row + i for i in range(1, len(bins)) if bins[i] != bins[i - 1]]
    anywhere = np.random.default_rng(0).integers(first_row + 1, len(lines), 8)
    for end in (*ends_of_bins[-2:], *anywhere, len(lines) - 2, len(lines) - 1):
        path.write_bytes(b"".join(lines[:end]))
        with pytest.raises(sm.InputError, match="cut short"):
            read_fk_text(path, None, False)
    path.write_bytes(b"".join(lines))
    assert len(read_fk_text(path, None, False).tiles.bin)


@pytest.mark.parametrize(
    "name",
    [
        "fastnlo/fnl1014_2-2.tab.gz",
        "appl/toy_h1.appl",
        "events/mg_lo_ttbar.lhe.gz",
        "events/mg_pythia.hepmc.gz",
    ],
)
def test_formats_with_an_end_mark(data, tmp_path, name):
    whole, path = text_of(data.more(name)), tmp_path / "cut"
    for share in (0.3, 0.6, 0.8):  # the last fifth of the .appl file is an index, which is not read
        end = int(share * len(whole))
        path.write_bytes(
            whole[: 8 * (end // 8) if "appl" in name else whole.rindex(b"\n", 0, end) + 1]
        )
        with pytest.raises(sm.InputError, match="cut"):
            sm.load_observable(path, cache=False, scale=91.2 if "events" in name else None)


@pytest.mark.parametrize("lacking", [b"gram>", b"<\\histogram>"])
def test_an_hwu_file_cut_in_or_before_a_histogram(data, tmp_path, lacking):
    whole = text_of(data.more("events/amcatnlo.HwU.gz"))
    end = whole.rindex(b"<histogram>") + 6 if lacking == b"gram>" else whole.rindex(lacking)
    (tmp_path / "cut").write_bytes(whole[:end])
    with pytest.raises(sm.InputError, match="cut short"):
        sm.load_observable(tmp_path / "cut", scale=91.2)


def test_a_datacard_with_fewer_lines_than_kmax(tmp_path):
    cells = {(channel, p): samples.histogram(members=6) for channel in "AB" for p in ("sig", "tt")}
    card = fit_models.write_datacard(tmp_path, cells)
    whole = card.read_text()
    for end, words in (
        (whole.index("pdf4 "), "kmax is 7"),
        (whole.index("jes shape") + 11, "entries"),
    ):
        card.write_text(whole[:end])
        with pytest.raises(sm.InputError, match=words):
            sm.nuisances(model=card, replace="pdf*")


def test_a_grid_is_read_from_a_working_folder_that_is_gone(monkeypatch, tmp_path, toy_grid):
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir(tmp_path / "gone")
    (tmp_path / "gone").rmdir()
    assert sm.load_observable(toy_grid, cache=False).n_bins == 6


class Doing:
    """Calls a function in the worker, as the request is unpickled or as the parser."""

    def __init__(self, source):
        self.source = source

    def __reduce__(self):
        return eval, (f"lambda *_: {self.source}",)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("bytearray(2**60)", "memory ran out"),
        (f"__import__('signal').raise_signal({signal.SIGKILL:d})", "memory ran out"),
        (
            "[o := __import__('os'), o.write(2, b'memory allocation of 8000000 bytes failed'), o.abort()]",
            "memory ran out",
        ),
        ("__import__('os').abort()", "damaged"),
        ("__import__('no_such_reader')", "cannot be imported"),
    ],
)
def test_why_a_reader_failed(source, words):
    with pytest.raises(sm.InputError, match=f"grid.lz4: .*{words}"):
        parse_apart(Doing(source), Path(os.sep, "grid.lz4"))


def test_a_library_that_is_too_old_is_named(monkeypatch):
    version = metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: "5.0.0" if name == "uproot" else version(name)
    )
    message = str(damage.unreadable("events.root", AttributeError("no such method")))
    assert "uproot is 5.0.0, but must be >=" in message and "damaged" not in message
