"""Which of many named histograms are the members of one: those whose names differ in one number."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base import Floats, InputError, warn_of
from ..base.numbering import is_run
from .ids import LEAST_ID, ids_of, lhapdf_id
from .protocol import Histogram, Request

# A few numbered histograms may count jets, so it takes many to make a set unless their name says so.
_LEAST = 3
_LEAST_UNMARKED = 20
_NUMBER = re.compile(
    r"(?:(?P<before>(?<=[_fF])(?i:up|down|dn)|Up|Down)_*)?(?P<number>[0-9]{1,9})"
    r"(?:(?:_+1?)?(?P<after>(?i:up|down|dn))(?![a-z]))?"
)
_MARKED = re.compile(r"(?i)pdf|mem|rep|eig|hess|weight|(?<![a-z])(ev|var|w)[_.-]*#")
_MEMBER_PART = re.compile(
    r"(?i)[_./-]*(?:(?:mu[rf]1|lh[ea]|nnpdf\d*|pdf|set|member|mem|replica|rep|eig|weights?|var)"
    r"[_.-]*)*#"
)
_NOMINAL_PART = re.compile(r"(?i)[_./-]*(nominal|central|(?<![a-z])nom(?![a-z]))")
_SIDE = re.compile(r"(Up|Down|(?i:[_0-9](up|down|dn)))$")
_SIDE_AT_END = re.compile(r"_?(Up|Down)$|(?:_|(?<=[0-9]))((?i:up|down|dn))$")
_DATA = re.compile(r"(?i)(pseudo_?)?data(?![a-z]).*|obs(erved)?|asimov.*")


@dataclass
class Family:
    """The histograms of one process in one channel."""

    stem: str
    """The name that the histograms share, with # for the member's number."""
    members: dict[int, str] = field(default_factory=dict)
    """The name of each member's histogram. For pairs it is the upper one."""
    downs: dict[int, str] = field(default_factory=dict)
    nominal: str | None = None
    channel: str | None = None
    process: str | None = None

    def add(self, name: str, number: int, side: str | None) -> None:
        lower = side is not None and side.lower() != "up"
        (self.downs if lower else self.members)[number] = name

    @property
    def names(self) -> list[str]:
        return [*self.members.values(), *self.downs.values(), *filter(None, [self.nominal])]


def is_data(process: str) -> bool:
    return bool(_DATA.fullmatch(process))


def is_variation(name: str, others: Iterable[str | None]) -> bool:
    """Whether it ends in Up or Down, or goes on from another name, as ttbar_scale3 does."""
    return bool(_SIDE.search(name)) or any(name.startswith(f"{other}_") for other in others)


def split_side(name: str) -> tuple[str, str | None]:
    """A name without the Up or Down at its end, and that side if it has one."""
    found = _SIDE_AT_END.search(name)
    if found:
        return name[: found.start()], found[1] or found[2]
    return name, None


def bare(name: str) -> str:
    """A name without what marks it as a member, or as the nominal histogram."""
    return _NOMINAL_PART.sub("", _MEMBER_PART.sub("", name)).strip("_./-")


def find_nominals(families: Sequence[Family], names: Sequence[str]) -> None:
    """Give each family the histogram that has its bare name, or else the longest start of it."""
    taken = {name for family in families for name in family.names}
    others = {bare(name): name for name in names if name not in taken}
    for family in families:
        family.nominal = others.get(bare(family.stem))
    claimed = {family.nominal for family in families}
    for family in families:
        starts = [
            start
            for start, name in others.items()
            if name not in claimed and re.match(re.escape(start) + "[_./-]", family.stem)
        ]
        if family.nominal is None and starts:
            family.nominal = others[max(starts, key=len)]
        if family.nominal is None and len(families) == 1:
            family.nominal = others.get("")  # it is called just `nominal`


def _varies_more_than_the_pdf(name: str) -> bool:
    return bool(re.search(r"(?i)pdf\D{0,5}\d{4}", name)) and not lhapdf_id(name)


def _as_members(name: str) -> list[tuple[str, int, str | None]]:
    """A stem, a number and a side, for each number in a name that may be a member's.

    The side stands beside that number, or else at the end, as in pdf1_2018Up.
    """
    ways = []
    for found in _NUMBER.finditer(name):
        rest = name[found.end() :]
        side = found["before"] or found["after"]
        if not side:
            rest, side = split_side(rest)
        ways.append((f"{name[: found.start()]}#{rest}", int(found["number"]), side))
    return ways


