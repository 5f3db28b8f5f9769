"""Small sets and grids, written without the project's code."""

import numpy as np
import pineappl

PIDS = (-5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 21)
X = np.append(np.geomspace(1e-5, 0.1, 14, endpoint=False), np.linspace(0.1, 1, 10))
SUBGRIDS = ((1.5, 2.0, 3.0, 4.5), (4.5, 10.0, 30.0, 100.0, 300.0, 1000.0))
ALPHAS_Q = [1.5, 2.5, 4.5, 4.5, 10.0, 30.0, 91.1876, 300.0, 1000.0]
COARSE = np.append(np.geomspace(1e-4, 0.1, 9, endpoint=False), np.linspace(0.1, 1, 7))
OTHER_KNOTS = COARSE, ((1.3, 3.0, 4.75), (4.75, 20.0, 70.0, 200.0, 500.0))
NODES = np.geomspace(1e-4, 0.7, 12)
CHANNELS = (
    [([2, -2], 1.0), ([-2, 2], 1.0), ([1, -1], 0.5)],
    [([21, q], 1.0) for q in (1, 2, 3, -1, -2, -3)],
    [([21, 21], 1.0)],
)


def alphas_values(mz=0.118):
    return [round(mz / (1 + 1.22 * mz * np.log(q / 91.1876)), 7) for q in ALPHAS_Q]


def own_alphas(mz):
    return f"AlphaS_MZ: {mz}\nAlphaS_Vals: {[float(v) for v in alphas_values(mz)]}\n"


def shapes(shifts, x, q, pids):
    """Smooth x·f [x, Q, flavour], deformed by shifts [flavour, mode]."""
    x, q, pid = x[:, None, None], np.array(q)[None, :, None], np.array(pids)
    base = np.where(pid == 21, 4.0, 1 / (1 + abs(pid))) * x ** (-0.1 - 0.02 * np.log(q))
    base = base * (1.01 - x) ** (3 + (pid < 0) + 0.2 * np.log(q))
    waves = sum(mode * np.cos(0.4 * k * np.log(x)) / (1 + k) for k, mode in enumerate(shifts.T))
    return base * (1 + waves / np.log(q + 3))


def write_set(
    folder, name="toy", *, members=41, kind="replicas", seed=1, spread=0.05, pids=PIDS, x=X,
    subgrids=SUBGRIDS, info=None, header=None, knots=None, fmt="%.7E", modes=12, shared=1.0,
    deform=None,
):  # fmt: skip
    """`header(member)` gives extra header lines, `knots(member)` that member's (x, subgrids),
    and `deform` changes the shifts [member, flavour, mode]."""
    folder = folder / name
    folder.mkdir(parents=True)
    keys = {
        "SetDesc": "'A toy: for tests'", "SetIndex": 999999, "Authors": "The test suite",
        "Format": "lhagrid1", "DataVersion": 1, "NumMembers": members, "Particle": 2212,
        "Flavors": list(pids), "OrderQCD": 1, "FlavorScheme": "variable", "NumFlavors": 5,
        "ErrorType": kind, "XMin": x[0], "XMax": 1, "QMin": subgrids[0][0],
        "QMax": subgrids[-1][-1], "MZ": 91.1876, "MUp": 0, "MDown": 0, "MStrange": 0,
        "MCharm": 1.4, "MBottom": 4.5, "MTop": 173, "AlphaS_MZ": 0.118, "AlphaS_OrderQCD": 1,
        "AlphaS_Type": "ipol", "AlphaS_Qs": ALPHAS_Q,
        "AlphaS_Vals": [float(value) for value in alphas_values()],
    } | (info or {})  # fmt: skip
    lines = [f"{key}: {value}\n" for key, value in keys.items() if value is not None]
    (folder / f"{name}.info").write_text("".join(lines))
    shifts = np.random.default_rng(seed).normal(size=(members, len(pids), modes))
    shifts = spread * (shared * shifts[:, :1] + 0.3 * shifts)
    if kind.startswith("hessian"):
        shifts[2::2] = -shifts[1:-1:2]
    if not kind.startswith("replicas"):
        shifts /= members**0.5
    shifts[0] = shifts[1:].mean(axis=0) if kind == "replicas" and members > 1 else 0
    shifts = deform(shifts) if deform else shifts
    for member in range(members):
        own_x, own_subgrids = knots(member) if knots else (x, subgrids)
        with (folder / f"{name}_{member:04}.dat").open("w") as file:
            file.write(f"PdfType: {'replica' if member else 'central'}\nFormat: lhagrid1\n")
            file.write((header(member) if header else "") + "---\n")
            for q in own_subgrids:
                for line, spelling in ((own_x, "%.7E"), (q, "%.7E"), (pids, "%d")):
                    np.savetxt(file, [line], spelling)
                np.savetxt(file, shapes(shifts[member], own_x, q, pids).reshape(-1, len(pids)), fmt)
                file.write("---\n")
    return folder


