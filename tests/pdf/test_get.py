"""`smpdf get`, against a server on loopback."""

import gzip
import io
import tarfile
from http.server import SimpleHTTPRequestHandler

import pytest

import smpdf_jax as sm
from smpdf_jax.pdf import download


def pack(served, toy_set, extra=None, leave_out=""):
    with tarfile.open(served / "toy.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(toy_set, "toy", filter=lambda e: None if e.name == leave_out else e)
        if extra:
            archive.addfile(extra, io.BytesIO())
    return served / "toy.tar.gz"


def link():
    entry = tarfile.TarInfo("toy/link")
    entry.type, entry.linkname = tarfile.SYMTYPE, "../../served"
    return entry


def test_install(smpdf, served, toy_set):
    pack(served, toy_set)
    smpdf("get", "toy")
    assert sm.load_pdf("toy").fingerprint == sm.load_pdf(toy_set).fingerprint
    assert "--force" in smpdf("get", "toy", status=2).stderr
    smpdf("get", "toy", "--force")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"extra": tarfile.TarInfo("toy/../../escaped")}, "outside the set's folder"),
        ({"extra": link()}, "is a link"),
        ({"leave_out": "toy/toy_0007.dat"}, "toy_0007.dat: the member is missing"),
        (None, "the download is damaged"),
    ],
)
def test_bad_archives_install_nothing(smpdf, tmp_path, served, toy_set, options, cause):
    path = pack(served, toy_set, **(options or {}))
    if options is None:
        path.write_bytes(path.read_bytes()[:-9000])
    assert cause in smpdf("get", "toy", status=2).stderr
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["served", "sets", "toy.tar.gz"]


def test_bad_names(smpdf, served):
    assert "Check the set's name" in smpdf("get", "absent", status=2).stderr
    assert "cannot name a set" in smpdf("get", "../toy", status=2).stderr


def test_an_archive_with_a_wrong_digit_fails_its_checksum(smpdf, tmp_path, served, toy_set):
    path = pack(served, toy_set)
    stored = gzip.compress(gzip.decompress(path.read_bytes()), compresslevel=0)
    path.write_bytes(stored.replace(b"1.0000000E-05 ", b"1.0000001E-05 ", 1))
    assert "CRC check failed" in smpdf("get", "toy", status=2).stderr
    assert not list((tmp_path / "sets").iterdir())


def test_a_set_by_its_id(smpdf, served, toy_set):
    pack(served, toy_set)
    assert "Give the set's name" in " ".join(smpdf("get", 999999, status=2).stderr.split())
    (served / "pdfsets.index").write_text("10800 CT10 4\n999999 toy 1\n")
    assert "member of CT10, get 10800" in " ".join(smpdf("get", 10801, status=2).stderr.split())
    smpdf("get", 999999)
    assert sm.load_pdf(999999).name == "toy"


@pytest.mark.parametrize(("answers", "status"), [([429, 503], 0), ([503] * 4, 2), ([500], 2)])
def test_a_busy_server_is_asked_again(smpdf, served, toy_set, monkeypatch, answers, status):
    pack(served, toy_set)
    left = list(answers)
    serve = SimpleHTTPRequestHandler.do_GET

    def answer(handler):
        return handler.send_error(left.pop(0)) if left else serve(handler)

    monkeypatch.setattr(SimpleHTTPRequestHandler, "do_GET", answer)
    monkeypatch.setattr(download, "PAUSES", (0, 0, 0))
    smpdf("get", "toy", status=status)
    assert not left
