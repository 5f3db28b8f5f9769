"""Which of a file's weights are the members of a set. Only IDs are trusted, never a group's label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base import Floats, InputError, to_number, warn_about
from ..observables.model import spell_bins
from .member_table import Members

_ID = re.compile(r"""(?i)pdf(?:[ _]?set)?[ _=:"']*(\d{3,9})(?!\d)""")
_MEMBER = re.compile(r"(?i)member_?id\s*=\s*(\d{1,5})")
_FACTOR = re.compile(
    r"""(?i)(?:mu[rf]|renscfact|facscfact|alpsfact)[ =:"']*(\d+\.?\d*(?:[de][+-]?\d+)?)"""
)
_OTHER = re.compile(r"""(?i)dyn_scale(?!(_choice)?[ ="']*-1)|me_only""")
# A smaller number is no LHAPDF ID, but counts the members from 0.
LEAST_ID = 1000
_PLAIN_WORDS = frozenset(
    {"mur", "muf", "renscfact", "facscfact", "alpsfact", "dyn", "scale", "choice", "d", "e"}
    | {"pdf", "lhapdf", "pdfset", "set", "id", "member", "memberid"}
    | {"weight", "central", "nominal", "default"}
)
# Fewer consecutive IDs are the central members of several sets.
_LEAST_RUN = 3
# A nominal weight that is further from the members has another normalisation.
_NEAR = 0.25


def lhapdf_id(name: str) -> int | None:
    """The ID in a weight's name, unless that weight varies something else too."""
    found = _ID.findall(name)
    if not found or _OTHER.search(name) or any(to_number(f) != 1 for f in _FACTOR.findall(name)):
        return None
    member = _MEMBER.search(name) if len(set(found)) == 1 else None
    return int(found[0]) + (int(member[1]) if member else 0)


def named_like(model: str, first_id: int, member: int) -> str:
    """The name of a member's weight, in the style of the weight that is called `model`."""

    def with_number(found: re.Match[str], number: int) -> str:
        return f"{found[0].removesuffix(found[1])}{number}"

    if len(set(_ID.findall(model))) == 1 and _MEMBER.search(model):
        name = _ID.sub(lambda found: with_number(found, first_id), model)
        return _MEMBER.sub(lambda found: with_number(found, member), name)
    name = _ID.sub(lambda found: with_number(found, first_id + member), model)
    return _MEMBER.sub(lambda found: with_number(found, member), name)


def ids_of(names: Sequence[str]) -> list[int | None]:
    """Each weight's ID, if it is a member: if its name differs from the others' only in the number.

    One with a further word, as MUR1_MUF1_PDF303200_ASSEW has, varies something else too.
    """
    ids = list(map(lhapdf_id, names))
    words = [frozenset(re.findall("[a-z]+", name.lower())) - _PLAIN_WORDS for name in names]
    by_spelling: dict[frozenset[str], set[int]] = {}
    for spelling, id in zip(words, ids, strict=True):
        if id is not None:
            by_spelling.setdefault(spelling, set()).add(id)
    sets = {spelling: run for spelling, run in by_spelling.items() if len(run) >= _LEAST_RUN}

    for i, (spelling, id) in enumerate(zip(words, ids, strict=True)):
        if id is not None and any(
            plain < spelling and {id, id + 1} & sets[plain] for plain in sets
        ):
            ids[i] = None
    return ids


@dataclass(frozen=True)
class Wanted:
    """What is known of the set beforehand."""

    members: Members | None = None
    ids: str | None = None
    """FIRST or FIRST-LAST, where FIRST is the ID of member 0."""
    first_member: int | None = None
    """Whether the weights start with member 0 or with member 1."""


class Choice(NamedTuple):
    """Which of a file's weights are the members."""

    columns: list[int]
    """The position of each member among the weights, from the first that is there."""
    has_central: bool
    first_id: int | None = None

    @property
    def first_member(self) -> int:
        return 0 if self.has_central else 1

    def __str__(self) -> str:
        members = f"members {self.first_member} to {self.first_member + len(self.columns) - 1}"
        members += f" of the set with ID {self.first_id}" if self.first_id else ", by position"
        return members if self.has_central else f"{members}, with no member 0"

    def take(
        self, weights: Floats, nominal: Floats | None, source: str, check: bool = True
    ) -> Floats:
        """From [any, weights] to [any, members]. The nominal weight stands in for member 0."""
        chosen = weights[:, self.columns]
        if self.has_central:
            return chosen
        typical = np.abs(chosen).sum(axis=0).mean()
        if nominal is None or (check and abs(np.abs(nominal).sum() - typical) > _NEAR * typical):
            raise InputError(
                f"{source}: member 0 is missing, and no nominal weight of the members' size can "
                "stand in. Produce the file with member 0."
            )
        return np.column_stack([nominal, chosen])


def _runs(ids: Sequence[int]) -> list[range]:
    present = set(ids)
    starts = [i for i in ids if i - 1 not in present]
    ends = [i + 1 for i in ids if i + 1 not in present]
    return list(map(range, starts, ends))


def _asked(text: str) -> tuple[int, int | None]:
    found = re.fullmatch(r"\s*(\d{1,10})(?:\s*-\s*(\d{1,10}))?\s*", text)
    if not found or not 0 < int(found[2] or int(found[1]) + 1) - int(found[1]) < 10**5:
        raise InputError(f"{text!r} names no IDs. Give those of a set, as in 306000-306102.")
    return int(found[1]), int(found[2]) if found[2] else None


