"""The numbers in names that count something, however they are spelt."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Container, Sequence

_DIGITS = re.compile(r"[0-9]{1,18}")


def skeleton(name: str) -> str:
    return _DIGITS.sub("#", name)


def unused(name: str, taken: Container[str]) -> str:
    """The name, with _2, _3, ... after it if it is taken."""
    names = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
    return next(candidate for candidate in names if candidate not in taken)


def is_run(numbers: Collection[int]) -> bool:
    """Whether they are distinct and have no gap."""
    return (
        len(set(numbers)) == len(numbers) == max(numbers, default=0) - min(numbers, default=0) + 1
    )


def numbering(names: Sequence[str]) -> dict[int, int]:
    """The number in each name that is spelt like most others, such as `m2` or `w[2]`, by position.

    Of several numbers in a name, the last one that counts without a gap is taken, or else the only
    one that varies. If there is no such number, the result is empty.
    """
    spellings = Counter(skeleton(name) for name in names if _DIGITS.search(name))
    usual, count = spellings.most_common(1)[0] if spellings else ("", 0)
    if count < 2:
        return {}
    places = [i for i, name in enumerate(names) if skeleton(name) == usual and _DIGITS.search(name)]
    columns = zip(*(map(int, _DIGITS.findall(names[i])) for i in places), strict=False)
    varying = [column for column in columns if len(set(column)) > 1]
    counting = [column for column in varying if is_run(column)]
    if not counting and len(varying) == 1:
        counting = varying
    return dict(zip(places, counting[-1], strict=True)) if counting else {}
