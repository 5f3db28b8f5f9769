"""A stand-in for Combine's model builder, without the project's code. It asserts what Combine would.

It knows lnN, shape and shapeN lines, `shapes` lines with their keywords, rateParam and extArg, and no edits.
"""

import re
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import numpy as np
import uproot


class Card:
    def __init__(self, path, mass=125):
        self.path, self.mass = Path(path), mass
        rows = [line.partition("#")[0].split() for line in self.path.read_text().splitlines()]
        rows = [words for words in rows if len(words) > 1]
        head = {}
        end = [words[0] for words in rows].index("rate") + 1
        for words in rows[:end]:
            head.setdefault(words[0], []).append(words[1:])
        self.rows = rows[end:]
        numbers, processes = sorted(head["process"], key=lambda words: not words[0][-1].isdigit())
        self.columns = list(zip(head["bin"][-1], processes, strict=True))
        self.rates = list(map(float, head["rate"][0]))
        self.shapes = {(words[1], words[0]): words[2:] for words in head.get("shapes", [])}
        assert len(self.shapes) == len(head.get("shapes", []))
        self.histogram = cache(self._histogram)
        self._open = cache(lambda name: uproot.open(self.path.parent / name))

        self.lines = [words for words in self.rows if re.match("lnN|shape", words[1])]
        for name, kind, *entries in self.lines:
            assert len(entries) >= len(self.columns)
            assert kind != "lnN" or [name, "shape"] not in [words[:2] for words in self.lines]
        self.parameters = list(dict.fromkeys(words[0] for words in self.lines))
        for words in self.rows:
            assert words[1] != "group" or set(words[3:]) <= {row[0] for row in self.rows}
        for channel, _ in self.columns:
            own = [int(n) for (c, _), n in zip(self.columns, numbers, strict=True) if c == channel]
            assert max(own) > 0, "no background"
            if self.histogram(channel, "data_obs") is None:
                assert self._pattern(channel, "data_obs") is None

    def _pattern(self, channel, process):
        if not self.shapes:
            return None
        places = (channel, process), (channel, "*"), ("*", process), ("*", "*")
        found = next(self.shapes[place] for place in places if place in self.shapes)
        return None if found == ["FAKE"] else found

    def _histogram(self, channel, process, systematic=""):
        pattern = self._pattern(channel, process)
        if pattern is None or (systematic and len(pattern) < 3):
            return None
        words = {
            "CHANNEL": channel,
            "PROCESS": process,
            "SYSTEMATIC": systematic,
            "MASS": self.mass,
        }
        file, name = (
            re.sub(r"\$(CHANNEL|PROCESS|SYSTEMATIC|MASS)", lambda key: str(words[key[1]]), text)
            for text in (pattern[0], pattern[2 if systematic else 1])
        )
        # Of several cycles, ROOT takes the one that is listed first.
        keys = [key for key in self._open(file).keys() if key.split(";")[0] == name.strip("/")]  # noqa: SIM118
        return self._open(file)[keys[0]] if keys else None

    def _value(self, name, values):
        if name in self.parameters:
            return values.get(name, 0.0)
        words = next(words for words in self.rows if words[0] == name)
        if words[1] != "rateParam":
            return float(words[2])
        if len(words) == 5 or "[" in words[5]:
            return float(words[4])
        x = [self._value(argument, values) for argument in words[5].split(",")]
        return eval(re.sub(r"@(\d+)", r"x[\1]", words[4]), {"x": x})

    def _yield(self, column, name, value):
        channel, process = self.columns[column]
        histogram = self.histogram(channel, process)
        nominal = np.array([self.rates[column]] if histogram is None else histogram.values(), float)
        shape, norm = nominal / nominal.sum(), nominal.sum()
        acting = [words for words in self.lines if words[2 + column].strip("-0")]
        assert len({words[1].strip("?") for words in acting} - {"lnN"}) <= 1, "mixed morphing"
        for _, kind, *entries in (words for words in acting if words[0] == name):
            sides = [self.histogram(channel, process, name + side) for side in ("Up", "Down")]
            if kind == "lnN" or (kind.endswith("?") and sides[0] is None):
                kappas = list(map(float, entries[column].split("/")))
                norm *= kappas[-1] if value > 0 else kappas[0] if len(kappas) > 1 else 1 / kappas[0]
                continue
            assert {side.classname for side in sides} == {histogram.classname}, "mismatched types"
            templates = np.array([side.values() for side in sides], float)
            kappas = templates.sum(axis=1) / nominal.sum()
            assert kappas.min() > 0, "bogus norm"
            side, scale = int(value < 0), float(entries[column])
            template = templates[side] / templates[side].sum()
            if "N" in kind:
                shape = shape * (template / shape) ** scale
            else:
                shape = (shape + scale * (template - shape)).clip(min=0)
            if np.abs(kappas - 1).max() >= 1e-3:
                norm *= kappas[side] ** scale
        for words in self.rows:
            if (
                words[1] == "rateParam"
                and fnmatch(channel, words[2])
                and fnmatch(process, words[3])
            ):
                norm *= self._value(words[0], {name: value})
        return norm * shape / shape.sum()

    def yields(self, name=None, value=0):
        """Each cell's bins, with one parameter at +1 or -1."""
        filled = [column for column, rate in enumerate(self.rates) if rate]
        return {self.columns[column]: self._yield(column, name, value) for column in filled}

    def shifts(self):
        """(up - down)/2 by cell and parameter, for the parameters that shift the cell."""
        found = {cell: {} for cell in self.yields()}
        for name in self.parameters:
            up, down = self.yields(name, 1), self.yields(name, -1)
            for cell, own in found.items():
                if (up[cell] != down[cell]).any():
                    own[name] = (up[cell] - down[cell]) / 2
        return found


def datacard_shifts(path):
    return Card(path).shifts()


def check_replaced(old, new, replaced="pdf", tolerance=0.05, mass=125):
    """The new card has the old yields and data, and the covariance of the `replaced` parameters."""
    before, after = Card(old, mass), Card(new, mass)
    nominal = before.yields()
    for cell, values in after.yields().items():
        np.testing.assert_allclose(values, nominal[cell], rtol=1e-12)
        data = [card.histogram(cell[0], "data_obs") for card in (before, after)]
        assert data[0] is None or (data[0].values() == data[1].values()).all()

    def split(card, start):
        rows, others = [], {}
        for cell, own in card.shifts().items():
            names = [name for name in card.parameters if re.match(start, name)]
            rows.append(np.array([own.get(name, 0 * nominal[cell]) for name in names]).T)
            others |= {(cell, name): list(own[name]) for name in own if name not in names}
        return np.vstack(rows), others

    (old_rows, old_others), (new_rows, new_others) = (
        split(before, replaced),
        split(after, r"pdf_\d"),
    )
    assert old_others == new_others
    sigma = np.linalg.norm(old_rows, axis=1)
    np.testing.assert_allclose(np.linalg.norm(new_rows, axis=1), sigma, rtol=tolerance, atol=1e-9)
    difference = np.abs(new_rows @ new_rows.T - old_rows @ old_rows.T)
    assert (difference <= 2 * tolerance * np.outer(sigma, sigma) + 1e-9).all()
    return after
