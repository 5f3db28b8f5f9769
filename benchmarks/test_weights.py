"""Event weights: streaming a tree beside uproot, and a fit beside that with all members."""

import os
import subprocess
import sys
from functools import partial

import numpy as np

import samples
import smpdf_jax as sm

PEAK = "print(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"


def test_streaming_a_tree(request, tmp_path, timed, clock, ratio):
    import uproot

    events = 10**6 if request.config.option.size == "full" else 20_000
    samples.write_tree(path := tmp_path / "events.root", events)
    options = {"error_type": "replicas+as", "variable": "MET_pt", "edges": samples.EDGES.tolist()}

    def read():
        branches = ["MET_pt", "genWeight", "LHEPdfWeight"]
        return sum(map(len, uproot.iterate({path: "Events"}, branches)))

    ours = timed(partial(sm.nuisances, path, **options), 3)
    ratio("a tree's nuisances: ours / uproot reading it", ours, clock(read, 3), "s", most=2)
    if os.access("/proc/self/status", os.R_OK):
        code = f"import smpdf_jax as sm; sm.nuisances({str(path)!r}, **{options}); {PEAK}"
        peak = int(subprocess.check_output([sys.executable, "-c", code])) * 1024e-9
        ratio("a tree's nuisances: peak memory / 1 GB", peak, 1, "GB", most=1)


def test_a_fit(timed, clock, ratio):
    given = [samples.histogram(seed=1, slope=-1, size=300), samples.histogram(slope=2)]
    ours = (result := sm.nuisances(given, error_type="replicas", backend="numpy")).workspace()
    errors = []

    def fit(workspace):
        errors.append(samples.error_of_mu(workspace))

    few, full = (
        timed(partial(fit, ours), 3),
        clock(partial(fit, samples.with_all_members(ours, given)), 1),
    )
    ratio(f"pyhf fit: 100 / {result.n_eig} parameters", full, few, "s")
    ratio(
        "pyhf fit: the signal's error, ours / all members",
        *np.take(errors, [0, -1]),
        "",
        least=0.95,
    )
