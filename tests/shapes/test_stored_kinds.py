"""Every command takes a set of pairs and a subset, or refuses them by name."""

import json
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions, pair_errors

WORDS = {"pairs": "asymmetric pairs", "subset": "subset of replicas"}


@pytest.fixture(scope="module", params=WORDS)
def made(request, tmp_path_factory, toy_set, toy_grid):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "pairs":
        prior = toys.write_lopsided(folder, spread=0.2)
        result = sm.reduce(prior, toy_grid, method="minimal", asymmetric=True, backend="numpy")
    else:
        result = sm.compress(toy_set, toy_grid, replicas=8, backend="numpy")
    return request.param, result, result.write(folder, "small")


def test_info_install_and_project(smpdf, made):
    kind, result, folder = made
    assert json.loads((folder / "smpdf.json").read_text())["format_version"] == 3
    installed = smpdf("install", folder, "-o", "sets", "--json").json["path"]
    facts = smpdf("info", installed, "--json").json
    assert (facts["reduced_kind"], facts["prior"]) == (kind, result.prior.name)
    assert kind == "pairs" or facts["prior_members"] == list(result.members)

    before, after = (each.xfx(21, [0.01, 0.3], 50.0) for each in (result.prior, result.pdf))
    np.savetxt("table.txt", before)
    np.testing.assert_allclose(
        smpdf("project", installed, "table.txt", "--json").json["values"], after, 1e-8
    )
    np.testing.assert_allclose(sm.project(result, before), after, 1e-8)


def test_event_weights_name_their_error_type(smpdf, made):
    _, result, folder = made
    weights = result.prior.xfx(21, 0.1, 50.0)
    declared = "".join(
        f'<weight id="{i}">lhapdf={999999 + i}</weight>\n' for i in range(len(weights))
    )
    given = "".join(f"<wgt id='{i}'> {value} </wgt>\n" for i, value in enumerate(weights))
    Path("in.lhe").write_text(
        f'<LesHouchesEvents version="3.0">\n<header>\n<initrwgt>\n{declared}</initrwgt>\n</header>\n<init>\n'
        f"</init>\n<event>\n0 1 {weights[0]} 1 1 1\n<rwgt>\n{given}</rwgt>\n</event>\n</LesHouchesEvents>\n"
    )
    smpdf("project", folder, "in.lhe", "-o", "out.lhe")
    text = Path("out.lhe").read_text()
    assert f'combine="{result.pdf.errors.kind}"' in text
    added = [float(line.split()[2]) for line in text.splitlines() if "<wgt" in line][len(weights) :]
    np.testing.assert_allclose(added, result.pdf.xfx(21, 0.1, 50.0), rtol=1e-8)


def test_validate_judges_what_the_set_holds(smpdf, made, toy_grid):
    _, result, folder = made
    again = smpdf(
        "validate", result.prior.path, folder, toy_grid, "--json", "--backend", "numpy"
    ).json
    assert again["max_error"] == pytest.approx(result.max_error)
    assert again["shape_error"] == pytest.approx(result.shape_error)

    # Values whose sigma the set keeps, but not their up and down errors, or their mean.
    values = np.zeros((1, result.prior.n_members))
    if isinstance(result, sm.Compression):
        signs = (-1.0) ** np.arange(values.shape[1])
        values[0], values[0, list(result.members)] = signs, 0.5 + signs[: result.n_replicas]
    else:
        odd, lacking = result.vectors[:, 0], np.linalg.svd(result.even_coefficients)[0][:, -1]
        values[0, 1::2], values[0, 2::2] = lacking + odd, lacking - odd
    checked = sm.validate(result.prior, folder, sm.from_array(10 + values, scale=50), tolerance=0.1)
    assert abs(1 - checked.observables[0].ratio[0]) < 0.1 and not checked.passed

    # What fails is in the plot, the page's table and the frame.
    lines = [line for axes in checked.plot().axes for line in axes.lines]
    crosses = np.hstack([line.get_ydata() for line in lines if line.get_marker() == "X"])
    row = checked.to_frame().iloc[0]
    if isinstance(result, sm.Compression):
        shift = (row.reduced_mean - row["mean"]) / row.sigma
        assert np.nanmax(crosses) == pytest.approx(shift) and shift > 0.2
        cell = f"{shift:+.3f} σ"
    else:
        ratio = max(row.reduced_up / row.up, row.reduced_down / row.down, key=lambda r: abs(r - 1))
        assert np.nanmin(np.abs(crosses - ratio)) < 1e-9 and abs(ratio - 1) > 0.1
        cell = f"{ratio - 1:+.2%}"
    page = checked.report("page.html").read_text()
    assert f"<td>{cell}</td>" in page and "<td>missed</td>" in page and not row.passed


def test_json_has_all_that_is_judged(smpdf, made, toy_grid):
    kind, result, folder = made
    job = "validate", result.prior.path, folder, toy_grid, "--json", "--backend", "numpy"
    (found,) = smpdf(*job).json["observables"]
    for prefix, pdf in (("", folder), ("prior_", result.prior.path)):
        members = lhapdf_predictions(pdf, toy_grid)
        if kind == "pairs":
            wanted = dict(zip(("up", "down"), pair_errors(members) / 1.6448536, strict=False))
        else:
            ends = np.percentile(members[:, 1:], [15.8655255, 84.1344745], axis=1)
            wanted = {"mean": members[:, 1:].mean(axis=1), "interval": ends}
        for key, values in wanted.items():
            np.testing.assert_allclose(found[prefix + key], values, rtol=1e-6)


def test_the_other_commands_refuse_them_by_name(smpdf, made, toy_grid):
    kind, result, folder = made
    np.savetxt("table.txt", result.pdf.xfx(21, [0.01, 0.3], 50.0))
    for command in (
        ["extend", folder, toy_grid],
        ["join", folder, folder],
        ["combine", f"{folder}:{toy_grid}"],
        ["project", folder, "table.txt", "--inverse"],
    ):
        assert WORDS[kind] in smpdf(*command, status=2).stderr
    with pytest.raises(sm.InputError, match=WORDS[kind]):
        sm.extend(result, toy_grid)


def test_a_set_made_from_one_is_not_taken_for_its_kind(made, toy_grid):
    assert "SMPDFKind" not in sm.reduce(made[1].pdf, toy_grid, backend="numpy").pdf.info


def test_the_report(tmp_path, made):
    _, result, _ = made
    assert f"{result.max_error:.2%}" in result.report(tmp_path / "page.html").read_text()


def test_the_report_of_a_subset_without_observables(smpdf, toy_set):
    made = smpdf(
        "compress", toy_set, "--replicas", 9, "--report", "--backend", "numpy", "--json"
    ).json
    assert "smpdf validate" in Path(made["report"]).read_text()
