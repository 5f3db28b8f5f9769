"""Event weights: streaming a tree beside uproot, and a fit beside that with all members."""

import json
import os
import shutil
import subprocess
import sys
from functools import partial

import numpy as np

import fit_models
import samples
import smpdf_jax as sm

PEAK = "print(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"


def test_streaming_a_tree(request, tmp_path, timed, clock, ratio):
    import uproot

    events = 10**5 if request.config.option.size == "full" else 2000
    samples.write_tree(tmp_path / "events_0.root", events)
    paths = [tmp_path / f"events_{i}.root" for i in range(10)]
    for path in paths[1:]:
        shutil.copy(paths[0], path)
    given = f"signal={tmp_path}/events_*.root"
    options = {"error_type": "replicas+as", "variable": "MET_pt", "edges": samples.EDGES.tolist()}

    def read():
        branches = ["MET_pt", "genWeight", "LHEPdfWeight"]
        return sum(map(len, uproot.iterate(dict.fromkeys(paths, "Events"), branches)))

    ours = timed(partial(sm.nuisances, given, **options), 5)
    ratio("ten files of events: ours / uproot reading them", ours, clock(read, 5), "s", most=1.5)
    if os.access("/proc/self/status", os.R_OK):
        code = f"import smpdf_jax as sm; sm.nuisances({given!r}, **{options}); {PEAK}"
        peak = int(subprocess.check_output([sys.executable, "-c", code])) * 1024e-9
        ratio("ten files of events: peak memory / 1 GB", peak, 1, "GB", most=1)


def test_a_fit(request, tmp_path, timed, clock, ratio):
    """Two channels and two processes, with other systematics."""
    if request.config.option.size == "full":
        cells = fit_models.real_cells()
    else:
        places = enumerate((c, p) for c in ("SR", "CR") for p in ("sig", "tt"))
        cells = {cell: samples.histogram(21, seed=i, slope=i)[:4] for i, cell in places}
    before = fit_models.workspace(cells)
    (tmp_path / "before.json").write_text(json.dumps(before))
    result = sm.nuisances(model=tmp_path / "before.json", replace="pdf*")
    ours = result.workspace()
    errors = []

    def fit(workspace):
        errors.append(samples.error_of_mu(workspace))

    few, full = (
        timed(partial(fit, ours), 3),
        clock(partial(fit, before), 1),
    )
    ratio(f"pyhf fit: all PDF parameters / {result.n_eig}", full, few, "s")
    ratio(
        "pyhf fit: the signal's error, ours / all members",
        *np.take(errors, [0, -1]),
        "",
        least=0.95,
    )
