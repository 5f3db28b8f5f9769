"""`xfx` gives the same for many points as for few, which the convolution's tests compare with LHAPDF."""

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from smpdf_jax.pdf import group

SETS = {
    "plain": {"members": 131},
    "two Q knots": {"subgrids": ((1.5, 4.5), toys.SUBGRIDS[1])},
    "clipped": {"spread": 5.0, "info": {"ForcePositive": 2}},
    "linear": {"info": {"Interpolator": "linear", "Extrapolator": "nearest"}},
    "ends below 1": {"x": toys.X[:-1], "info": {"Interpolator": "log"}},
    "two kinds of knots": {
        "knots": lambda m: toys.OTHER_KNOTS if m % 2 else (toys.X, toys.SUBGRIDS)
    },
}


@pytest.mark.parametrize("options", SETS.values(), ids=SETS)
def test_many_points_equal_few(tmp_path, monkeypatch, options):
    """They lie within and beyond the knots on every side, and some have flavours that the set lacks."""
    pdf = sm.load_pdf(toys.write_set(tmp_path, **{"members": 4, **options}))
    random = np.random.default_rng(3)
    pid = random.choice([0, 21, 2, -1, 5, 22], 5000)
    x = 10 ** random.uniform(-6, 0, 5000)
    q = 10 ** random.uniform(-0.3, 3.5, 5000)
    with monkeypatch.context() as patch:
        patch.setattr(group, "interpolate", None)  # The stencils must not serve here.
        many = pdf.xfx(pid, x, q)
        assert not pdf.xfx(22, x, q).any()
    monkeypatch.setattr(group, "_POINTS_PER_KNOT", np.inf)
    np.testing.assert_allclose(many, pdf.xfx(pid, x, q), rtol=1e-9, atol=1e-12)


def test_a_set_that_forbids_extrapolation_refuses_many_points(tmp_path):
    pdf = sm.load_pdf(toys.write_set(tmp_path, members=2, info={"Extrapolator": "error"}))
    with pytest.raises(sm.InputError, match="Q = 2000 GeV is beyond"):
        pdf.xfx(21, 0.1, np.append(np.full(9000, 50.0), 2000))
