"""What the header of an LHE file says of its events."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ...base import InputError, damaged, to_number
from ...base.words import first_few
from ...observables.beams import PROTON, Beams

_INIT = re.compile(r"<init(?:\s[^<>]*)?>([^<]*)")
_MADGRAPH_KEY = re.compile(r"(?m)^[ \t]*([^\s#=!]+)[ \t]*=[ \t]*(\w+)")
_POWHEG_SET = re.compile(r"(?m)^[ \t]*lhans([12])[ \t]+(\d{1,10})\b")
_TRUE = "t", "true", ".true."
_MADGRAPH_PROCESS = re.compile(
    r"(?m)^[ \t]*(?:generate|add process) ([^@#\n]{3,80}?)\s*(?:[@#].*)?$"
)
_LEPTONS = range(11, 17)
# Smaller numbers are from PDFLIB, or a generator's own.
FIRST_LHAPDF_ID = 10_000


@dataclass(frozen=True)
class Header:
    hadrons: tuple[int, int]
    energies: tuple[float, float]
    """The energy of each beam in GeV. The first goes along +z."""
    set_ids: tuple[int, int]
    """What each beam's PDF is called. Only numbers from `FIRST_LHAPDF_ID` on are LHAPDF's."""
    weights: str
    """The cross section is their `mean` or their `sum`. If they are `relative`, it is the stated one."""
    cross_section: float | None
    """The stated cross section in pb."""
    is_nlo: bool
    is_merged: bool
    fixed_scale: float | None
    """The factorisation scale in GeV, if all events have the same."""
    process: str
    """What MadGraph was asked to generate. For other generators it is empty."""

    @property
    def beams(self) -> Beams:
        first, second = self.energies
        return Beams(2 * math.sqrt(first * second), self.hadrons[0] != self.hadrons[1])


def _init(text: str, path: Path) -> tuple[list[float], list[float]]:
    """The ten numbers of the <init> block's first line, and each process's cross section."""
    blocks = _INIT.findall(text)
    words = re.sub(r"#.*", "", blocks[-1]).split() if blocks else []
    numbers = [to_number(word) for word in words]
    first = [number for number in numbers[:10] if number is not None and math.isfinite(number)]
    if len(first) < 10 or min(first[2:4]) <= 0:
        raise damaged(path, "its <init> block does not start with the beams and their energies")
    n_processes = abs(int(first[9]))
    return first, [number or 0.0 for number in numbers[10::4][:n_processes]]


def _run_card(text: str) -> dict[str, str]:
    """The settings of MadGraph's run card, which has them as `VALUE = KEY`."""
    card = text.partition("<MGRunCard>")[2].partition("</MGRunCard>")[0]
    return {key.lower(): value.strip("'\"").lower() for value, key in _MADGRAPH_KEY.findall(card)}


def _check_beams(hadrons: tuple[int, int], card: dict[str, str], path: Path) -> None:
    if all(abs(hadron) in _LEPTONS for hadron in hadrons):
        raise InputError(
            f"{path}: its beams are leptons, so its events do not depend on PDFs. Give events of "
            "proton collisions."
        )
    is_elastic = any(card.get(key, "1") not in ("1", "-1") for key in ("lpp1", "lpp2"))
    if is_elastic or any(abs(hadron) != PROTON for hadron in hadrons):
        raise InputError(
            f"{path}: only events with a parton from each of two protons or antiprotons can be "
            f"reweighted, and its beams {hadrons} do not give these. Use a grid, or the file's own PDF "
            "weights, as in FILE@Q=91.2."
        )


def _kind_of_weights(strategy: int, n_processes: int, card: dict[str, str], path: Path) -> str:
    """From the accord's IDWTUP, and from MadGraph's own setting."""
    if strategy not in (1, 2, 3, 4):
        raise damaged(path, "its <init> block does not say how events are weighted")
    if strategy in (1, 2) and n_processes > 1:
        raise InputError(
            f"{path}: its IDWTUP of {strategy} leaves it to the shower to mix its {n_processes} "
            "processes. Unweight the events, or give a file for each process."
        )
    if strategy in (2, 3) or card.get("event_norm") == "unity":
        return "relative"
    return "sum" if card.get("event_norm") == "sum" else "mean"


def _fixed_scale(card: dict[str, str]) -> float | None:
    if card.get("fixed_fac_scale") not in _TRUE:
        return None
    keys = "dsqrt_q2fact1", "muf_ref_fixed", "muf1_ref_fixed"
    scale = next((to_number(card[key]) for key in keys if key in card), None)
    factor = to_number(card.get("muf_over_ref", card.get("muf1_over_ref", "1")))
    return scale * factor if scale and factor else None


def _is_merged(card: dict[str, str]) -> bool:
    return any((to_number(card.get(key)) or 0) > 0 for key in ("ickkw", "ktdurham", "ptlund"))


def read_header(header: bytes, path: Path) -> Header:
    text = header.decode(errors="replace")
    first, cross_sections = _init(text, path)
    card = _run_card(text)
    hadrons = int(first[0]), int(first[1])
    _check_beams(hadrons, card, path)

    set_ids = [int(first[6]), int(first[7])]
    of_powheg = dict(_POWHEG_SET.findall(text))
    for i, beam in enumerate("12"):
        if set_ids[i] <= 0 and beam in of_powheg:
            set_ids[i] = int(of_powheg[beam])
        elif set_ids[i] <= 0 and card.get("pdlabel") == "lhapdf":
            set_ids[i] = int(to_number(card.get("lhaid")) or 0)

    # Some generators write -1 or 1 where they do not know the cross section.
    is_stated = any(value not in (-1, 0, 1) for value in cross_sections)
    return Header(
        hadrons,
        (first[2], first[3]),
        (set_ids[0], set_ids[1]),
        _kind_of_weights(abs(int(first[8])), len(cross_sections), card, path),
        sum(cross_sections) if is_stated else None,
        is_nlo="parton_shower" in card or bool(of_powheg) or "POWHEG" in text[:4096],
        is_merged=_is_merged(card),
        fixed_scale=_fixed_scale(card),
        process="; ".join(first_few(_MADGRAPH_PROCESS.findall(text), 3)),
    )
