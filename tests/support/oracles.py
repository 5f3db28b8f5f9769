"""Programs that we did not write: PineAPPL's command, which has the real LHAPDF built in."""

import contextlib
import importlib
import os
import pty
import re
import shutil
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from get_data import listed
from offline import offline_environment

SHARED = Path(__file__).resolve().parents[3] / "shared"
DATA = Path(os.environ.get("SMPDF_TEST_DATA") or "data").resolve()
SMPDF = [sys.executable, "-m", "smpdf_cli"]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
SETS = (
    "JAM21PDF_proton_nlo",
    "NNPDF30_nlo_as_0118",
    "MMHT2014nlo68cl",
    "CT14nlo",
    "PDF4LHC15_nnlo_mc_pdfas",
)


def needed(path):
    """The path, if it is there. Otherwise the test is skipped, or fails where none may skip."""
    if not path.exists():
        stop = pytest.fail if os.environ.get("SMPDF_NO_SKIPS") else pytest.skip
        is_private_sample = "lhe" in path.parts and path.suffix != ".gz"
        if path.is_relative_to(SHARED) or "appl" in path.parts or is_private_sample:
            stop(f"needs {path.name}, a reference that only the project's CI has")
        stop(f"needs {path}: python3 run.py data gets it")
    return path


def needed_module(name, extra):
    """The module of an optional extra. Without it, the test is skipped, or fails where none may skip."""
    if os.environ.get("SMPDF_NO_SKIPS"):
        return importlib.import_module(name)
    return pytest.importorskip(name, reason=f"needs {name}: install the extra [{extra}]")


def needed_program(name):
    """The path of a program. Without it, the test is skipped, or fails where none may skip."""
    path = shutil.which(name)
    if not path:
        stop = pytest.fail if os.environ.get("SMPDF_NO_SKIPS") else pytest.skip
        stop(f"needs {name} on the PATH")
    return path


def cuda_compiler():
    """The environment in which JAX can compile for a GPU. .ci/run shows what $SMPDF_CUDA holds."""
    folder = os.environ.get("SMPDF_CUDA")
    if not folder:
        stop = pytest.fail if os.environ.get("SMPDF_NO_SKIPS") else pytest.skip
        stop("needs CUDA's compiler in the folder $SMPDF_CUDA, as .ci/run installs it")
    paths = filter(None, [folder, os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(paths), "JAX_PLATFORMS": "cpu"}


def real_files(*names):
    """The real data of these files or folders. A part of a folder would give other results."""
    return [needed(DATA / source.file) for source in listed(*names)]


def shared(name):
    return needed(SHARED / name)


def pineappl_command(folder, *arguments, extrapolate=True):
    """Run `pineappl` on the sets beside `folder`, with downloads switched off."""
    with offline_environment(folder.resolve().parent) as environment:
        run = subprocess.run(
            ["pineappl", *(["--allow-extrapolation"] if extrapolate else []), *map(str, arguments)],
            env=environment | {"PATH": PATH},
            capture_output=True,
            text=True,
        )
    assert run.returncode == 0, run.stderr
    return run.stdout


def lhapdf_predictions(folder, grid, members=None, options=()):
    """[bin, member], from LHAPDF and PineAPPL."""
    members = members or range(len(list(folder.glob("*.dat"))))
    names = [f"{folder.name}/{member}" for member in members]
    text = pineappl_command(folder, "convolve", "--digits-abs", "13", *options, grid, *names)
    rows = [line.split()[1 - 2 * len(names) :] for line in text.splitlines()[3:]]
    return np.array([[row[0], *row[1::2]] for row in rows], float)


def run_process(*arguments, status=0, **environment):
    """Run `smpdf` as a process of its own."""
    run = subprocess.run(
        [*SMPDF, *map(str, arguments)], env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == status, run.stderr
    assert "Traceback" not in run.stderr
    return run


def in_a_terminal(*arguments, program=SMPDF):
    """What a process writes to a terminal of 80 columns. It must succeed."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {key: value for key, value in os.environ.items() if key != "COLUMNS"}
    with subprocess.Popen([*program, *map(str, arguments)], stdout=theirs, env=environment) as run:
        os.close(theirs)
        shown = b""
        with (
            os.fdopen(ours, "rb", buffering=0) as screen,
            contextlib.suppress(OSError),
        ):  # at its end
            while piece := screen.read(4096):
                shown += piece
    assert run.returncode == 0, shown.decode()
    return shown.decode()


def check_reduction(prior, reduced, grids, tolerance=0.05):
    """The worst error that the shared checker finds; it must pass the set."""
    command = [sys.executable, shared("tools/check-reduction"), "-t", str(tolerance)]
    run = subprocess.run(
        [*command, prior, reduced, *grids],
        env=os.environ | {"PATH": PATH},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return float(re.search(r"worst=(\S+)", run.stdout)[1])


def check_combinations(prior, reduced, *arguments):
    """The shared checker's worst error for each kind of quantity; it must pass the set."""
    command = [sys.executable, shared("tools/check-combinations"), prior, reduced, *arguments]
    run = subprocess.run(command, env=os.environ | {"PATH": PATH}, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return {
        kind: float(worst) for kind, worst in re.findall(r"(\w+) bins=.* worst=(\S+)", run.stdout)
    }


def check_shape(prior, reduced, grids, tolerance=0.05):
    """The figures of the shared checker for pairs and subsets; it must pass the set."""
    command = [sys.executable, shared("tools/check-shape"), "-t", str(tolerance), prior, reduced]
    run = subprocess.run(
        [*command, *grids], env=os.environ | {"PATH": PATH}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return {key: float(value) for key, value in re.findall(r"(\w+)=(\S+)", run.stdout)}


def pair_errors(values):
    """LHAPDF's [(up, down, symmetric), bin] from [bin, member], at the set's own confidence level."""
    values = np.asarray(values)
    plus, minus = values[:, 1::2] - values[:, :1], values[:, 2::2] - values[:, :1]
    sides = np.maximum(plus, minus).clip(min=0), np.minimum(plus, minus).clip(max=0)
    return np.linalg.norm([*sides, (plus - minus) / 2], axis=2)


def spread(values):
    """D of replicas [bin, member], so that D Dᵀ is their covariance."""
    return (values[:, 1:] - values[:, 1:].mean(axis=1, keepdims=True)) / (
        values.shape[1] - 2
    ) ** 0.5


def errors_of(before, after):
    """Each bin's error, from the values [bin, member] of replicas and of a symmetric Hessian set."""
    return abs(1 - np.linalg.norm(after - after[:, :1], axis=1) / before[:, 1:].std(axis=1, ddof=1))


def combination_error(before, after, covariance):
    """The definition, as one generalised eigenproblem on all bins."""
    d, r = spread(before), after - after[:, :1]
    return abs(1 - scipy.linalg.eigvalsh(r @ r.T + covariance, d @ d.T + covariance) ** 0.5).max()
