"""Reading other grid formats, beside converting them."""

import os
import subprocess
from functools import partial
from pathlib import Path

import pytest

import smpdf_jax as sm
from oracles import PATH


def test_other_formats(request, tmp_path, timed, clock, ratio):
    """`pineappl import` also checks what it wrote, with one member. The quick size has no such files."""
    if request.config.option.size != "full":
        pytest.skip("needs --size full")
    root, environment = Path(os.environ["SMPDF_TEST_DATA"]) / "more", os.environ | {"PATH": PATH}
    names = (
        "appl/wp_ckm2_14x14.appl",
        "fastnlo/applfast-h1-incjets-xsec000.tab.gz",
        "fk_text/FK_POSDYC.dat",
    )

    def convert(path):
        (twin := tmp_path / "twin.pineappl.lz4").unlink(missing_ok=True)
        command = ["pineappl", "--allow-extrapolation", "import", path, twin, "NNPDF30_nlo_as_0118"]
        subprocess.run(command, env=environment, check=True, capture_output=True)

    timed(lambda: [sm.load_observable(root / name, cache=False) for name in names], 3)
    for name in names:
        ours = clock(partial(sm.load_observable, root / name, cache=False), 3)
        peer = clock(partial(convert, root / name), 3)
        ratio(f"reading {Path(name).parent}: pineappl import / ours", peer, ours, least=1)
