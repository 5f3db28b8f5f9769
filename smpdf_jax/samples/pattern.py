"""Processes and channels in the names of histograms: by the user's pattern, and never by a guess."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import InputError, warn_of
from .names import Family, bare, find_nominals, is_data, is_variation, split_side
from .protocol import Histogram

_FIELD = re.compile(r"\$\{?(CHANNEL|PROCESS|MEMBER)\}?(?:\(([^()]+)\))?")
_SIDE = r"(?:(?:_+1?)?(?P<{}>(?i:up|down|dn)))?"
PROCESS_WORDS = re.compile(
    r"(?i)sig(nal)?\d*|bk?g\d*|background\d*|tt(bar|h|w|z|v|jets)?|top|single_?top|st|[wzv]jets|dy.*"
    r"|drell_?yan|qcd|multijet|fakes?|diboson|vv|ww|wz|zz|ggh|ggf|vbf|qqh|higgs|[wzv]h"
)
CHANNEL_WORDS = re.compile(
    r"(?i)([scv]r|ch|cat|bin|reg)(?![a-z]).*|(chan|categ|region|control|valid).*|ee|mumu|emu|el|mu"
    r"|.*(pt|met|eta|phi|mass|ht|mll|mtt|mjj|njets?|rap|bdt|score)\d*|[xym]"
)


class Place(NamedTuple):
    """What a name says."""

    channel: str | None
    process: str | None
    member: int | None
    side: str | None


class Pattern:
    """Such as $CHANNEL/$PROCESS_pdf$MEMBER. $PROCESS(a|b_c) lists the names that a field takes."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.fields = [found[1] for found in _FIELD.finditer(text)]
        repeated = self.fields.count("PROCESS") > 1 or self.fields.count("MEMBER") > 1
        if not self.fields or repeated or "$" in _FIELD.sub("", text):
            raise InputError(
                f"the pattern {text!r} cannot be used. Write it in single quotes, with $CHANNEL, "
                "$PROCESS and $MEMBER, as in '$CHANNEL/$PROCESS_pdf$MEMBER'."
            )
        self._greedy = self._regex("+")
        self._lazy = self._regex("+?")

    def _regex(self, repeat: str) -> re.Pattern[str]:
        parts = []
        end = 0
        for i, found in enumerate(_FIELD.finditer(self.text)):
            anything = {"CHANNEL": f".{repeat}", "PROCESS": f"[^/]{repeat}", "MEMBER": "[0-9]{1,9}"}
            listed = "|".join(map(re.escape, found[2].split("|"))) if found[2] else None
            parts += [re.escape(self.text[end : found.start()])]
            parts += [f"(?P<field{i}>{listed or anything[found[1]]})"]
            if found[1] == "MEMBER":
                parts.append(_SIDE.format("side"))
            end = found.end()
        return re.compile("".join(parts) + re.escape(self.text[end:]))

    def _place(self, found: re.Match[str]) -> Place:
        values: dict[str, list[str]] = {"CHANNEL": [], "PROCESS": [], "MEMBER": []}
        for i, field in enumerate(self.fields):
            values[field].append(found[f"field{i}"])
        member = int(values["MEMBER"][0]) if values["MEMBER"] else None
        channel = "/".join(values["CHANNEL"])
        process = "".join(values["PROCESS"])
        return Place(channel or None, process or None, member, found.groupdict().get("side"))

    def _matches(self, name: str) -> set[Place]:
        matches = self._greedy.fullmatch(name), self._lazy.fullmatch(name)
        return {self._place(found) for found in matches if found}

    def readings(self, name: str) -> set[Place]:
        """All ways to read a name. A member's Up or Down may follow its number, or end the name."""
        whole = self._matches(name)
        rest, side = split_side(name)
        if not side or "MEMBER" not in self.fields or any(way.side for way in whole):
            return whole
        return {way._replace(side=side) for way in self._matches(rest)} or whole

    def read(self, name: str, place: str) -> Place | None:
        """The fields in a histogram's name, or None if it does not fit the pattern."""
        ways = sorted(self.readings(name), key=str)
        if len(ways) > 1:
            raise InputError(
                f"{place}: by the pattern {self.text!r}, {name} may be the process {ways[0].process} "
                f"in {ways[0].channel}, or {ways[1].process} in {ways[1].channel}. List the channels "
                f"in it, as in $CHANNEL({ways[0].channel}|...)."
            )
        return ways[0] if ways else None

    def stem(self, found: Place) -> str:
        """The name of those histograms, with # for the member."""
        count = self.fields.count("CHANNEL")
        channels = iter((found.channel or "").split("/", count - 1) if count else ())

        def fill(field: re.Match[str]) -> str:
            if field[1] == "CHANNEL":
                return next(channels)
            return "#" if field[1] == "MEMBER" else found.process or ""

        return _FIELD.sub(fill, self.text)