def numbered_alike(names: Sequence[str]) -> list[Family]:
    """Every group of names that differ in one number, and perhaps in Up and Down."""
    ways = {name: _as_members(name) for name in names if not _varies_more_than_the_pdf(name)}
    counts = Counter(stem for of_name in ways.values() for stem, _, _ in of_name)
    families: dict[str, Family] = {}
    for name, of_name in ways.items():
        if of_name:
            stem, number, side = max(of_name, key=lambda way: counts[way[0]])
            families.setdefault(stem, Family(stem)).add(name, number, side)
    return [family for family in families.values() if len(family.members) >= _LEAST]


def member_numbers(names: Sequence[str], trusted: bool = False) -> list[int | None]:
    """Each weight's LHAPDF ID, or its number if the names only count members, as pdf_7 does.

    Names count members if one of them looks like too small an ID, or if they are `trusted` to.
    """
    ids = ids_of(names)
    small = {name for name, id in zip(names, ids, strict=True) if id is not None and id < LEAST_ID}
    families = numbered_alike(names) if small or (trusted and not any(ids)) else []
    families = [family for family in families if not small or small & set(family.names)]
    if not families:
        return ids
    family = max(families, key=lambda family: len(family.members))
    if family.downs:  # Up and Down weights are not members that follow each other.
        return [None] * len(names)
    numbers = {name: number for number, name in family.members.items()}
    return [numbers.get(name, id) for name, id in zip(names, ids, strict=True)]


def find_families(names: Sequence[str], request: Request, trusted: bool = False) -> list[Family]:
    """The families of histograms that are PDF members. `trusted` names are known to be of weights."""
    known = request.wanted.members

    def plausible(family: Family) -> bool:
        fits = known is not None and bool(known.layouts(len(family.members)))
        marked = trusted or fits or bool(_MARKED.search(family.stem))
        is_long = len(family.members) >= _LEAST_UNMARKED
        return "scale" not in family.stem.lower() and (marked or is_long)

    families = numbered_alike(names)
    of_pdfs = [family for family in families if "pdf" in family.stem.lower()]
    families = of_pdfs or list(filter(plausible, families))
    # A further word after an LHAPDF ID, as in PDF303200_ASSEW, marks another correction.
    with_ids = [family.stem for family in families if min(family.members) >= LEAST_ID]
    families = [
        family
        for family in families
        if not any(family.stem != stem and family.stem.startswith(stem) for stem in with_ids)
    ]
    find_nominals(families, names)
    return families


def _from_pairs(
    family: Family, values: Callable[[str], Floats], paired: bool, place: str
) -> Floats:
    """[bin, member]. Unless the set has `paired` members, each pair stands for one."""
    if set(family.members) != set(family.downs) or not is_run(family.members):
        raise InputError(
            f"{place}: some Up or Down histograms of {family.stem} are missing. Complete the file."
        )
    if family.nominal is None:
        raise InputError(
            f"{place}: {family.stem} has Up and Down histograms, but no nominal one. Add it as "
            f"{bare(family.stem) or 'nominal'}."
        )
    nominal = values(family.nominal)[:, None]
    numbers = sorted(family.members)
    up = np.column_stack([values(family.members[i]) for i in numbers])
    down = np.column_stack([values(family.downs[i]) for i in numbers])
    if numbers[0] == 0 and np.allclose(up[:, 0], down[:, 0], rtol=1e-6, atol=0):
        up = up[:, 1:]  # The first of each is member 0.
        down = down[:, 1:]
    if paired:
        return np.hstack([nominal, np.stack([up, down], axis=2).reshape(len(up), -1)])
    if nominal.any() and (np.array_equal(up, down) or (down == nominal).all()):
        warn_of(
            "{places}: its Down histograms are only copies, so the Up ones are taken as the members.",
            places=[place],
        )
        return np.hstack([nominal, up])
    return np.hstack([nominal, nominal + (up - down) / 2])


def as_histogram(
    family: Family,
    values: Callable[[str], Floats],
    variances: Callable[[str], Floats | None],
    request: Request,
    place: str,
) -> Histogram:
    """A family as one histogram, without edges. `values` and `variances` read those of a name."""
    nominal = None if family.nominal is None else values(family.nominal)
    central = family.members[min(family.members)] if family.members else None
    if family.downs or central is None or min(family.members) % 10:
        central = family.nominal or central
    assert central is not None
    ids = None
    if not family.members:
        weights = values(central)[:, None]
    elif family.downs:
        weights = _from_pairs(family, values, request.paired, place)
    else:
        ids = list(family.members)
        weights = np.column_stack([*map(values, family.members.values())])
    return Histogram(
        family.channel or family.stem,
        weights,
        ids,
        nominal,
        variance=variances(central),
        process=family.process,
        named=family.channel is not None,
    )