def _first_id(runs: list[range], wanted: Wanted, source: str, held: str) -> int:
    known = wanted.members
    if wanted.ids:
        return _asked(wanted.ids)[0]
    if runs[0].start < 2 and runs[-1].start < LEAST_ID:
        return 0
    if known and known.set_index and runs[-1].start >= LEAST_ID:
        return known.set_index
    sets = [run for run in runs if len(run) >= _LEAST_RUN]
    if len(sets) != 1:
        cause = "several sets, or one with gaps" if sets else "no set with error members"
        raise InputError(
            f"{source}: its weights hold {cause}: IDs {held}. Choose one set with --pdf SET or "
            "--ids FIRST-LAST."
        )
    start = sets[0].start
    if start % 10 > 1:  # LHAPDF starts a set with errors at a round number
        raise InputError(
            f"{source}: its IDs {held} do not show where the set starts. Give member 0's ID with --ids."
        )
    return start - start % 10


def _last_id(first: int, runs: list[range], wanted: Wanted, source: str, held: str) -> int:
    last = _asked(wanted.ids)[1] if wanted.ids else None
    if last:
        return last
    # Only an ID shows that a longer run goes on with another set, and is not itself another.
    known = wanted.members
    if known and (wanted.ids or first == known.set_index):
        core = first + known.core
        has_variations = any(core + 1 in run for run in runs)
        return core + known.extra if has_variations else core
    last = next((run[-1] for run in runs if first + 1 in run), first + 1)
    if any(0 < run.start - last < 5 and run.start % 10 for run in runs):
        raise InputError(
            f"{source}: its IDs {held} have a gap after {last}, so members may be missing. Say where "
            "the set ends with --pdf SET or --ids FIRST-LAST."
        )
    return last


def by_ids(ids: Sequence[int | None], wanted: Wanted, source: str) -> Choice:
    """Find the members by their IDs. Of two weights with one ID, that beside the other members is taken."""
    places: dict[int, list[int]] = {}
    for place, id in enumerate(ids):
        if id is not None:
            places.setdefault(id, []).append(place)
    if not places:
        raise InputError(
            f"{source}: none of its weights names an LHAPDF ID. Give a file with PDF weights, or "
            "save the members' values as a table."
        )
    if wanted.first_member is not None and max(places) < LEAST_ID + 10 and min(places) < 2:
        # The weights are only counted, and the user says which member the first is.
        places = {i - min(places) + wanted.first_member: at for i, at in places.items()}
    runs = _runs(sorted(places))
    held = spell_bins(sorted(places), ", ")[:400]
    first = _first_id(runs, wanted, source, held)
    last = _last_id(first, runs, wanted, source, held)
    missing = [i for i in range(first + 1, last + 1) if i not in places]
    if missing:
        name = wanted.members.name if wanted.members else "the set"
        raise InputError(
            f"{source}: the members of {name} with IDs {spell_bins(missing, ', ')} are missing. It has "
            f"{held}. Check the set, or give its IDs in this file with --ids FIRST-LAST."
        )
    if len(places[first + 1]) > 1 and len(places[last]) > 1:
        warn_about(source, f"it holds the set with ID {first} more than once. The first is taken.")
    anchor = places[first + 1][0]
    members = [i for i in range(first, last + 1) if i in places]
    columns = [min(places[i], key=lambda p: abs(p - anchor - (i - first - 1))) for i in members]
    if wanted.first_member not in (None, 0 if first in places else 1):
        raise InputError(
            f"{source}: by its IDs {held}, its weights do not start with member {wanted.first_member}. "
            "Leave out --first-member, or give member 0's ID with --ids."
        )
    return _fitting(Choice(columns, first in places, first or None), wanted, source)


def _by_position(width: int, wanted: Wanted, source: str, usual: int | None) -> Choice:
    """Take weights without IDs as the members. `usual` is the first, where the file leaves no doubt."""
    first = wanted.first_member
    known = wanted.members
    first_id, last_id = _asked(wanted.ids) if wanted.ids else (None, None)
    if first_id is not None and last_id is not None:
        lacking = last_id - first_id + 1 - width
        if lacking not in ((0, 1) if first is None else (first,)):
            raise InputError(
                f"{source}: it has {width} weights, but --ids names {width + lacking} members from member "
                "0. Give the IDs of the set that it was made with, and check --first-member."
            )
        first = lacking
    if first is None and known:
        possible = {0 if has_central else 1 for has_central, _ in known.layouts(width)}
        if len(possible) == 1:
            first = possible.pop()
    first = usual if first is None else first
    if first not in (0, 1):
        raise InputError(
            f"{source}: its {width} weights have no IDs. Say whether they start with member 0 with "
            "--first-member 0 or --first-member 1."
        )
    return _fitting(Choice(list(range(width)), first == 0, first_id or None), wanted, source)


def choose(
    ids: Sequence[int | None] | None, width: int, usual: int | None, wanted: Wanted, source: str
) -> Choice:
    """The members among `width` weights: by their IDs, or by position if they have none."""
    if ids is None:
        return _by_position(width, wanted, source, usual)
    return by_ids(ids, wanted, source)


def _fitting(choice: Choice, wanted: Wanted, source: str) -> Choice:
    known = wanted.members
    if known and choice.has_central not in [zero for zero, _ in known.layouts(len(choice.columns))]:
        raise InputError(
            f"{source}: it has {choice}, but {known.name} has members 0 to {known.core + known.extra}. "
            "Give the set that the weights were made with."
        )
    return choice
