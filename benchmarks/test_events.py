"""A million events: the whole process beside reweighting each event, and reading beside pylhe."""

import gzip
import os
import statistics
import subprocess
import sys
from functools import partial

import pylhe
import pytest

import smpdf_jax as sm
import toy_events
from oracles import DATA, needed

# NeoPDF takes no list of scattered points. It gets all x at one Q and one flavour, which is less work.
_REWEIGHTING = """
import sys, time, numpy as np
from neopdf.pdf import PDF
members = PDF.mkPDFs(sys.argv[1])
x = np.geomspace(1e-3, 0.3, 2 * int(sys.argv[2])).tolist()
start = time.perf_counter()
for member in members:
    member.xfxQ2s([2], x, [250.0**2])
print(time.perf_counter() - start)
"""


class Events:
    """A sample, and files in which its events are repeated."""

    def __init__(self, path, generator, folder):
        text = path.read_bytes()
        start, end = text.index(b"<event>"), text.rindex(b"</LesHouchesEvents>")
        self._header, self._events, self._end = text[:start], text[start:end], text[end:]
        self.count = self._events.count(b"</event>")
        self.generator = generator
        self.part = f"@pdf={generator}"
        self._folder = folder

    def repeated(self, times, gzipped):
        path = self._folder / f"events{times}.lhe{'.gz' if gzipped else ''}"
        pack = partial(gzip.compress, compresslevel=6) if gzipped else bytes
        events = pack(self._events)
        with path.open("wb") as file:
            file.writelines([pack(self._header), *[events] * times, pack(self._end)])
        return path


@pytest.fixture
def is_full(request):
    return request.config.option.size == "full"


@pytest.fixture
def events(is_full, job, tmp_path):
    if is_full:
        return Events(needed(DATA / "lhe/wh_13tev.lhe"), job.other_prior, tmp_path)
    return Events(toy_events.write(tmp_path / "toy.lhe", toy_events.make(500)), job.prior, tmp_path)


def test_a_million_events(smpdf, job, events, is_full, in_turns, ratio):
    times = 100 if is_full else 4
    file = f"{events.repeated(times, gzipped=True)}{events.part}"
    run = partial(smpdf, "reduce", job.prior, file, "--method", "balanced", "--force")
    command = [sys.executable, "-c", _REWEIGHTING, job.prior.name, str(events.count)]
    environment = os.environ | {"NEOPDF_DATA_PATH": str(job.prior.parent)}

    def reweight():
        """The peer is timed on one copy of the events, and is not charged for reading anything."""
        return times * float(subprocess.check_output(command, env=environment)), 0

    ours, peer = in_turns(run, reweight, turns=3)
    ratio("a million events: NeoPDF for each / our reduce", peer.seconds, ours.seconds, least=10)
    ratio("a million events: peak memory / 2 GB", ours.gigabytes, 2, "GB", most=1)


def test_ten_times_the_events(smpdf, job, events, is_full, in_turns, ratio):
    """The smaller file already has several chunks."""
    times = 40 if is_full else 1
    files = [f"{events.repeated(n, gzipped=True)}{events.part}" for n in (10 * times, times)]
    runs = [partial(smpdf, "convolve", job.other_prior, file) for file in files]
    many, few = in_turns(*runs, turns=1)
    ratio("10 times the events: peak memory", many.gigabytes, few.gigabytes, "GB", most=1.1)


@pytest.mark.parametrize("gzipped", [False, True], ids=["plain", "gzipped"])
def test_reading(events, is_full, benchmark, clock, ratio, gzipped):
    path = events.repeated(30 if is_full else 1, gzipped)

    def ours():
        """This also fills one histogram, while pylhe only reads."""
        return sm.load_observable(path, histograms="pt:25=0,50,100,400", pdf=events.generator)

    def theirs():
        return sum(1 for _ in pylhe.LHEFile.fromfile(path).events)

    turns = []
    benchmark.pedantic(lambda: turns.append((clock(theirs, 1), clock(ours, 1))), rounds=3)
    times = map(statistics.median, zip(*turns, strict=True))
    ratio(f"reading LHE, {'gzipped' if gzipped else 'plain'}: pylhe / ours", *times, least=2.5)
