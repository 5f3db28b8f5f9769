"""Grids of other formats against their own libraries' values."""

import gzip
import warnings
from dataclasses import replace

import numpy as np
import pytest

import smpdf_jax as sm
from oracles import check_reduction, pineappl_command, shared

NNPDF = "NNPDF30_nlo_as_0118"


@pytest.mark.parametrize("folder", ["appl", "applgrid", "fastnlo", "fk_text"])
def test_central_values(data, folder):
    shared("expected")  # the .central files come with it
    references = sorted(data.more(folder).glob("*.central"))
    grids = [each.with_suffix("") for each in references]
    found = sm.convolve(data.pdf(NNPDF), grids, backend="numpy")
    assert len(found) >= 4
    for each, reference in zip(found, references, strict=True):
        np.testing.assert_allclose(
            each.central, np.loadtxt(reference), rtol=1e-8, err_msg=each.name
        )


@pytest.mark.parametrize(
    "name", ["appl/toy_duplicates.appl", "fk_text/FK_INTEGXT8.dat", "fastnlo/fnl5662i_2-2.tab.gz"]
)
def test_damage_gives_a_clear_error_or_a_grid(data, tmp_path, name):
    whole = np.frombuffer(gzip.decompress(data.more(name).read_bytes()), np.uint8)
    random, errors = np.random.default_rng(1), []
    for attempt in range(60):
        content = whole[: random.integers(1, len(whole)) if attempt % 3 == 0 else None].copy()
        content[random.integers(0, len(content), 4)] = random.integers(0, 256, 4)
        (path := tmp_path / "grid").write_bytes(gzip.compress(content.tobytes()))
        try:
            sm.load_observable(path, cache=False)
        except sm.InputError as error:
            errors.append(str(error))
    assert len(errors) > 20 and all(each.startswith(str(path)) for each in errors)


@pytest.mark.parametrize(
    "name",
    ["appl/lhcb_wp_eta_8tev.appl", "fastnlo/fnl5662i_2-2.tab.gz", "fk_text/FK_HERACOMBCCEM.dat"],
)
def test_a_set_holds_on_the_converted_twin(data, tmp_path, name):
    path, twin = data.more(name), tmp_path / "twin.pineappl.lz4"
    pineappl_command(data.folder(NNPDF), "import", path, twin, NNPDF)
    result = sm.reduce(data.pdf(NNPDF), path, backend="numpy")
    worst = check_reduction(data.folder(NNPDF), result.write(tmp_path), [twin])
    assert result.max_error == pytest.approx(worst, abs=1e-4)


def test_a_flexible_scale_is_named_chosen_and_stored(data, tmp_path):
    path = data.more("fastnlo/WpJ_LO.ptw.tab.gz")
    with pytest.warns(sm.SmpdfWarning, match="default, mu_R = scale1 and mu_F = scale1"):
        grids = sm.load_observables([str(path), f"{path}@mu=scale1", f"{path}@mu=sum"])
    default, first, summed = sm.convolve(data.pdf(NNPDF), grids, backend="numpy")
    np.testing.assert_allclose(default.members, first.members, rtol=1e-12)
    assert (summed.scale[1:] > first.scale[1:]).all() and summed.central.sum() < first.central.sum()
    folder = sm.reduce(data.pdf(NNPDF), grids[2], backend="numpy").write(tmp_path)
    old, _ = sm.extend(folder, grids[1], backend="numpy").observables
    assert old.exact and old.prior.central == pytest.approx(summed.central)
    for file in ("fastnlo/fnl5662i_2-2.tab.gz", "appl/toy_dis.appl"):
        with pytest.raises(sm.InputError, match="Leave out mu=sum"):
            sm.load_observable(data.more(file), mu="sum")


def test_no_real_grid_is_doubted_for_its_reference(data):
    files = [
        *data.files("applgrid"),
        *data.more("applgrid").glob("*.root"),
        *data.more("appl").glob("*.appl"),
    ]
    with warnings.catch_warnings(record=True, action="always", category=sm.SmpdfWarning) as heard:
        sm.convolve(data.pdf(NNPDF), files, backend="numpy")
    assert heard and not [each for each in heard if "reference" in str(each.message)]


