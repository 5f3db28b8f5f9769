"""The reduction on real sets and grids, judged by the shared checker."""

from functools import cache

import numpy as np
import pytest

import smpdf_jax as sm
from literal import centred, same_vectors, sampling_matrix
from oracles import check_reduction
from smpdf_jax.methods.paper.plain_loop import smpdf_loop

JAM, NNPDF = "JAM21PDF_proton_nlo", "NNPDF30_nlo_as_0118"


@pytest.mark.parametrize(
    ("name", "folders", "most"), [(JAM, ["wz"], 27), (NNPDF, ["top", "wz", "jets"], 32)]
)
def test_headline_and_ladder(data, smpdf, name, folders, most):
    grids = data.files(*folders)
    result = smpdf("reduce", data.folder(name), *grids, "--json").json
    assert result["n_eig"] <= most
    worst = check_reduction(data.folder(name), result["path"], grids)
    assert result["max_error"] == pytest.approx(worst, abs=1e-4)


def test_backends_agree(data):
    jax, numpy = (sm.reduce(data.pdf(JAM), data.grids("wz"), backend=b) for b in ("jax", "numpy"))
    np.testing.assert_allclose(jax.vectors, numpy.vectors, atol=1e-7)
    assert jax.max_error == pytest.approx(numpy.max_error, abs=1e-6)


def test_the_loop_is_section_2_2(data):
    prior = data.pdf(NNPDF)
    result = sm.reduce(prior, data.grids("top", "wz"), recheck=False)
    scales = np.concatenate([each.prior.scale for each in result.observables])
    d = centred(np.concatenate([each.prior.members for each in result.observables]))
    pdfs_for_bin = cache(lambda i: sampling_matrix(prior, scales[i]))
    same_vectors(result.vectors, smpdf_loop(d, pdfs_for_bin, 0.05, 0.9))
