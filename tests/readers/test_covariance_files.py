"""Measurements as they are published."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import smpdf_jax as sm
from smpdf_jax.readers.covariance import load_covariance

ERRORS = np.array([3.0, 0.5, 2.0, 7.0])
RHO = 0.3 ** np.abs(np.subtract.outer(range(4), range(4)))
COVARIANCE = RHO * np.outer(ERRORS, ERRORS)
PAIRS = list(np.ndindex(4, 4))


def as_yaml(matrix, title):
    def column(name, values):
        return {"header": {"name": name}, "values": [{"value": float(each)} for each in values]}

    bins = [column("bin", [pair[side] + 1 for pair in PAIRS]) for side in (0, 1)]
    values = [column(title, [matrix[pair] for pair in PAIRS])]
    return yaml.safe_dump({"independent_variables": bins, "dependent_variables": values})


def as_csv(matrix, title, pairs=PAIRS):
    head = "#: name: Table 4\n#: description: A, B\n\n#: SQRT(S) [GeV],,,13000\n"
    head += f"y,y LOW,y HIGH,y,y LOW,y HIGH,{title}\n"
    return head + "".join(
        f"{i + 0.5},{i},{i + 1},{j + 0.5},{j}.0,{j + 1},{matrix[i, j]}\n" for i, j in pairs
    )


SAVED = {
    "yaml": lambda matrix: as_yaml(matrix, "Covariance matrix element"),
    "hepdata csv": lambda matrix: as_csv(matrix, "COV"),
    "padded by a spreadsheet": lambda matrix: as_csv(matrix, "COV").replace("\n", ",\n"),
    "its triangle": lambda matrix: as_csv(matrix, "", [(i, j) for i, j in PAIRS if j >= i]),
    "its text bins": lambda matrix: (
        "#: name: T\nBin,Bin,V\n"
        + "".join(f'"[{i}, {i + 1}]","[{j}, {j + 1}]",{matrix[i, j]}\n' for i, j in PAIRS)
    ),
    "bin bin value": lambda matrix: (
        "i,j,value\n" + "".join(f"{i},{j},{matrix[i, j]}\n" for i, j in PAIRS)
    ),
    "square": lambda matrix: "".join(" ".join(map(str, row)) + "\n" for row in matrix),
}


@pytest.mark.parametrize("form", SAVED)
def test_correlations_are_told_from_covariances_by_their_content(tmp_path, form):
    path = tmp_path / "matrix"
    path.write_text(SAVED[form](COVARIANCE))
    np.testing.assert_allclose(load_covariance(path).matrix, COVARIANCE)
    with pytest.raises(sm.InputError, match="Leave out --data-errors"):
        load_covariance(path, ERRORS)
    for unit in (1, 100):
        path.write_text(SAVED[form](unit * RHO))
        with pytest.raises(sm.InputError, match=r"holds correlations.*--data-errors"):
            load_covariance(path)
        np.testing.assert_allclose(load_covariance(path, ERRORS).matrix, COVARIANCE)


def measurement(errors_of):
    values = [{"value": 50.0, "errors": errors_of(float(error))} for error in ERRORS]
    return yaml.safe_dump({"dependent_variables": [{"header": {"name": "x"}, "values": values}]})


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{each}\n" for each in ERRORS),
        " ".join(map(str, ERRORS)),
        "".join(f"{i + 1},{each}\n" for i, each in enumerate(ERRORS)),
        "bin;value;error\n"
        + "".join(f"b{i};50;{each}\n".replace(".", ",") for i, each in enumerate(ERRORS)),
        "#: name: T\ny,x,stat +,stat -,total +,total -\n"
        + "".join(f"1,50,9,-9,{2 * e}%,-{2 * e}%\n" for e in ERRORS),
        measurement(lambda e: [{"asymerror": {"plus": 1.5 * e, "minus": -0.5 * e}}]),
    ],
)
def test_the_bins_errors(tmp_path, text):
    (tmp_path / "errors").write_text(text)
    np.testing.assert_allclose(
        load_covariance(None, tmp_path / "errors").matrix, np.diag(ERRORS**2)
    )


@pytest.mark.parametrize(
    ("matrix", "errors", "message"),
    [
        (None, "".join(f"50.5 {each}\n" for each in ERRORS), "which column has the errors"),
        (None, "bin,value\n1,50.5\n2,40.5\n", "which column has the errors"),
        (None, measurement(lambda e: [{"symerror": e, "label": k} for k in "ab"]), "no one total"),
        (as_csv(RHO, "C"), "1 2 3", "3 errors, but matrix has 4 bins"),
        (as_csv(COVARIANCE, "stat") + "\n" + as_csv(COVARIANCE, "syst"), None, "holds 2 matrices"),
        (as_csv(COVARIANCE, "C", PAIRS[:-1]), None, "missing or not finite"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, monkeypatch, matrix, errors, message):
    monkeypatch.chdir(tmp_path)
    for name, text in (("matrix", matrix), ("errors", errors)):
        Path(name).write_text(text or "")
    with pytest.raises(sm.InputError, match=message):
        load_covariance(matrix and "matrix", errors and "errors")


def test_every_command_takes_the_errors_and_a_singular_matrix_less_one_bin(
    smpdf, toy_set, toy_grid
):
    (prior,) = sm.convolve(toy_set, toy_grid, backend="numpy")
    errors, singular = 0.01 * prior.central, (6 * np.eye(6) - 1) / 5
    np.save("errors.npy", errors)
    np.save("rho.npy", singular)
    np.save("v.npy", (singular * np.outer(errors, errors))[:5, :5])
    flags = (
        "--data-covariance",
        "rho.npy",
        "--data-errors",
        "errors.npy",
        "--backend",
        "numpy",
        "--json",
    )
    assert "leave out one bin" in smpdf("reduce", toy_set, toy_grid, *flags, status=2).stderr
    job = toy_set, f"{toy_grid}@0-4"
    made = smpdf("reduce", *job, *flags).json
    direct = smpdf(
        "validate", toy_set, made["path"], job[1], "--data-covariance", "v.npy", "--json"
    ).json
    again = smpdf("validate", toy_set, made["path"], job[1], *flags).json
    assert made["combination_error"] == pytest.approx(direct["combination_error"], abs=1e-6)
    assert again["combination_error"] == pytest.approx(direct["combination_error"], abs=1e-6)
    assert smpdf("scan", *job, "--method", "covariance", *flags).json["points"][0]["n_eig"]


@pytest.mark.parametrize("title", ["sigma", "σ [pb]"])
def test_a_column_titled_sigma_may_be_the_cross_section(tmp_path, title):
    path = tmp_path / "errors.csv"
    path.write_text(f"bin,{title}\n1,120.5\n2,80.25\n3,31.5\n")
    with pytest.raises(sm.InputError, match="titled `error`"):
        load_covariance(None, path)
    path.write_text(f"bin,{title},error\n1,120.5,3.5\n2,80.25,2.5\n3,31.5,1.5\n")
    np.testing.assert_allclose(
        load_covariance(None, path).matrix.diagonal(), np.square([3.5, 2.5, 1.5])
    )


def table_with(titles):
    """Two bins. The column whose title ends in ! has the errors 1.5 and 12.25, and others have 7 and 9."""
    rows = [titles.replace("!", "")]
    for bin, (error, other) in enumerate([("1.5", "7"), ("12.25", "9")]):
        special = {"bin": str(bin), "note": "ok"}
        rows.append(
            ",".join(special.get(t, error if t.endswith("!") else other) for t in titles.split(","))
        )
    return "\n".join(rows)


@pytest.mark.parametrize(
    "titles",
    [
        "bin,error!,note",
        "note,error!,note",
        "note,value,Uncertainty [pb/GeV^2]!",
        "bin,stat error,syst error,total error!",
        "bin,stat,syst,total!",
        "bin,total yield,err!",
        "bin,stat error!",
        "bin,dy!",
    ],
)
def test_a_column_that_is_clearly_the_error(tmp_path, titles):
    (tmp_path / "errors.csv").write_text(table_with(titles))
    found = load_covariance(None, tmp_path / "errors.csv").matrix.diagonal()
    np.testing.assert_allclose(found, [1.5**2, 12.25**2])


@pytest.mark.parametrize(
    ("titles", "named"),
    [
        ("bin,error (%)", "error (%)"),
        ("bin,value,rel_err", "rel_err"),
        ("fractional uncertainty", "fractional uncertainty"),
        ("bin,variance", "variance"),
        ("bin,value,err^2", "err^2"),
        ("sigma", "sigma"),
        ("bin,value,stat error,syst", "syst"),
        ("bin,value,error,sys", "sys"),
        ("bin,err_up,err_down", "err_down"),
        ("bin,stat,total (%)", "total (%)"),
    ],
)
def test_a_column_that_may_be_something_else_is_named(tmp_path, titles, named):
    (tmp_path / "errors.csv").write_text(table_with(titles))
    with pytest.raises(sm.InputError, match=re.escape(repr(named))):
        load_covariance(None, tmp_path / "errors.csv")


@pytest.mark.parametrize(
    "heading", ["bin error (%)", "# bin relative error of the data", "bin variance"]
)
def test_titles_between_blanks(tmp_path, heading):
    path = tmp_path / "errors.txt"
    path.write_text(f"{heading}\n1 1.5\n2 12.25\n3 2.5\n")
    with pytest.raises(sm.InputError, match="seems to hold"):
        load_covariance(None, path)
    path.write_text("bin error [pb]\n1 1.5\n2 12.25\n3 2.5\n")
    assert load_covariance(None, path).matrix[0, 0] == 1.5**2


@pytest.mark.parametrize("cell", ["", "about 1.5"])
def test_a_damaged_first_row_is_no_header(tmp_path, cell):
    (tmp_path / "errors.csv").write_text(f"bin,error,note\n0,{cell},ok\n1,2.5,ok\n2,3.5,ok\n")
    with pytest.raises(sm.InputError, match="line 2"):
        load_covariance(None, tmp_path / "errors.csv")