def test_only_a_reference_of_another_shape_is_doubted(toy_set, toy_grid):
    grid = sm.load_observable(toy_grid)
    (central,), widths = (
        [p.central for p in sm.convolve(toy_set, grid, backend="numpy")],
        grid.binning.sizes,
    )

    def doubts(reference):
        given = replace(grid, binning=replace(grid.binning, reference=reference))
        with warnings.catch_warnings(
            record=True, action="always", category=sm.SmpdfWarning
        ) as heard:
            sm.convolve(toy_set, given, backend="numpy")
        return [each for each in heard if "reference histogram" in str(each.message)]

    partly = central * (np.arange(6) < 2)
    for reference in (1e-13 * central, 6e6 * central * widths, -central / widths, partly):
        assert not doubts(reference)
    assert doubts(central * [1, 30, 1, 1, 0.03, 1])


def test_a_total_shows_the_width_that_it_was_divided_by(smpdf, data):
    total = data.file("applgrid", "ttbar-xsectot-8tev")
    shown = smpdf("convolve", data.folder(NNPDF), total, "--backend", "numpy").stdout
    assert "divided by its width 14000" in shown


def normalised_table(data, path, flag, pointers="1 2 1 2 3 4 3 4"):
    """Two slices in Mjj, of two bins in chi. Its bin sizes are 500, 500, 600 and 600."""
    text = gzip.decompress(data.more("fastnlo/fnl5662i_2-2.tab.gz").read_bytes()).decode()
    path.write_text(
        text.replace("600\n600\n0\n", "\n".join(f"600 600 {flag} {pointers} ".split(" ")), 1)
    )
    return path


def test_norm_follows_a_fastnlo_tables_own_pointers(data, tmp_path):
    path = normalised_table(data, tmp_path / "chi.tab", flag=2)
    with pytest.warns(sm.SmpdfWarning, match="as fastNLO would"):
        listed = sm.load_observables([f"a={path}"], derive=["s=norm(a)"])
    plain, normalised = (
        each.members for each in sm.convolve(data.pdf(NNPDF), listed, backend="numpy")
    )
    # chi has width 1.
    integrals = np.repeat([plain[:2].sum(axis=0), plain[2:].sum(axis=0)], 2, axis=0)
    np.testing.assert_allclose(normalised, plain / integrals, rtol=1e-12)

    assert sm.derive("norm(a)", a=sm.load_observable(path, bins="2-3")).n_bins == 2
    with pytest.raises(sm.InputError, match="not all bins of its slices"):
        sm.derive("norm(a)", a=sm.load_observable(path, bins="1-3"))
    other = normalised_table(data, tmp_path / "ratio.tab", flag="-1 dijets.tab")
    with (
        pytest.warns(sm.SmpdfWarning, match="divided by dijets.tab"),
        pytest.raises(sm.InputError, match="needs another"),
    ):
        sm.derive("norm(a)", a=other)


def test_an_early_dis_table_has_logarithms_of_its_first_scale(tmp_path, toy_set):
    """One node with Q = 10 and a second scale of 30, whose terms are 1, ln(μ_F²/Q²) and 0."""
    head = "1234567890 22000 toy 1 0 0 0 0 0 0 1234567890 12 0 300 0 1 1 pt 2 1 2 1 0"
    block = "1234567890 12 0 0 1 1 5 0 0 0 0 1 0 1 2212 0 0 0 1 2 0 1 0 1 0 1 0.1 1 1 0 2 Q pt 1 1 10 1 1 30"
    terms = "1 1 1 1 1 1 1 1 1 1 1 1 1 1 0 1 0 1 0 1 0 1234567890 1234567890"
    (path := tmp_path / "dis.tab").write_text("\n".join(f"{head} {block} {terms}".split()))
    pdf, grids = sm.load_pdf(toy_set), [sm.load_observable(path, mu=mu) for mu in (None, "scale2")]
    default, second = sm.convolve(pdf, grids, backend="numpy")
    np.testing.assert_allclose(default.members[0], pdf.xfx(21, 0.1, 10.0))
    np.testing.assert_allclose(second.members[0], pdf.xfx(21, 0.1, 30.0) * (1 + np.log(9)))
