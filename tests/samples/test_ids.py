"""Weights' names as the generators spell them."""

import pytest

import smpdf_jax as sm
from smpdf_jax.samples.ids import Wanted, by_ids, lhapdf_id
from smpdf_jax.samples.member_table import Members


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ('MUR="1.0" MUF="1.0" PDF="247001" PDF=247000 MemberID=1', 247001),
        ("PDF=247000 MemberID=7", 247007),
        ('MUR="2.0" MUF="1.0" PDF="247000"', None),
        ('MUR="1.0" MUF="1.0" DYN_SCALE="3" PDF="247000"', None),
        ("lhapdf=325301", 325301),
        ("lhapdf=306000 renscfact=1d0 facscfact=0.5d0", None),
        ("PDF set = 260001", 260001),
        ("MUR1_MUF1_PDF261001", 261001),
        ("ME_ONLY_MUR1_MUF1_PDF261001", None),
        ("_PDF_260002_", 260002),
        ("PDF=  244601 NNPDF23_nlo_as_0118_qed", 244601),
        ("NNPDF31_nnlo_as_0118", None),
    ],
)
def test_ids(name, expected):
    assert lhapdf_id(name) == expected


@pytest.mark.parametrize("first", [0, 260000])
def test_a_longer_set_is_not_cut_to_fit(first):
    with pytest.raises(sm.InputError, match=r"members 0 to 100.* but CT has members 0 to 56"):
        by_ids(range(first, first + 101), Wanted(Members("CT", 56, 0)), "file")


def test_a_set_that_another_follows_is_found_by_its_id():
    choice = by_ids(range(13000, 13200), Wanted(Members("CT", 56, 0, 13100)), "file")
    assert choice.columns == list(range(100, 157))
