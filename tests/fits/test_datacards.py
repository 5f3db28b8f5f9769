"""Datacards are read as Combine reads them, and the new ones are what it can build."""

from pathlib import Path

import numpy as np
import pytest
import uproot
from uproot.writing.identify import to_TAxis, to_TH1x

import smpdf_jax as sm
from combine import Card, check_replaced
from oracles import shared
from smpdf_jax.fits.combine.rotation import Shape, rotated

NOMINAL = np.array([400.0, 300.0, 100.0])
SHIFTS = {"pdf1": [0.05, 0.02, -0.03], "pdf2": [0.01, -0.04, 0.06], "jes": [0.02, 0.0, 0.01]}
ONE_FILE = "shapes * * in.root $PROCESS $PROCESS_$SYSTEMATIC"
BOTH = "pdf1 shape 1 1\npdf2 shape 1 1"
NEW = Path("output/datacard.txt")
JOB = "nuisances", "--model", "card.txt", "--replace", "pdf*"


def th1(values, dtype=float):
    axis = to_TAxis("xaxis", "", len(values), 0, len(values))
    return to_TH1x(None, "", np.pad(values, 1).astype(dtype), 1, 1, 1, 1, 1, None, axis)


def write_shapes(path="in.root", names=("s", "t"), size=1.0, dtype=float, shifts=SHIFTS, folder=""):
    with uproot.recreate(path) as file:
        file[f"{folder}data_obs"] = th1(2 * size * NOMINAL, dtype)
        for i, name in enumerate(names):
            nominal = size * np.roll(NOMINAL, i)
            file[folder + name] = th1(nominal, dtype)
            for parameter, shift in shifts.items():
                file[f"{folder}{name}_{parameter}Up"] = th1(nominal * np.add(1, shift), dtype)
                file[f"{folder}{name}_{parameter}Down"] = th1(
                    nominal * np.subtract(1, shift), dtype
                )


def write_card(lines=BOTH, shapes=ONE_FILE, channels=("a",), rate="-1"):
    count = len(channels)
    head = [
        f"imax *\njmax *\nkmax *\n{shapes}\nbin {' '.join(channels)}\nobservation{f' {rate}' * count}",
        "bin " + " ".join(f"{channel} {channel}" for channel in channels),
        f"process{' s t' * count}\nprocess{' 0 1' * count}\nrate{f' {rate}' * 2 * count}",
    ]
    Path("card.txt").write_text("\n".join([*head, lines, ""]))


def counting(lines):
    write_card(f"pdf1 lnN 1.1 1.05\npdf2 lnN - 1.02\nother lnN 1.2 -\n{lines}", "", rate="100")


