"""What `project` takes a table for: the right thing, or a refusal that names the flag."""

from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys

WEIGHTS = (
    np.array([[1.0], [0.5], [-2.0], [1.3]]) * np.random.default_rng(0).normal(1, 0.02, (4, 43))
).round(6)
RATIOS = WEIGHTS[:, 1:] / WEIGHTS[:, :1]
SORTED_AS_TEXT = sorted(range(43), key=str)


@pytest.fixture(scope="module")
def reduced(tmp_path_factory, toy_grid):
    folder = tmp_path_factory.mktemp("sets")
    prior = toys.write_set(folder, kind="symmhessian+as", members=43, info={"SetIndex": 260000})
    return sm.reduce(prior, toy_grid, backend="numpy").write(folder)


@pytest.fixture
def project(smpdf, reduced):
    def run(rows, *flags, status=0):
        Path("t.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return smpdf("project", reduced, "t.csv", "--json", *flags, status=status)

    return run


@pytest.mark.parametrize(
    "title",
    [
        "LHEPdfWeight[{}]".format,
        "NNPDF30_mem{}".format,
        "{}".format,
        lambda m: 260000 + m,
        lambda m: f"MUR1_MUF1_PDF{260000 + m}",
        lambda m: f"id {2001 + m} PDF={260000 + m}.0",
        lambda m: f"w{m:04}_v2" if m else "nominal",
        lambda m: "# " * (m == 0) + f"m{m}",
    ],
)
@pytest.mark.parametrize(
    "order", [SORTED_AS_TEXT, [0, *range(42, 0, -1)]], ids=["as text", "reversed"]
)
def test_a_header_orders_the_members_however_it_spells_them(project, reduced, title, order):
    run = project([map(title, order), *WEIGHTS[:, order]])
    np.testing.assert_allclose(run.json["values"], sm.project(reduced, WEIGHTS))
    assert "members 0 to 42, in the order of their numbers" in run.stderr


@pytest.mark.parametrize(
    "labels",
    [
        ["1:17:7", "1:17:8", "1:17:9", "2:1:1"],
        range(4),
        range(48211, 48215),
        ["3,9", "3,10", "3,12", "4,1"],
    ],
)
def test_labels_are_kept_and_never_taken_for_member_0(project, reduced, labels):
    def labelled(values):
        return [[label, *row] for label, row in zip(labels, values, strict=True)]

    expected, found = sm.project(reduced, WEIGHTS), project(labelled(WEIGHTS)).json
    assert found["labels"] == [str(label).replace(",", " ") for label in labels]
    np.testing.assert_allclose(found["values"], expected)
    assert "--values ratios" in project(labelled(RATIOS), status=2).stderr
    found = project(labelled(RATIOS), "--values", "ratios").json
    np.testing.assert_allclose(found["values"], expected[:, 1:] / expected[:, :1])


def test_a_nominal_weight_of_1_is_member_0(project, reduced):
    values = WEIGHTS / WEIGHTS[:, :1]
    found = project([[1, *row[1:]] for row in values]).json
    np.testing.assert_allclose(found["values"], sm.project(reduced, values))


def test_shifts_and_tables_without_the_variations(project, reduced):
    expected = sm.project(reduced, WEIGHTS)[:, :-2]
    np.testing.assert_allclose(project(WEIGHTS[:, :41]).json["values"], expected)
    run = project(WEIGHTS[:, 1:41] - WEIGHTS[:, :1])
    np.testing.assert_allclose(run.json["values"], expected[:, 1:] - expected[:, :1])
    assert "taken as shifts" in run.stderr


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("bins", [1, 4])
def test_a_table_that_reduce_takes(project, reduced, numbered, bins):
    order = SORTED_AS_TEXT if numbered else range(43)
    found = np.array(project([[m] * numbered + [*WEIGHTS[:bins, m]] for m in order]).json["values"])
    np.testing.assert_allclose(found.T, sm.project(reduced, WEIGHTS[:bins]))


GOOD = [[f"1:17:{i}", *row] for i, row in enumerate(WEIGHTS)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[*GOOD[0][:20], "", *GOOD[0][21:]], *GOOD[1:]], "line 1: 43 columns"),
        ([GOOD[0][:2], GOOD[1]], "line 1: 2 columns"),
        ([["1:17:0", *[""] * 43], *GOOD[1:]], "line 1: 1 column,"),
        ([[*row[: 5 + i], "", *row[6 + i :]] for i, row in enumerate(GOOD)], "empty cells"),
        ([[13100 + m for m in range(43)], *WEIGHTS], "IDs from 13100, but toy starts at 260000"),
        ([[f"m{m + (m > 9)}" for m in range(43)], *WEIGHTS], "with gaps or twice"),
        (
            [[40.5 + i, *row] for i, row in enumerate(RATIOS)],
            "Say how many columns are labels with --labels",
        ),
        (
            [
                ["event", *(f"m{m}" for m in range(43))],
                *([7 + i, *row[:-1], ""] for i, row in enumerate(WEIGHTS)),
            ],
            "names 44 columns",
        ),
        ([[1, *RATIOS[0]]], "--labels 0 or --labels 1"),
        (np.random.default_rng(1).normal(1, 0.02, (43, 43)), "--rows events or --rows members"),
        (np.resize(WEIGHTS[:, :30], (43, 30)), "its rows have 30 values"),
    ],
)
def test_refusals(project, rows, cause):
    assert cause in project(rows, status=2).stderr
