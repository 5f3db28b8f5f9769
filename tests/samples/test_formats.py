"""Nuisance parameters against NumPy, and against the programs that read them."""

import gzip
import json
import re

import hist
import numpy as np
import pytest
import uproot
from hepdata_validator.full_submission_validator import FullSubmissionValidator

import samples
import smpdf_jax as sm
from oracles import spread

VALUES = samples.histogram()
REPLICAS = {"error_type": "replicas"}
FLAGS = "--error-type", "replicas"
IDS = [260000 + i for i in range(101)]


def sigma(values):
    return values[:, 1:].std(axis=1, ddof=1)


def check(result, expected):
    (sample,) = result.samples
    np.testing.assert_allclose(sample.sigma, expected, rtol=1e-5, atol=1e-12 * expected.max())
    np.testing.assert_allclose(
        np.linalg.norm(sample.shifts, axis=0), sample.sigma, rtol=0.05, atol=1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_each_samples_bins_and_all_combinations_of_the_sum_hold(seed):
    given = [
        samples.histogram(seed=seed, size=10.0 ** (2 + seed)),
        samples.histogram(seed=9, slope=3),
    ]
    result = sm.nuisances(given, error_type="replicas", tolerance=0.03)
    for sample, values in zip(result.samples, given, strict=True):
        np.testing.assert_allclose(np.linalg.norm(sample.shifts, axis=0), sigma(values), rtol=0.03)
    full, ours = spread(sum(given)), sum(each.shifts for each in result.samples).T
    poisson = np.diag(sum(given)[:, 0])
    ratios = np.linalg.eigvals(np.linalg.solve(full @ full.T + poisson, ours @ ours.T + poisson))
    assert result.combination_error == pytest.approx(1 - ratios.real.min() ** 0.5, abs=1e-6)
    assert result.combination_error < 0.03 and result.lower_bound <= result.n_eig <= 8


def write_th1(path):
    with uproot.recreate(path) as file:
        file.update({f"sr1/met_pdf{i}": (VALUES[:, i], samples.EDGES) for i in range(100, 0, -1)})
        file["sr1/met"] = VALUES[:, 0], samples.EDGES


def write_yoda(path, version):
    names = ["", *(f"[MUR1_MUF1_PDF{i}]" for i in IDS[1:]), "[MUR2_MUF1_PDF260000]"]
    text = ""
    for prefix, factor in (("/RAW", 7), ("", 1)):
        for name, values in zip(names, factor * np.c_[VALUES, 2 * VALUES[:, 0]].T, strict=True):
            rows = [
                f"{a}\t{b}\t{v}\t1\t1\t1\t1"
                for a, b, v in zip(samples.EDGES, samples.EDGES[1:], values, strict=False)
            ]
            rows = ["Total\tTotal\t9\t9\t9\t9\t9", *rows]
            if version == 3:
                rows = [
                    f"Edges(A1): {samples.EDGES.tolist()}",
                    *(f"{v} 1 1 1 1" for v in (9, *values, 9)),
                ]
            kind = f"YODA_HISTO1D_V{version}"
            text += "\n".join(
                [f"BEGIN {kind} {prefix}/A/met{name}", "Title: ", "---", *rows, f"END {kind}\n\n"]
            )
    path.write_text(text)


def write_hwu(path):
    header = "##& xmin & xmax & central value & dy" + "".join(f" & PDF= {i}" for i in IDS[1:])
    table = np.c_[samples.EDGES[:-1], samples.EDGES[1:], VALUES[:, 0], VALUES]
    rows = "\n".join(" ".join(map(str, row)) for row in table)
    path.write_text(f'{header}\n\n<histogram> 12 "met |X_AXIS@LIN"\n{rows}\n<\\histogram>\n')


WRITERS = {
    "a.npy": lambda path: np.save(path, VALUES),
    "a.npz": lambda path: np.savez(path, met=VALUES, edges=samples.EDGES),
    "a.csv": lambda path: np.savetxt(path, VALUES, delimiter=","),
    "numbered.txt": lambda path: np.savetxt(path, np.c_[range(12), VALUES]),
    "titled.csv": lambda path: np.savetxt(
        path, VALUES, delimiter=",", header=",".join(f"pdf{i}" for i in range(101)), comments=""
    ),
    "by_member.txt": lambda path: np.savetxt(path, VALUES.T),
    "a.root": write_th1,
    "old.yoda": lambda path: write_yoda(path, 2),
    "new.yoda": lambda path: write_yoda(path, 3),
    "a.HwU": write_hwu,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_and_survives_damage(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    result = sm.nuisances(path, luminosity=1, **REPLICAS)
    check(result, sigma(VALUES))
    np.testing.assert_allclose(result.total, VALUES[:, 0])
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for _ in range(6):
        path.write_bytes(whole[: random.integers(1, len(whole) // 50)] + b"x")
        with pytest.raises(sm.InputError, match=name):
            sm.nuisances(path, luminosity=1, **REPLICAS)


def test_a_hist_with_a_member_axis():
    made = (
        hist.Hist.new.StrCat([f"PDF{i}" for i in IDS[::-1]], name="member")
        .Var(samples.EDGES)
        .Double()
    )
    made[...] = VALUES.T[::-1]
    check(result := sm.nuisances({"top": made}, **REPLICAS), sigma(VALUES))
    assert result.samples[0].name == "top" and result.channels[0].edges[1].tolist() == [10, 20]


def test_error_types_and_the_alphas_parameter():
    shifts = VALUES[:, 1:] - VALUES[:, :1]
    result = sm.nuisances(VALUES, error_type="symmhessian+as", backend="numpy")
    check(result, np.linalg.norm(shifts[:, :98], axis=1))
    np.testing.assert_allclose(
        result.samples[0].variations["alphas"], (shifts[:, 99] - shifts[:, 98]) / 2
    )
    result = sm.nuisances(VALUES, error_type="hessian", confidence_level=90, backend="numpy")
    check(result, np.linalg.norm(shifts[:, ::2] - shifts[:, 1::2], axis=1) / 2 / 1.644854)


@pytest.mark.parametrize(
    ("variable", "factor", "least"),
    [("MET_pt", 1, 0), ("Jet_pt[0] / 2", 1, 30), ("2 * MET_pt", 2, 0)],
)
def test_a_tree_is_summed_over_events_first(tmp_path, variable, factor, least):
    met, nominal, weights = samples.write_tree(tmp_path / "t.root", members=101)
    x = np.where(met > least, factor * met, -1)
    sums = np.array(
        [np.histogram(x, samples.EDGES, weights=nominal * w.astype(float))[0] for w in weights.T]
    )
    check(
        sm.nuisances(tmp_path / "t.root", variable=variable, edges=samples.EDGES, **REPLICAS),
        sigma(sums.T),
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.npy"], "never guessed"),
        (["a.HwU", *FLAGS], "a.HwU.*--luminosity"),
        (["a.npy", "short.npy", *FLAGS], "short.npy: its bins are not"),
        (["turned.npy", *FLAGS], "turned.npy.*--rows"),
        (["a.HwU", *FLAGS, "--ids", "260000-260102"], "260101-260102 are missing"),
        (["t.root", *FLAGS, "--variable", "MET", "--edges", "0,9"], "no branch 'MET'"),
        (["t.root", *FLAGS, "--variable", "Jet_pt", "--edges", "0,9"], r"Jet_pt\[0\]"),
        (
            ["t.root", *FLAGS, "--variable", "MET_pt.real", "--edges", "0,9"],
            "no branch .MET_pt.real",
        ),
        (["t.root", *FLAGS, "--variable", "MET_pt", "--edges", "9,0"], "rising"),
    ],
)
def test_refusals(smpdf, tmp_path, arguments, message):
    for name, values in {
        "a": VALUES,
        "short": VALUES[1:],
        "turned": samples.histogram(slope=4).T,
    }.items():
        np.save(name, values)
    write_hwu(tmp_path / "a.HwU")
    samples.write_tree(tmp_path / "t.root", events=20)
    assert re.search(message, smpdf("nuisances", *arguments, status=2).stderr)
    assert not (tmp_path / "output").exists()


def test_the_fitting_programs_take_what_is_written(smpdf, tmp_path):
    given = [samples.histogram(seed=1, slope=-1, size=300), samples.histogram(slope=2)]
    for name, values in zip(("signal", "top pair"), given, strict=True):
        np.savez(name, met=values, edges=samples.EDGES)
    for kind in sm.CHOICES["format"]:
        made = smpdf(
            "nuisances", "signal.npz", "top pair.npz", *FLAGS, "--format", kind, "--json"
        ).json
    output, shifts = tmp_path / "output", np.array([each["shifts"] for each in made["samples"]])
    np.testing.assert_array_equal(np.load(output / "nuisances.npz")["shifts"], shifts)
    with uproot.open(output / "shapes.root") as file:
        np.testing.assert_allclose(
            file["met/top_pair_pdf_2Down"].values(), given[1][:, 0] - shifts[1, 1]
        )
    assert "process signal top_pair\nprocess 0 1\n" in (output / "datacard.txt").read_text()
    workspace = json.loads((output / "workspace.json").read_text())
    full = samples.error_of_mu(samples.with_all_members(workspace, given))
    assert samples.error_of_mu(workspace) == pytest.approx(full, rel=0.05)
    assert "--force" in smpdf("nuisances", "signal.npz", *FLAGS, status=2).stderr
    smpdf("nuisances", "signal.npz", *FLAGS, "--format", "hepdata", "-o", "alone")
    validator = FullSubmissionValidator()
    assert validator.validate(directory="alone"), validator.get_messages()


def test_histograms_serve_as_observables(smpdf, toy_set, toy_grid):
    (prediction,) = sm.convolve(toy_set, toy_grid, backend="numpy")
    np.save("h.npy", prediction.members)
    options = "--backend", "numpy", "--json"
    made = smpdf("reduce", toy_set, "h.npy@Q=90", "--name", "small", *options).json
    assert smpdf("validate", toy_set, "output/small", "h.npy@Q=90", *options).json["passed"]
    array = sm.from_array(prediction.members, scale=90)
    result = sm.reduce(toy_set, array, backend="numpy")
    assert result.n_eig == made["n_eig"]
    assert result.headline.startswith("Tolerance met only in a linear estimate")
    assert "@Q=" in smpdf("reduce", toy_set, "h.npy", status=2).stderr


@pytest.mark.parametrize(
    ("name", "ids", "most"),
    [("amcatnlo", range(244601, 244701), 25), ("mg_ckkwl", range(11001, 11053), 25)],
)
def test_real_histograms(data, name, ids, most):
    lines = (
        gzip.decompress((path := data.more(f"events/{name}.HwU.gz")).read_bytes())
        .decode()
        .splitlines()
    )
    names = [each.replace(" ", "") for each in lines[0].split("&")[1:]]
    table = np.loadtxt([line for line in lines[1:] if "histogram" not in line])
    result = sm.nuisances(path, precision=0.05, **REPLICAS)
    check(result, table[:, [names.index(f"PDF={i}") for i in ids]].std(axis=1, ddof=1))
    assert result.n_eig <= most


@pytest.mark.parametrize(
    ("name", "core", "more"),
    [
        ("nano_dy", slice(1, 31), {}),
        ("nano_dy_rntuple", slice(1, 31), {"first_member": 0}),
        ("nano_opendata2015_ttbar", slice(0, 100), {}),
        ("nano_tt_v12", slice(1, 101), {}),
    ],
)
def test_real_trees(data, name, core, more):
    with uproot.open(path := data.more(f"events/{name}.root")) as file:
        met, nominal, weights = (
            np.array(file["Events"][key].array().tolist())
            for key in ("MET_pt", "genWeight", "LHEPdfWeight")
        )
    sums = np.array(
        [np.histogram(met, [0, 30, 60, 900], weights=nominal * w)[0] for w in weights.T]
    )
    options = {
        "variable": "MET_pt",
        "edges": [0, 30, 60, 900],
        "precision": 0.01,
        "backend": "numpy",
    }
    check(
        sm.nuisances(path, error_type="replicas+as", **options, **more),
        sums[core].std(axis=0, ddof=1),
    )


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("mg_lo_330.lhe.gz", 247000),
        ("mg_lo_ttbar.lhe.gz", 247000),
        ("powheg_atlas.lhe", 260000),
        ("powheg_cms_ggh.lhe.gz", 306000),
    ],
)
def test_real_event_files(data, name, first):
    content = (path := data.more(f"events/{name}")).read_bytes()
    text = (gzip.decompress(content) if name.endswith("gz") else content).decode()
    keys = [re.search(rf"<weight id=.(\d+).*\D{first + i}\D", text)[1] for i in range(1, 101)]
    means = [np.array(re.findall(rf"<wgt id=.{key}.>(.*)<", text), float).mean() for key in keys]
    result = sm.nuisances(path, ids=f"{first}-{first + 100}", precision=0.01, **REPLICAS)
    check(result, np.std([means], axis=1, ddof=1))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nano_dy_empty.root", "no events"),
        ("nano_dy_rntuple.root", "no IDs.*--first-member"),
        ("powheg_cms_ggh.lhe.gz", "several sets.*13100-13156.*--ids"),
        ("mg_pythia.hepmc.gz", "all members are alike"),
    ],
)
def test_real_files_that_are_refused(data, name, message):
    with pytest.raises(sm.InputError, match=f"{name}.*{message}"):
        sm.nuisances(data.more(f"events/{name}"), precision=0.01, **REPLICAS)
