"""Ordinary files, however they were saved, give the clean file's numbers."""

import re

import numpy as np
import pytest
import yaml

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions
from smpdf_jax.pdf.lhagrid import member
from toys import write_card

ANY_TEXT = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("# café\n" + text).encode("cp1252"),
    "comments": lambda text: text.replace("\n", "\n# note\n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
}
SETS = ANY_TEXT | {
    "tabs": lambda text: re.sub(r"(?<=[\d:]) (?=[\d\[-])", "\t", text).encode(),
    "fortran": lambda text: re.sub(r"(?<=\d)E(?=[+-])", "D", text).encode(),
    "short numbers": lambda text: re.sub(
        r"\d\.\d+E...", lambda n: repr(float(n[0])), text
    ).encode(),
    "gluon as 0": lambda text: re.sub(r"(?<= )21\b", "0", text).encode(),
}
TABLES = ANY_TEXT | {
    "csv": lambda text: text.replace("\t", ",").encode(),
    "blanks": lambda text: text.replace("\t", "   ").encode(),
    "quoted": lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text).replace("\t", ",").encode(),
    "european": lambda text: ("sep=;\n" + text.replace(".", ",").replace("\t", ";")).encode(),
    "thousands": lambda text: re.sub(r"(\d)(\d{3}\.)", r"\1,\2", text).encode(),
    "title and empty cells": lambda text: ("Run 2\n\t\t\n" + text.replace("\n", "\t\t\n")).encode(),
    "numbered header": lambda text: re.sub(r"^.*", "\t0\t1\t2", text).encode(),
    "no header or numbers": lambda text: re.sub(r"(?m)^\d+\t", "", text.split("\n", 1)[1]).encode(),
    "sorted otherwise": lambda text: "\n".join(sorted(text.splitlines()[1:])).encode(),
    "fortran": lambda text: re.sub(r"\d+\.\d+", r"\g<0>D+00", text).encode(),
}


@pytest.mark.parametrize("save", SETS.values(), ids=SETS)
def test_sets(tmp_path, save):
    folder = toys.write_set(tmp_path, members=3)
    clean = sm.load_pdf(folder, cache=False)
    for path in folder.iterdir():
        path.write_bytes(save(path.read_text()))
    saved = sm.load_pdf(folder, cache=False)
    assert saved.fingerprint == clean.fingerprint
    assert saved.couplings == clean.couplings


@pytest.mark.parametrize("save", TABLES.values(), ids=TABLES)
def test_tables(tmp_path, toy_set, save):
    values = np.random.default_rng(0).uniform(900, 1100, (3, 41)).round(4)
    card, table = write_card(tmp_path, values), tmp_path / "table.dat"
    table.write_bytes(save(table.read_text()))
    if save in ANY_TEXT.values():
        card.write_bytes(save(card.read_text()))
    assert (sm.convolve(toy_set, card, backend="numpy")[0].members == values).all()


def test_real_sets_take_the_fast_parser_and_it_equals_the_general_one(data):
    for path in sorted(data.root.glob("pdfs/*/*_001[12].dat")):
        (fast,) = member._parse_plain([(path.read_bytes(), path)])
        general = member._parse_any(path.read_bytes(), path)
        assert fast.knots == general.knots
        assert [b.tobytes() for b in fast.blocks] == [b.tobytes() for b in general.blocks]


def test_users_text_stays_text_in_the_info_file(tmp_path, toy_grid):
    text = 'It\'s "new": #1\n---\nNumMembers: 3 $x <b> é \\'
    prior = toys.write_set(
        tmp_path, info={"SetDesc": yaml.safe_dump(text, default_style='"').strip()}
    )
    grid = sm.load_observable(toy_grid, name="a: b\nErrorType: replicas")
    result = sm.reduce(prior, grid, backend="numpy")
    folder = result.write(tmp_path / "out")
    info = yaml.safe_load((folder / "smpdf_toy.info").read_bytes())
    assert text in info["SetDesc"] and grid.name in info["SetDesc"]
    assert info["ErrorType"] == "symmhessian"
    np.testing.assert_allclose(
        lhapdf_predictions(folder, toy_grid), result.observables[0].reduced.members
    )