@pytest.mark.parametrize(
    "lines",
    [
        BOTH,
        "pdf1 shape 0.5 2\npdf2 shape 1 0.25",
        "pdf1 shapeN 0.5 1\npdf2 shapeN 1 -",
        "pdf1 shape? 1 1\npdf9 shape? 0.9/1.2 1.03",
        "pdf1 shapeN 1 -\npdf1 shape - 1\npdf2 shape - 1",
        "jes shapeN 1 -\npdf1 shape - 1\npdf2 lnN 1.02 -",
        "pdf1 shape 1 -\npdf2 lnN - 1.02\njes shape 1 1\nk rateParam a t 3",
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_each_kind_of_entry(smpdf, lines, dtype):
    write_shapes(dtype=dtype)
    write_card(lines)
    before = Path("in.root").read_bytes()
    smpdf(*JOB, "-t", 0.001)
    check_replaced("card.txt", NEW, tolerance=0.002)
    assert Path("in.root").read_bytes() == before


def test_the_precedence_of_shapes_lines(smpdf):
    sizes = {"s a": 1, "* a": 2, "* b": 3, "s *": 4, "* *": 5}
    for size in sizes.values():
        write_shapes(f"in{size}.root", size=size)
    lines = [ONE_FILE.replace("* * in", f"{place} in{size}") for place, size in sizes.items()]
    write_card("pdf1 shape 1 1 1 1 1 1", "\n".join(lines[::-1]), channels=("a", "b", "c"))
    samples = smpdf(*JOB, "--json").json["samples"]
    yields = np.reshape([sample["nominal"] for sample in samples], (2, 3, 3)).sum(axis=2)
    assert (yields / NOMINAL.sum()).tolist() == [[1, 3, 4], [2, 3, 5]]
    check_replaced("card.txt", NEW)
    assert NEW.read_text().count("\nshapes ") == 5 and Path("output/shapes.root").exists()


@pytest.mark.parametrize(
    "shapes",
    [
        "shapes * * W$CHANNEL.root $PROCESS $PROCESS_$SYSTEMATIC",
        "\n".join(ONE_FILE.replace("* in", f"{name} W{name}") for name in ("x+", "x-")),
    ],
)
def test_files_of_like_names_stay_apart(smpdf, shapes):
    write_shapes("Wx+.root")
    write_shapes("Wx-.root", size=2)
    write_card("pdf1 shape 1 1 1 1", shapes, channels=("x+", "x-"))
    smpdf(*JOB)
    assert check_replaced("card.txt", NEW).histogram("x-", "data_obs").values()[0] == 1600


def test_new_templates_take_the_place_of_old_ones_of_their_name(smpdf):
    write_shapes(shifts={"pdf_1": SHIFTS["pdf1"], "pdf_2": SHIFTS["pdf2"]})
    write_card("pdf_1 shape 0.5 -\npdf_2 shape 2 -\npdf_3 lnN - 1.1")
    smpdf(*JOB)
    check_replaced("card.txt", NEW)


def test_the_cycle_that_root_takes_is_read(smpdf):
    write_shapes()
    with uproot.update("in.root") as file:
        file["s_pdf1Up"] = th1(2 * NOMINAL)
    write_card("pdf1 shape 1 -")
    sigma = smpdf(*JOB, "--json").json["samples"][0]["sigma"]
    np.testing.assert_allclose(sigma, NOMINAL * np.abs(SHIFTS["pdf1"]))


@pytest.mark.parametrize("mass", [125, 125.5])
def test_the_mass(smpdf, mass):
    write_shapes(names=(f"s{mass}", f"t{mass}"))
    shapes = "shapes * * in.root $PROCESS$MASS $PROCESS$MASS_$SYSTEMATIC\nshapes data_obs * in.root data_obs"
    write_card(shapes=shapes)
    assert "Give it with --mass" in smpdf(*JOB, status=2).stderr
    assert "Warning" not in smpdf(*JOB, "--mass", mass).stderr
    check_replaced("card.txt", NEW, mass=mass)
    counting("")
    assert "--mass has no effect" in smpdf(*JOB, "--mass", mass, "--force").stderr


@pytest.mark.parametrize(
    ("lines", "factor"),
    [
        ("k rateParam a t 3 [0,5]", 3),
        ("k rateParam a s 3", 1),
        ("k rateParam * t* 3\nq rateParam a * 2", 6),
        ("k rateParam a s 3\nk rateParam a t 7", 3),
        ("k rateParam a t 0", 1),
        ("k rateParam a t (@0*@1) l,x\nl extArg 4 [const]\nx extArg 2.5", 10),
        (
            "k rateParam a t TMath::Power(q,2)/sqrt(x[1]) q,l\nq rateParam a s (2*@0) l\nl extArg 4",
            32,
        ),
        ("k rateParam a t 1\nk param 5 0.5", 5),
        ("k rateParam a t (2+@0)*max(@1,3)*MH/25 other,r,MH", 30),
        ("k rateParam a t (7/2)*@0+7./2 r", 6.5),
    ],
)
def test_rate_parameters(smpdf, lines, factor):
    """Factors are from ROOT's formulas, in which 7/2 is 3."""
    counting(lines)
    result = sm.nuisances(model="card.txt", replace="pdf*", mass=125)
    assert result.change.model.cells[1].scale == pytest.approx(factor)


def test_a_rate_parameter_raises_the_datas_precision(smpdf):
    def size(lines):
        entries = "pdf1 lnN 1.05 1.05 1.05 1.05\npdf2 lnN 1.001 1.001 0.999 0.999\n"
        write_card(entries + lines, "", channels=("a", "b"), rate="1")
        return smpdf(*JOB, "--json", "--force").json["n_eig"]

    assert (size(""), size("k rateParam * * (@0*@0) x\nx extArg 1e4")) == (1, 2)


@pytest.mark.parametrize(
    "edit",
    [
        "add t a pdf1 lnN 1.1 addq",
        "add t a pdf7 lnN 1.1",
        "drop t a pdf.",
        "rename pdf1 x",
        "rename other pdf2",
        "rename s a other pdf_1",
        "rename t a pdf1 x ifexists",
        "changepdf p.* lnU",
        "merge * * pdf1 other",
        "merge * * other pdf[12]",
        "split t a pdf1 x y 1.1 1.1",
        "split s a other x pdf1 1.1 1.1",
        "freeze pdf_.*",
        "flip t a pdf2 p2n",
        "swap t a other",
        "drop t a (",
    ],
)
def test_an_edit_of_a_replaced_or_new_parameter_is_quoted(smpdf, edit):
    counting(f"nuisance edit {edit}")
    assert f"(`nuisance edit {edit}`)" in smpdf(*JOB, status=2).stderr


@pytest.mark.parametrize(
    "edit",
    [
        "freeze pdf ifexists",
        "rename other x",
        "drop s a o.*",
        "merge * * x other",
        "add t a x lnN 1.1",
    ],
)
def test_other_edits_stay(smpdf, edit):
    counting(f"nuisance edit {edit}")
    smpdf(*JOB)
    assert NEW.read_text().endswith(f"other lnN 1.2 -\nnuisance edit {edit}\n")


@pytest.mark.parametrize(
    "lines",
    ["jes shape 1 -\nnuisance edit changepdf j.* shapeN", "nuisance edit add s a jes shapeN 1"],
)
def test_edits_decide_the_morphing(smpdf, lines):
    write_shapes()
    write_card(f"pdf1 shape - 1\npdf2 lnN 1.02 -\n{lines}")
    smpdf(*JOB)
    assert "pdf_1 shapeN? 1.0" in NEW.read_text() or "pdf_2 shapeN? 1.0" in NEW.read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("k rateParam a t (1+@0) pdf1", "it depends on pdf1"),
        ("k constr @0-@1 {pdf1,other} 1", "it depends on pdf1"),
        ("k rateParam a t ws.root:w", "its starting value is no number"),
        ("k rateParam a t (@0>1?2:3) r", "not understood"),
        ("k rateParam a t __import__('os') r", "not understood"),
        ("k rateParam a t (2*@0) x", "the value of x is not known"),
        ("k rateParam a t (2*@0) k", "depends on itself"),
        ("k rateParam a t (1/@0) other", "not finite"),
        ("k rateParam a t (2 * @0) r", "without blanks"),
        ("x lognormal 1.1 1.1", "Combine has no type lognormal"),
        ("pdf1 param 0 1", "no free shape or lnN"),
    ],
)
def test_what_is_not_understood_is_quoted(smpdf, line, words):
    counting(line)
    said = smpdf(*JOB, status=2).stderr
    assert words in said and f"card.txt, line 14 (`{line}`)" in said


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rate -1 -1", "rate -1 700", "has the rate 700, but its histogram has 800"),
        ("$PROCESS ", "$PROCESS$ERA ", "a keyword of your own"),
        ("in.root", "card.txt", "is no ROOT file"),
        ("in.root", "whole.root", "is a TH1I"),
        ("in.root", "wide.root", "the yield of s in a is not positive"),
        ("$PROCESS_$SYSTEMATIC", "s_$SYSTEMATIC", "would serve two purposes"),
        ("kmax *", f"kmax *\n{ONE_FILE}", "the same process and channel"),
        ("pdf2 shape 1 1", "jes shapeN 1 1", "both shape and shapeN"),
        ("pdf2 shape 1 1", "a autoMCStats 0 0 2", "hist-mode"),
        ("bin a a", "bin 1 1", "starts with a digit"),
    ],
)
def test_what_combine_could_not_build_is_refused(smpdf, old, new, words):
    write_shapes()
    write_shapes("whole.root", dtype=np.int32)
    write_shapes("wide.root", shifts={"pdf1": [0.9] * 3, "pdf2": [0.9] * 3})
    write_card()
    Path("card.txt").write_text(Path("card.txt").read_text().replace(old, new))
    assert words in smpdf(*JOB, status=2).stderr and not list(Path().glob("output/*"))


