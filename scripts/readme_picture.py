"""Draw docs/demo.png, the first plot of the demo's report."""

import tempfile
from pathlib import Path

import smpdf_jax as sm
from smpdf_jax.report.style import render

with tempfile.TemporaryDirectory() as folder:
    prior, grids = sm.unpack_demo(folder)
    wp, wm = (next(g for g in grids if g.name.startswith(f"w{sign}_ly")) for sign in "pm")
    result = sm.reduce(prior, [*grids, sm.derive("w_asymmetry=(wp-wm)/(wp+wm)", wp=wp, wm=wm)])
print(f"{result.n_eig} eigenvectors, for the README's caption")
(Path(__file__).resolve().parent.parent / "docs/demo.png").write_bytes(
    render(result.plot(), "png", dpi=100)
)
