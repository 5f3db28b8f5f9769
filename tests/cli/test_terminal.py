"""The output in a terminal of a given width, and for many files."""

import random
import re

import pytest

import smpdf_jax as sm
import toys
from oracles import in_a_terminal
from smpdf_cli import layout


@pytest.mark.parametrize("seed", range(20))
def test_a_table_fits_and_keeps_every_cell_whole(seed):
    draw = random.Random(seed)
    columns, width = draw.randint(2, 12), draw.randint(40, 120)
    header = ["name", *(f"title{i}" for i in range(columns))]
    names = sorted(f"observable_{'x' * draw.randint(0, 25)}" for _ in range(6))
    rows = [
        [name, *(f"{draw.random():.{draw.randint(1, 9)}e}" for _ in header[1:])] for name in names
    ]
    text = layout.table([header, *rows], width)
    assert max(map(len, text.splitlines())) <= width
    assert re.findall(r"\S+e[+-]\d+", text) == [cell for row in rows for cell in row[1:]]
    assert set(names) <= set(text.split())


@pytest.mark.parametrize("command", [["convolve"], ["reduce", "--force"]])
def test_the_same_numbers_at_80_columns_as_in_a_file(smpdf, data, command):
    name = "a_rather_long_name_for_the_drell_yan_data_of_atlas"
    grid = f"{name}={data.file('wz', 'atlas_z_y_central_7tev')}"
    arguments = *command, data.folder("CT14nlo"), grid, "--backend", "numpy"
    whole, narrow = smpdf(*arguments).stdout, in_a_terminal(*arguments)
    assert max(map(len, whole.splitlines())) > 80 >= max(map(len, narrow.splitlines()))
    numbers = [re.findall(r"[\d.]+(?:e[+-]\d+|%)", text) for text in (whole, narrow)]
    assert numbers[0] == numbers[1] != []


def test_the_header_of_convolve_is_one_line_at_80_columns(data):
    grid = data.file("wz", "atlas_z_y_central_7tev")
    shown = in_a_terminal("convolve", data.folder("CT14nlo"), grid, "--backend", "numpy")
    header, rule, name, *_ = shown.splitlines()
    assert header.split() == ["bin", "central", "sigma", "relative", "up", "down"]
    assert set(rule) == {"-"} and name == "Observable atlas_z_y_central_7tev"


def test_of_many_files_the_worst_are_shown(smpdf, tmp_path, toy_set):
    grids = [toys.write_grid(tmp_path / f"grid{i}", seed=i, bins=1) for i in range(23)]
    arguments = "reduce", toy_set, *grids, "--backend", "numpy", "--force"
    errors = {
        each["name"]: each["error"][0] for each in smpdf(*arguments, "--json").json["observables"]
    }
    shown = smpdf(*arguments).stdout
    assert len(errors) == 23 and "12 worst of 23" in shown
    assert re.findall(r"(?m)^grid\d+", shown) == sorted(errors, key=errors.get, reverse=True)[:12]


def test_one_bin_is_singular_and_warnings_name_the_observable(smpdf, tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / "total.lz4", bins=1)
    run = smpdf("reduce", toy_set, f"mine={grid}", "--order", "NNLO", "--method", "minimal")
    assert "Warning: mine: NNLO was asked for" in run.stderr and str(grid) not in run.output
    (prediction,) = sm.convolve(toy_set, grid, backend="numpy")
    assert not re.search(r"\b1 (bins|eigenvectors)", run.output + repr(prediction))
    assert "1 eigenvector in place of" in run.stdout


def test_info_explains_the_confidence_level(smpdf, data):
    folder = data.folder("CT14nlo")
    assert "90%: its errors are divided by 1.645" in smpdf("info", folder).stdout
    assert smpdf("info", folder, "--json").json["sigmas"] == 1.6449