def test_a_shift_beyond_the_yield_keeps_its_size(smpdf):
    write_shapes(shifts={"pdf1": [0.01, 0.01, 0.9], "pdf2": [0.01, 0.01, 0.9]})
    write_card("pdf1 shape 1 -\npdf2 shape 1 -")
    assert "templates are raised" in smpdf(*JOB).stderr
    check_replaced("card.txt", NEW)


def test_a_rotation_gathers_the_normalisations_that_combine_would_drop(smpdf):
    shifts = {"pdf1": [0.0012] * 3, "pdf2": [0.0, 0.0, 0.0096], "pdf3": [0.0, 0.0032, 0.0]}
    write_shapes(shifts=shifts, size=1e4)
    write_card("pdf1 shape 1 -\npdf2 shape 1 -\npdf3 shape 1 -")
    assert "Warning" not in smpdf(*JOB).stderr and "rateParam" not in NEW.read_text()
    check_replaced("card.txt", NEW)


def test_the_shared_card_of_small_normalisations_needs_no_formula(smpdf):
    card = shared("cases/small-normalisations/card.txt")
    assert smpdf("nuisances", "--model", card, *JOB[3:], "--json").json["n_eig"] == 9
    assert "rateParam" not in NEW.read_text()
    check_replaced(card, NEW)


