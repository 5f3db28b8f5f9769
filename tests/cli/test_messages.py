"""Help and warnings, as a user reads them."""

import re

import click
import pytest

import smpdf_jax as sm
import toys
from smpdf_cli.command import GROUPS
from smpdf_cli.main import cli


def test_help_hides_what_does_not_act(smpdf):
    titles = re.findall(r"(?m)^(\w.*):$", shown := smpdf("reduce", "--help").stdout)
    assert titles == ["Options", "Observables", "Goal", "Sampling", "Output", "Speed and memory"]
    assert "--order" in shown
    for command, idle in {"project": "--order", "merge": "--memory", "info": "--backend"}.items():
        assert idle not in smpdf(command, "--help").stdout


def test_every_option_is_explained_and_no_group_names_a_missing_one():
    options = [p for c in cli.commands.values() for p in c.params if isinstance(p, click.Option)]
    assert [each.name for each in options if not each.help] == []
    flags = {flag for each in options for flag in each.opts}
    assert {f"--{flag}" for group in GROUPS.values() for flag in group.split()} <= flags


def warnings_of(run):
    return [line for line in run.stderr.splitlines() if line.startswith("Warning")]


@pytest.mark.parametrize("count", [2, 12])
def test_one_line_for_each_cause(smpdf, tmp_path, toy_set, count):
    """Each grid lacks an order, needs the photon and reaches too high, with each of two sets."""
    shape = {"bins": 1, "channels": ([([21, 21], 1.0)], [([22, 21], 9.0)]), "scales": (1e6,)}
    grids = [toys.write_grid(tmp_path / f"g{{{i}}}", seed=i, **shape) for i in range(count)]
    other = toys.write_set(tmp_path, name="other")
    run = smpdf("validate", toy_set, other, *grids, "--order", "NNLO", "--backend", "numpy")
    order, reach, photon = warnings_of(run)
    assert "ends at NLO" in order and "the range of toy, other" in reach
    assert "the photon, missing from toy, other" in photon
    for line in (order, reach, photon):
        assert "g{0}" in line and "g{1}" in line and ("and 4 more" in line) == (count == 12)


def test_bins_that_are_left_out_are_not_counted(smpdf, tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / "sparse.lz4", empty=(0, 1, 2, 3))
    result = sm.reduce(toy_set, grid, backend="numpy")
    errors = result.observables[0].error[4:]
    row = smpdf("reduce", toy_set, grid, "--backend", "numpy").stdout.splitlines()[3]
    assert row.split()[1:3] == ["2", f"{errors.mean():.2%}"]
    assert "2 bins" in result.uses["These bins"]


@pytest.mark.parametrize("command", ["compress", "validate", "reduce"])
def test_advice_names_only_flags_that_the_command_has(smpdf, data, command):
    """A flag belongs to the command that its sentence names, or else to the one that was run."""
    prior, grids = data.folder("NNPDF30_nlo_as_0118"), data.few()
    sets = [prior]
    if command == "validate":
        sets.append(sm.reduce(prior, grids, backend="numpy").write("output"))
    shown = smpdf(command, *sets, *grids, "--backend", "numpy", "--precision", 0.002).stdout
    assert "--method covariance" in shown
    for sentence in re.split(r"\.\s", shown):
        named = re.search(r"smpdf (\w+)", sentence)
        known = smpdf(named[1] if named else command, "--help").stdout
        assert not [flag for flag in re.findall(r"--[a-z][a-z-]+", sentence) if flag not in known]


@pytest.mark.parametrize("name", ["NNPDF30_nlo_as_0118", "MMHT2014nlo68cl"])
def test_the_verdict_says_what_the_balanced_method_would_save(data, name):
    def reduce(grids, **settings):
        return sm.reduce(data.pdf(name), data.grids(*grids), backend="numpy", **settings)

    said = re.search(r"--method balanced .* about (\d+)", reduce(["top", "wz"]).making["Size"])
    balanced = reduce(["top", "wz"], method="balanced")
    assert balanced.n_eig - 1 <= int(said[1]) <= balanced.n_eig + 2
    assert "Size" not in balanced.making
    assert "Size" not in reduce(["top"], tolerance=0.2).making  # Few eigenvectors would be saved.


def test_the_verdict_is_short_and_the_json_has_the_rest(smpdf, data):
    job = "reduce", data.folder("NNPDF30_nlo_as_0118"), "lumi:Z", "--force"
    shown = smpdf(*job).stdout
    assert len(shown.split()) <= 120 and len(re.findall(r"smpdf \w+|--\w", shown)) == 1
    for danger in ("not cross sections", "not the standard deviation", "shape", "Ratios"):
        assert danger in shown
    notes = smpdf(*job, "--json").json["notes"]
    assert {"Luminosities", "Size", "Calibration", "Combinations", "Shape"} <= set(notes)


def test_a_fit_is_quoted_only_if_the_user_speaks_of_one(smpdf, toy_set, toy_grid):
    job = "reduce", toy_set, toy_grid, "--force", "--backend", "numpy"
    assert "measured" not in smpdf(*job).stdout
    assert "measured to 0.1%" in smpdf(*job, "--precision", 0.001).stdout
    assert "measured to 1%" in smpdf(*job, "--method", "covariance").stdout
