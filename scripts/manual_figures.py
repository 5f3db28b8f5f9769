"""Draw the figure of the README and the tutorial, from the files of `python3 run.py data`.

The file also stores the values that it shows, so that a test can tell when it is out of date.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

import smpdf_jax as sm

FIGURE = Path(__file__).resolve().parents[1] / "docs/figures/tutorial_errors.png"


def validated(data):
    """The tutorial's set, compared with its prior on the tutorial's grids."""
    prior = sm.load_pdf(data / "pdfs/NNPDF30_nlo_as_0118")
    events = sm.load_observable(data / "lhe/z_fxfx_7tev.lhe.gz", pdf=data / "pdfs/CT14nlo")
    with tempfile.TemporaryDirectory() as folder:
        written = sm.reduce(prior, events, method="balanced").write(folder, "myZ")
        return sm.validate(prior, written, sorted(data.glob("grids/wz/atlas_z_y_*_7tev.*")))


def errors_of(result):
    return np.concatenate([comparison.error for comparison in result.observables])


if __name__ == "__main__":
    result = validated(Path(os.environ.get("SMPDF_TEST_DATA") or "data"))
    stored = {"values": json.dumps(np.round(errors_of(result), 3).tolist())}
    result.plot().savefig(FIGURE, dpi=100, metadata=stored)