@pytest.mark.parametrize("seed", range(5))
def test_a_rotation_keeps_the_span_and_the_parameters_of_a_basis(seed):
    random = np.random.default_rng(seed)
    sizes = 4e-3 * 0.7 ** np.arange(6)
    in_common = 4e-3 * np.eye(6)[0]
    shapes = [Shape(np.ones(4), in_common + sizes * random.normal(size=(4, 6))) for _ in range(3)]
    assert not all(shape.survives(np.eye(6), 0.02) for shape in shapes)
    vectors = rotated(np.eye(6), 0, shapes, 0.02)
    assert all(shape.survives(vectors, 0.02) for shape in shapes)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(6), atol=1e-12)
    assert (rotated(np.eye(6), 1, shapes, 0.02)[:, 0] == np.eye(6)[0]).all()


@pytest.mark.parametrize("flags", [[], ["--asymmetric"]])
def test_a_card_with_formulas_can_be_reduced_again(smpdf, flags):
    """These normalisations are too small for any rotation. That of `alphas` is not replaced."""
    relative = [[0, 6, -4, 3, 1, -4, 4], [0, 5, -5, -3, 2, -4, 4], [0, 6, -3, 2, -1, -4, 4]]
    options = {"error_type": "hessian+as", "confidence_level": 68, "asymmetric": bool(flags)}
    with pytest.warns(sm.SmpdfWarning, match="text2workspace.py stops after --stat"):
        sm.nuisances(1e9 + 1e5 * np.array(relative), rows="bins", **options).write(
            "first", "combine"
        )
    run = smpdf("nuisances", "--model", "first/datacard.txt", "--replace", "pdf_*", *flags)
    assert "follow Combine" not in run.stderr and "formulas" in run.stderr
    before, after = Card(Path("first/datacard.txt")), Card(NEW)
    for card in (before, after):
        shifts = next(iter(card.shifts().values()))
        np.testing.assert_allclose(shifts.pop("alphas"), 4e5, rtol=1e-4)
        sigma = np.linalg.norm(list(shifts.values()), axis=0)
        np.testing.assert_allclose(sigma, 1e5 * np.hypot([5, 5, 4.5], [1, 2.5, 1.5]), rtol=0.05)


def test_a_formula_for_a_parameter_that_does_not_act_there_is_refused(smpdf):
    write_shapes()
    write_card("pdf1 shape 1 -\nrestored_norm_1 rateParam a t (1+5.000000e-04*@0) pdf1")
    assert "Remove it from that formula" in smpdf(*JOB, status=2).stderr