def write_grid(
    path, *, bins=6, seed=2, hadrons=(2212, 2212), channels=CHANNELS, scales=(80.0, 160.0),
    nodes=NODES, empty=(), polarized=False, time_like=False, basis="Pdg", formula=None,
):  # fmt: skip
    """A grid of LO, NLO and a scale logarithm. With `formula` it has two scale axes."""
    boc, count, axes = pineappl.boc, len(hadrons), 2 if formula else 1
    kind = pineappl.convolutions.ConvType(polarized, time_like)
    first, nothing = boc.ScaleFuncForm.Scale(0), boc.ScaleFuncForm.NoScale(0)
    grid = pineappl.grid.Grid(
        getattr(pineappl.pids.PidBasis, basis),
        [boc.Channel([(ids[:count], factor) for ids, factor in each]) for each in channels],
        [boc.Order(2, 0, 0, 0, 0), boc.Order(2, 0, 1, 0, 0), boc.Order(1, 0, 0, 0, 0)],
        boc.BinsWithFillLimits.from_fill_limits([0.5 * i * (i + 1) for i in range(bins + 1)]),
        [pineappl.convolutions.Conv(kind, hadron) for hadron in hadrons],
        [pineappl.interpolation.Interp(1e2, 1e8)] * axes
        + [pineappl.interpolation.Interp(1e-6, 1.0)] * count,
        [*map(boc.Kinematics.Scale, range(axes)), *map(boc.Kinematics.X, range(count))],
        boc.Scales(first, formula or first, first if time_like else nothing),
    )
    random = np.random.default_rng(seed)
    for order, bin, channel in np.ndindex(3, bins, len(channels)):
        if bin in empty:
            continue
        own = [nodes * (1 - 0.1 * side * (bin % 2)) for side in range(count)]
        weights = random.random([len(scales)] * axes + [len(nodes)] * count)
        for side, x in enumerate(own):
            peak = len(nodes) * ((0.2 + 0.37 * bin + 0.5 * side + 0.1 * seed) % 1)
            bump = x * np.exp(-((np.arange(len(x)) - peak) ** 2) / 4)
            weights *= bump.reshape(-1, *[1] * (count - 1 - side))
        q2 = [[(q * (1 + 0.1 * bin + axis)) ** 2 for q in scales] for axis in range(axes)]
        subgrid = pineappl.subgrid.ImportSubgridV1(weights, q2 + [list(x) for x in own])
        grid.set_subgrid(order, bin, channel, subgrid.into())
    grid.write_lz4(str(path))
    return path


def write_card(folder, values, pdf="toy", scale=90):
    """A prediction card for `values` [bin, member], with its table."""
    rows = np.column_stack([np.arange(values.shape[1]), values.T])
    header = "\t".join(["replica", *(f"bin{i}" for i in range(len(values)))])
    np.savetxt(
        folder / "table.dat",
        rows,
        ["%d"] + ["%.12g"] * len(values),
        "\t",
        header=header,
        comments="",
    )
    card = folder / "card.yaml"
    card.write_text(
        f"nbins: {len(values)}\nenergy_scale: {scale}\npdf_predictions:\n  {pdf}: table.dat\n"
    )
    return card


def write_stalling(folder, clipped=slice(0, 39)):
    """A prior and a grid that no Hessian set serves: the grid needs only the bottom quark, which
    ForcePositive clips to nothing in and far around the `clipped` members."""

    def deform(shifts):
        shifts[clipped, PIDS.index(5), 0] -= 300
        return shifts

    prior = write_set(folder, deform=deform, info={"ForcePositive": 1})
    return prior, write_grid(folder / "bottom", bins=2, hadrons=(2212,), channels=([([5], 1.0)],))


def write_lopsided(folder, name="lopsided", pairs=12, extra=0, **options):
    """A `hessian` set at 90% whose second member of each pair is shorter or longer than the first."""

    def deform(shifts):
        lengths = np.random.default_rng(4).uniform(0.3, 1.5, size=(pairs, len(PIDS), 1))
        shifts[2 : 2 * pairs + 1 : 2] *= lengths
        return shifts

    kind = "hessian+as" if extra else "hessian"
    info = {"ErrorConfLevel": 90}
    return write_set(
        folder, name, members=1 + 2 * pairs + extra, kind=kind, deform=deform, info=info, **options
    )