def without_weights(pattern: Pattern, names: list[str], families: list[Family]) -> list[Family]:
    """Processes that have only a nominal histogram, in the channels of any `families`."""
    text = bare(re.sub(r"\$\{?MEMBER\}?", "#", pattern.text))
    if "$" not in text or (families and "PROCESS" not in pattern.fields):
        return []
    nominal = Pattern(text)
    channels = {family.channel for family in families}
    places = {
        name: way
        for name in names
        for way in sorted(nominal.readings(bare(name)), key=str)
        if (way.channel in channels or not families) and not is_data(way.process or "")
    }
    processes = {family.process for family in families} | {way.process for way in places.values()}
    known = {family.process for family in families}
    filled = {(family.channel, family.process) for family in families}
    return [
        Family(name, nominal=name, channel=way.channel, process=way.process)
        for name, way in places.items()
        if (way.channel, way.process) not in filled
        and (way.process in known or not is_variation(way.process or name, processes))
    ]


def families_by(pattern: Pattern, names: Sequence[str], place: str) -> list[Family]:
    """The families that a pattern with $MEMBER finds, in the order of the file."""
    found: dict[tuple[str | None, str | None], Family] = {}
    for name in names:
        way = pattern.read(name, place)
        if way and way.member is not None:
            empty = Family(pattern.stem(way), channel=way.channel, process=way.process)
            found.setdefault((way.channel, way.process), empty).add(name, way.member, way.side)
    families = [family for family in found.values() if family.members]
    families = [family for family in families if not is_data(family.process or "")]
    find_nominals(families, names)
    taken = {name for family in found.values() for name in family.names}
    return families + without_weights(pattern, [n for n in names if n not in taken], families)


def _parts(stems: list[str]) -> list[list[str]]:
    """The names cut into equally many parts, with the separators among them: as finely as can be."""
    for separators in (r"([/_.-]+)", r"(/|[_.-]*(?:(?i:pdf)[_.-]*)?#.*)"):
        parts = [re.split(separators, stem) for stem in stems]
        if len(set(map(len, parts))) == 1:
            return parts
    return [[stem] for stem in stems]


def check_all_are_channels(histograms: Sequence[Histogram], place: str) -> None:
    """Refuse several histograms of a file whose names may tell processes apart, and not channels."""
    parts = _parts([histogram.name for histogram in histograms])
    varying = [i for i, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]

    def words(i: int) -> list[list[str]]:
        return [re.findall(r"[A-Za-z0-9]+", bare(name[i])) for name in parts]

    def may_be_process(i: int) -> bool:
        """Histograms that differ only there must have the same bins, to be added up."""
        first: dict[tuple[str, ...], Histogram] = {}
        for histogram, pieces in zip(histograms, parts, strict=True):
            other = first.setdefault((*pieces[:i], *pieces[i + 1 :]), histogram)
            if not np.array_equal(other.edges, histogram.edges):  # type: ignore[arg-type]
                return False
        return not all(any(map(CHANNEL_WORDS.fullmatch, part)) for part in words(i))

    doubtful = list(filter(may_be_process, varying))
    if not doubtful:
        return
    likely = [i for i in doubtful if any(PROCESS_WORDS.fullmatch(w) for ws in words(i) for w in ws)]
    process = (likely or doubtful)[-1]

    def pattern(with_process: bool) -> str:
        spelt = list(parts[0])
        for i in varying:
            member = spelt[i][len(bare(spelt[i])) :] if "#" in spelt[i] else ""
            spelt[i] = ("$PROCESS" if with_process and i == process else "$CHANNEL") + member
        return "".join(spelt).replace("#", "$MEMBER")

    names = ", ".join(dict.fromkeys(bare(name[process]) for name in parts))[:200]
    if likely or len(varying) > 1:
        raise InputError(
            f"{place}: {names} may be processes or channels. If they are processes, give --pattern "
            f"'{pattern(True)}'. If they are channels, give --pattern '{pattern(False)}'."
        )
    warn_of(
        "{places}: {names} are taken as channels. If they are processes, give --pattern '{patterns}'.",
        places=[place],
        names=[names],
        patterns=[pattern(True)],
    )