def test_a_file_of_root_5_with_short_keys(smpdf):
    """Its list of keys calls each folder a TDirectoryFile, but states the length for TDirectory."""
    write_shapes(folder="a/")
    with uproot.update("in.root") as file:
        file["b/c/other"] = th1(NOMINAL)
    whole = Path("in.root").read_bytes()
    with uproot.open("in.root") as file:
        lists = [
            (folder.key(name).cursor.index, folder.fSeekKeys + folder.fNbytesKeys)
            for folder, name in ((file, "b"), (file, "a"), (file["b"], "c"))
        ]
    for start, end in lists:
        longer = whole[start:end].replace(b"\x0aTDirectory", b"\x0eTDirectoryFile", 1)
        whole = whole[:start] + longer[:-4] + whole[end:]
    Path("in.root").write_bytes(whole)
    write_card(shapes="shapes * * in.root a/$PROCESS a/$PROCESS_$SYSTEMATIC")
    smpdf(*JOB)
    check_replaced("card.txt", NEW)
    assert (uproot.open("output/shapes.root")["b/c/other"].values() == NOMINAL).all()
    assert Path("in.root").read_bytes() == whole


def test_a_new_card_keeps_a_small_normalisation_too(tmp_path):
    values = 1e6 * (1 + np.outer([1, 1, 1], [0, 5e-4]))
    with pytest.warns(sm.SmpdfWarning, match="which Combine would drop"):
        sm.nuisances(values, error_type="symmhessian", rows="bins").write(tmp_path, "combine")
    shifts = next(iter(Card(tmp_path / "datacard.txt").shifts().values()))
    np.testing.assert_allclose(np.abs(shifts["pdf_1"]), 500, rtol=1e-5)


def test_a_lopsided_normalisation_keeps_both_its_sides(tmp_path):
    values = 1e6 * (1 + np.outer([1, 1, 1], [0, 8e-4, -2e-4]))
    options = {"error_type": "hessian", "confidence_level": 68, "rows": "bins", "asymmetric": True}
    sm.nuisances(values, **options).write(tmp_path, "combine")
    card = Card(tmp_path / "datacard.txt")
    assert "@0*@0" in card.path.read_text()
    sides = [next(iter(card.yields("pdf_1", side).values()))[0] - 1e6 for side in (1, -1)]
    assert sorted(sides) == pytest.approx([-200, 800], rel=1e-4)


def test_an_old_normalisation_that_combine_drops_stays_dropped(smpdf):
    write_shapes(shifts={"pdf1": [0.0015, 0.0005, -0.001]})
    write_card("pdf1 shape 1 -")
    assert "The new parameters follow Combine" in smpdf(*JOB).stderr
    check_replaced("card.txt", NEW)


def test_a_file_in_the_working_folder_that_would_hide_the_new_one(smpdf):
    write_shapes("shapes.root")
    write_card(shapes=ONE_FILE.replace("in.root", "shapes.root"))
    assert "Run it in output" in smpdf(*JOB).stderr
    assert "is an input" in smpdf(*JOB, "-o", ".", "--force", status=2).stderr


@pytest.mark.parametrize(
    ("case", "flags", "size"),
    [
        ("single-precision", [], 3),
        ("like-file-names", [], 1),
        ("rateparam-formula", [], 6),
        ("mixed-morphing", [], 1),
        ("drawn-histogram", [], 3),
        ("stack-in-shapes", [], 1),
        ("leading-slash", [], 1),
        ("mass-keyword", ["--mass", 125], 1),
    ],
)
def test_the_shared_cards(smpdf, case, flags, size):
    card = shared(f"cases/{case}/card.txt")
    assert smpdf("nuisances", "--model", card, *JOB[3:], *flags, "--json").json["n_eig"] == size
    check_replaced(card, NEW)


def test_combines_own_tutorial(smpdf):
    card = shared("cases/old-root-file/simple-shapes-TH1.txt")
    smpdf("nuisances", "--model", card, "--replace", "alpha", "--replace", "sigma")
    check_replaced(card, NEW, replaced="alpha|sigma")


def test_a_name_that_starts_with_a_digit_has_theta_before_it(smpdf):
    write_shapes(shifts={"theta1": SHIFTS["pdf1"]})
    write_card("1 shape 1 -\nall group = theta1")
    smpdf("nuisances", "--model", "card.txt", "--replace", "1")
    assert NEW.read_text().endswith("pdf_1 shape 1 -\nall group = pdf_1\n")
