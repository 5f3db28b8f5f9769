"""The demo's prior: random smooth changes to a textbook input, evolved at NLO by HOPPET.

The input is that of the Les Houches evolution benchmark (hep-ph/0204316). Nothing is fitted.
"""

from pathlib import Path

import hoppet
import numpy as np

NAME, REPLICAS, SEED = "TOY_demo_nlo", 100, 2016
MZ, ALPHAS_MZ, START = 91.1876, 0.118, 2**0.5
MASSES = START, 4.5, 1e5  # five flavours at most
X = np.append(np.geomspace(1e-5, 0.1, 26, endpoint=False), np.linspace(0.1, 1, 19))
Q = np.geomspace(5, 2000, 12)
PIDS = (-5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 21)
_FINE = np.geomspace(1e-9, 1, 4000)


def _deformation(random: np.random.Generator, size: float):
    """A smooth factor near 1, which strays further at small and large x."""
    centres = np.linspace(-9, 2, 10)
    heights = size * random.normal(size=len(centres)) * (1 + 0.1 * (centres + 4) ** 2)

    def factor(x):
        u = np.log(np.asarray(x) / (1.05 - np.asarray(x)))[..., None]
        return np.exp(np.exp(-(((u - centres) / 1.2) ** 2)) @ heights)

    return factor


def _input(random: np.random.Generator):
    """x·f at the starting scale in HOPPET's order, obeying the valence and momentum sum rules."""
    shapes = {  # power of x, power of 1 - x, normalisation, size of the changes
        "uv": (0.8, 3, 5.1072, 0.015),
        "dv": (0.8, 4, 3.06432, 0.03),
        "ubar": (-0.1, 7, 0.1939875, 0.04),
        "dbar": (-0.1, 6, 0.1939875, 0.04),
        "s": (-0.1, 6.5, 0.0776, 0.12),
        "g": (-0.1, 5, 1.7, 0.05),
    }
    changes = {name: _deformation(random, shape[3]) for name, shape in shapes.items()}
    norm = {name: shape[2] for name, shape in shapes.items()}

    def xf(name, x):
        return norm[name] * x ** shapes[name][0] * (1 - x) ** shapes[name][1] * changes[name](x)

    for name, number in (("uv", 2), ("dv", 1)):
        norm[name] *= number / np.trapezoid(xf(name, _FINE), np.log(_FINE))
    momentum = {name: np.trapezoid(xf(name, _FINE), _FINE) for name in shapes}
    quarks = (
        momentum["uv"] + momentum["dv"] + 2 * (momentum["ubar"] + momentum["dbar"] + momentum["s"])
    )
    norm["g"] *= (1 - quarks) / momentum["g"]

    def at(x, _):
        uv, dv, ubar, dbar, s, g = (float(xf(name, min(x, 1.0))) for name in shapes)
        return [0.0, 0.0, 0.0, s, ubar, dbar, g, dv + dbar, uv + ubar, s, 0.0, 0.0, 0.0]

    return at


def write_prior(parent: Path) -> None:
    hoppet.SetPoleMassVFN(*MASSES)
    hoppet.Start(0.1, 2)
    hoppet.PreEvolve(ALPHAS_MZ, MZ, 2, 1.0, START)
    random, replicas = np.random.default_rng(SEED), []
    for _ in range(REPLICAS):
        hoppet.CachedEvolve(_input(random))
        values = np.array([[hoppet.Eval(x, q) for q in Q] for x in X])
        values[-1] = 0
        replicas.append(values[:, :, [6 + pid % 21 if pid > 0 else 6 + pid for pid in PIDS]])

    folder = parent / NAME
    folder.mkdir()
    info = {
        "SetDesc": "'TOY for the smpdf-jax demo: fitted to nothing, not for physics. "
        f"mem=0 => mean; mem=1-{REPLICAS} => replicas'",
        "Authors": "The smpdf-jax project",
        "Format": "lhagrid1",
        "DataVersion": 1,
        "NumMembers": REPLICAS + 1,
        "Particle": 2212,
        "Flavors": list(PIDS),
        "OrderQCD": 1,
        "FlavorScheme": "variable",
        "NumFlavors": 5,
        "ErrorType": "replicas",
        **{"XMin": "1.0e-05", "XMax": 1, "QMin": Q[0], "QMax": Q[-1], "MZ": MZ},
        **{"MUp": 0, "MDown": 0, "MStrange": 0},
        **dict(zip(("MCharm", "MBottom", "MTop"), MASSES, strict=True)),
        "AlphaS_MZ": ALPHAS_MZ,
        "AlphaS_OrderQCD": 1,
        "AlphaS_Type": "ipol",
        "AlphaS_Qs": Q.round(5).tolist(),
        "AlphaS_Vals": [round(hoppet.AlphaS(q), 7) for q in Q],
    }
    (folder / f"{NAME}.info").write_text(
        "".join(f"{key}: {value}\n" for key, value in info.items())
    )
    for member, xf in enumerate([np.mean(replicas, axis=0), *replicas]):
        with (folder / f"{NAME}_{member:04}.dat").open("w") as file:
            file.write(f"PdfType: {'replica' if member else 'central'}\nFormat: lhagrid1\n---\n")
            for line, spelling in ((X, "%.7E"), (Q, "%.7E"), (PIDS, "%d")):
                np.savetxt(file, [line], spelling)
            np.savetxt(file, xf.reshape(-1, len(PIDS)), "%.4E")
            file.write("---\n")
