import json
import os
import shutil
import threading
import warnings
from contextlib import contextmanager
from functools import cache, partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest
from click.testing import CliRunner

import smpdf_jax as sm
import toys
from get_data import listed
from oracles import DATA, needed, real_files
from smpdf_cli.main import cli
from smpdf_jax.fits.formats import WRITERS


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """No test reads or writes the user's cache or installed sets."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SMPDF_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
        patch.delenv("LHAPDF_DATA_PATH", raising=False)
        patch.delenv("LHAPATH", raising=False)
        silent = tmp_path_factory.mktemp("bin") / "lhapdf-config"
        silent.write_text("#!/bin/sh\n")
        silent.chmod(0o755)
        patch.setenv("PATH", str(silent.parent), prepend=os.pathsep)
        patch.setenv("COLUMNS", "80")
        yield
        shutil.rmtree(os.environ["SMPDF_CACHE_DIR"], ignore_errors=True)


@pytest.fixture(autouse=True)
def workspaces_load_in_pyhf(monkeypatch):
    """Every workspace that a test writes must give pyhf a model."""
    write = WRITERS["pyhf"]

    def write_and_load(result, folder):
        import pyhf

        write(result, folder)
        spec = json.loads((folder / "workspace.json").read_text())
        with warnings.catch_warnings(action="ignore"):  # The command would show pyhf's own.
            if "measurements" in spec:
                pyhf.Workspace(spec).model()
            else:
                pyhf.Model(spec)

    monkeypatch.setitem(WRITERS, "pyhf", write_and_load)


class RealData:
    def __init__(self, root):
        self.root = root

    def folder(self, name):
        return needed(self.root / "pdfs" / name)

    def more(self, name):
        for source in listed():  # A folder that is not complete would give other results.
            if Path(source.file).is_relative_to(f"more/{name}"):
                needed(self.root / source.file)
        return needed(self.root / "more" / name)

    def events(self, name):
        return needed(self.root / "lhe" / name)

    def files(self, *folders):
        return real_files(*(f"grids/{name}" for name in folders))

    def file(self, folder, stem):
        place = self.root / "grids" / folder
        return needed(next(place.glob(f"{stem}.*"), place / stem))

    def few(self):
        """A wide range of x, Q and flavours in few files, as the checker loads its sets for each."""
        stems = (
            "atlas_dy_mass_7tev",
            "atlas_z_y_forward_7tev",
            "cms_wm_eta_8tev",
            "lhcb_wp_eta_8tev",
        )
        top = [self.file("top", stem) for stem in ("ttbar_13tev", "single_t_13tev")]
        return top + [self.file("wz", stem) for stem in stems]

    def pdf(self, name):
        return _load_pdf(self.folder(name))

    def grids(self, *folders):
        return [_load_observable(path) for path in self.files(*folders)]


_load_pdf, _load_observable = cache(sm.load_pdf), cache(sm.load_observable)


@pytest.fixture(scope="session")
def data():
    return RealData(needed(DATA))


@pytest.fixture(params=["jax", "numpy"])
def backend(request):
    return sm.get_backend(request.param, device="cpu")


@pytest.fixture(scope="session")
def toy_set(tmp_path_factory):
    return toys.write_set(tmp_path_factory.mktemp("sets"))


@pytest.fixture(scope="session")
def toy_grid(tmp_path_factory):
    return toys.write_grid(tmp_path_factory.mktemp("grids") / "first.pineappl.lz4")


@pytest.fixture(scope="session")
def other_grid(tmp_path_factory):
    channels = ([([3, -1], 1.0)], [([-3, 2], 1.0), ([4, 21], 2.0)])
    path = tmp_path_factory.mktemp("grids") / "second.pineappl.lz4"
    return toys.write_grid(path, seed=5, channels=channels, scales=(20.0, 40.0))


@pytest.fixture
def smpdf(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments:
            result.json = json.loads(result.stdout)
        return result

    return run


@pytest.fixture
def no_warning():
    @contextmanager
    def block():
        with warnings.catch_warnings():
            warnings.simplefilter("error", sm.SmpdfWarning)
            yield

    return block


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder that a server on loopback offers. Sets are installed into tmp_path/sets."""
    for name in ("served", "sets"):
        (tmp_path / name).mkdir()
    server = HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("SMPDF_SERVER", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(tmp_path / "sets"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield tmp_path / "served"
    server.shutdown()
    server.server_close()
