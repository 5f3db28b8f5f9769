"""Draw the manual's figures into docs/figures. The tutorial's need `python3 run.py data`.

Each file also stores the values that it shows, so that a test can tell when it is out of date.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

import smpdf_jax as sm

FOLDER = Path(__file__).resolve().parents[1] / "docs/figures"


def errors_of(result):
    return np.concatenate([comparison.error for comparison in result.observables])


def of_the_demo():
    """For each figure's name, what draws it and the values that it shows."""
    with tempfile.TemporaryDirectory() as folder:
        prior, grids = sm.unpack_demo(folder)
        wp, wm = (Path(folder, f"grids/w{sign}_ly_13tev.pineappl") for sign in "pm")
        asymmetry = sm.derive("w_asymmetry=(wp-wm)/(wp+wm)", wp=wp, wm=wm)
        result = sm.reduce(prior, [*grids, asymmetry])
    return {"demo": (result, errors_of(result))}


def of_the_tutorial(data):
    prior = sm.load_pdf(data / "pdfs/NNPDF30_nlo_as_0118")
    with tempfile.TemporaryDirectory() as folder:
        made = sm.reduce(prior, sm.luminosity("Z", energy=13000))
        written = made.write(folder, "myZ")
        mapped = sm.validate(prior, written)
        checked = sm.validate(prior, written, data / "grids/wz/lhcb_z_y_13tev.pineappl.lz4")
    return {
        "tutorial_map": (mapped, mapped.change),
        "tutorial_bands": (checked.observables[0], errors_of(checked)),
    }


if __name__ == "__main__":
    data = Path(os.environ.get("SMPDF_TEST_DATA") or "data")
    for name, (result, values) in (of_the_demo() | of_the_tutorial(data)).items():
        stored = {"values": json.dumps(np.round(values, 3).tolist())}
        result.plot().savefig(FOLDER / f"{name}.png", dpi=100, metadata=stored)
