"""Reading other grid formats, beside converting them."""

from functools import partial

import pytest

import smpdf_jax as sm
from oracles import pineappl_command, real_files


def test_other_formats(request, tmp_path, timed, clock, ratio):
    """`pineappl import` also checks what it wrote, with one member. The quick size has no such files."""
    if request.config.option.size != "full":
        pytest.skip("needs --size full")
    (prior,) = real_files("pdfs/NNPDF30_nlo_as_0118")
    tables = real_files(
        "more/fastnlo/applfast-h1-incjets-xsec000.tab.gz", "more/fk_text/FK_POSDYC.dat"
    )
    # This file is not public, so it is timed only where it is present.
    tables += prior.parents[1].glob("more/appl/wp_ckm2_14x14.appl")

    def convert(path):
        (twin := tmp_path / "twin.pineappl.lz4").unlink(missing_ok=True)
        pineappl_command(prior, "import", path, twin, prior.name)

    timed(lambda: [sm.load_observable(path, cache=False) for path in tables], 3)
    for path in tables:
        ours = clock(partial(sm.load_observable, path, cache=False), 3)
        peer = clock(partial(convert, path), 3)
        ratio(f"reading {path.parent.name}: pineappl import / ours", peer, ours, least=1)
