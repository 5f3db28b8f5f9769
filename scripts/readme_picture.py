"""Draw docs/demo.png, the first plot of the demo's report."""

import tempfile
from pathlib import Path

import smpdf_jax as sm
from smpdf_jax.report.method_plots import error_figure
from smpdf_jax.report.style import render

with tempfile.TemporaryDirectory() as folder:
    figure = error_figure(sm.reduce(*sm.unpack_demo(folder)).observables)
(Path(__file__).resolve().parent.parent / "docs/demo.png").write_bytes(
    render(figure, "png", dpi=100)
)
