"""One fit model as a pyhf workspace and as a datacard, and a reader of the first, without the project's code.

A model is given as `cells`: values [bin, member] of a symmetric Hessian set by (channel, process).
"""

import hist
import numpy as np
import uproot

from oracles import shared, spread


def real_cells():
    """W and Z bins for NNPDF3.0, scaled to yields, with a parameter for each of its 100 replicas."""
    folder = shared("expected") / "NNPDF30_nlo_as_0118" / "members"
    plan = {
        ("SR", "sig"): ("lhcb_wp_eta_8tev", 2e4),
        ("SR", "tt"): ("lhcb_wm_eta_8tev", 4e4),
        ("CR", "sig"): ("atlas_wp_eta_7tev", 1e3),
        ("CR", "tt"): ("atlas_wm_eta_7tev", 1e5),
    }
    cells = {}
    for cell, (name, events) in plan.items():
        values = np.load(folder / f"{name}.npy")
        values = values * events / values[:, 0].sum()
        cells[cell] = values[:, :1] + np.pad(spread(values), ((0, 0), (1, 0)))
    return cells


def _kappas(values):
    return values[:, 1:].sum(axis=0) / values[:, 0].sum()


def _jes(nominal):
    return nominal * np.linspace(-0.02, 0.03, len(nominal))


def _histosys(name, nominal, shift):
    sides = {"hi_data": list(nominal + shift), "lo_data": list(nominal - shift)}
    return {"name": name, "type": "histosys", "data": sides}


def _normsys(name, kappa):
    return {"name": name, "type": "normsys", "data": {"hi": kappa, "lo": 1 / kappa}}


def workspace(cells, flat=()):
    """The processes in `flat` have normsys for their PDF parameters."""
    channels = {}
    for (channel, process), values in cells.items():
        nominal = values[:, 0]
        factor = {"name": "mu" if process == "sig" else "k_tt", "type": "normfactor", "data": None}
        modifiers = [factor, _normsys("lumi_unc", 1.005), _histosys("jes", nominal, _jes(nominal))]
        for i, kappa in enumerate(_kappas(values), 1):
            shape = _histosys(f"pdf{i}", nominal, values[:, i] - nominal)
            modifiers.append(_normsys(f"pdf{i}", kappa) if process in flat else shape)
        sample = {"name": process, "data": list(nominal), "modifiers": modifiers}
        channels.setdefault(channel, []).append(sample)
    parameters = [{"name": "pdf17", "inits": [0.0]}, {"name": "mu", "bounds": [[0.0, 5.0]]}]
    return {
        "channels": [{"name": name, "samples": own} for name, own in channels.items()],
        "observations": [
            {"name": name, "data": list(np.sum([each["data"] for each in own], axis=0))}
            for name, own in channels.items()
        ],
        "measurements": [{"name": "fit", "config": {"poi": "mu", "parameters": parameters}}],
        "version": "1.0.0",
    }


def _th1(values):
    made = hist.Hist.new.Reg(len(values), 0, len(values)).Weight()
    made[...] = np.column_stack([values, 0.3 * values])
    return made


def write_datacard(folder, cells, flat=(), apart=False):
    """With `apart`, each channel has its own file of shapes."""
    folder.mkdir(exist_ok=True)
    channels, count = list(dict.fromkeys(c for c, _ in cells)), next(iter(cells.values())).shape[1]
    files = {}
    for (channel, process), values in cells.items():
        own = files.setdefault(f"in_{channel}.root" if apart else "in.root", {})
        name, nominal = process if apart else f"{channel}/{process}", values[:, 0]
        shifts = {"jes": _jes(nominal)}
        if process not in flat:
            shifts |= {f"pdf{i}": values[:, i] - nominal for i in range(1, count)}
        own[name], own[name.replace(process, "data_obs")] = _th1(nominal), _th1(nominal)
        for key, shift in shifts.items():
            own[f"{name}_{key}Up"], own[f"{name}_{key}Down"] = (
                _th1(nominal + shift),
                _th1(nominal - shift),
            )
    for name, histograms in files.items():
        with uproot.recreate(folder / name) as file:
            file.update(histograms)
    place = (
        "in_$CHANNEL.root $PROCESS $PROCESS"
        if apart
        else "in.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS"
    )
    kind = "shape" if not flat else "lnN" if len(flat) == 2 else "shape?"
    lines = [
        "# A search, with 100 PDF parameters",
        f"imax {len(channels)}  number of channels\njmax 1\nkmax {count + 1}",
        f"shapes * * {place}_$SYSTEMATIC\n----------",
        f"bin {' '.join(channels)}\nobservation -1 -1",
        f"bin {' '.join(c for c, _ in cells)}\nprocess {' '.join(p for _, p in cells)}",
        f"process {' '.join(str(int(p != 'sig')) for _, p in cells)}\nrate{' -1' * len(cells)}",
        f"lumi_unc lnN{'   1.005' * len(cells)}  # from the luminometer",
    ]
    for i in range(1, count):
        entries = (
            repr(float(_kappas(v)[i - 1])) if p in flat else "1" for (_, p), v in cells.items()
        )
        lines.append(f"pdf{i} {kind} {' '.join(entries)}")
    lines += [f"jes shape{' 1' * len(cells)}", "k_tt rateParam * tt 1 [0,3]", "* autoMCStats 10"]
    lines.append(f"theory group = jes {' '.join(f'pdf{i}' for i in range(1, count))}")
    (folder / "card.txt").write_text("\n".join(lines) + "\n")
    return folder / "card.txt"


def workspace_shifts(spec):
    """(up − down)/2 by cell and parameter."""
    found = {}
    for channel in spec["channels"]:
        for sample in channel["samples"]:
            own = found[channel["name"], sample["name"]] = {}
            for modifier in sample["modifiers"]:
                name, data = modifier["name"], modifier["data"]
                if modifier["type"] == "histosys":
                    own[name] = own.get(name, 0) + np.subtract(data["hi_data"], data["lo_data"]) / 2
                elif modifier["type"] == "normsys":
                    shift = np.array(sample["data"]) * (data["hi"] - data["lo"]) / 2
                    own[name] = own.get(name, 0) + shift
    return found
