"""Event files that gain a reduced set's weights, read back by other programs."""

import difflib
import gzip
import re
from pathlib import Path

import numpy as np
import pyhepmc
import pylhe
import pytest
import uproot

import samples
import smpdf_jax as sm
import toys

WEIGHTS = samples.histogram(members=41)[:3]
NAMES = ["Weight", "MUR2_MUF1_PDF5000", *(f"MUR1_MUF1_PDF{5000 + i}" for i in range(41))]
ALL = np.c_[WEIGHTS[:, 0], 2 * WEIGHTS[:, 0], WEIGHTS]


@pytest.fixture(scope="module")
def small(tmp_path_factory, toy_grid):
    prior = toys.write_set(folder := tmp_path_factory.mktemp("events"), info={"SetIndex": 5000})
    return sm.reduce(prior, toy_grid, backend="numpy").write(folder, "small")


def lhe(listed=False):
    declared = "".join(f"<weight id='{i}'> {name} </weight>\n" for i, name in enumerate(NAMES[1:]))
    text = '<LesHouchesEvents version="3.0">\n<header>\n<initrwgt>\n<weightgroup name="a">\n'
    text += f"{declared}</weightgroup>\n</initrwgt>\n</header>\n"
    text += "<init>\n2212 2212 7 7 0 0 0 0 -4 1\n1 1 1 1\n</init>\n"
    for nominal, *rest in ALL:
        named = (
            "<rwgt>\n"
            + "".join(f"<wgt id='{i}'> {w} </wgt>\n" for i, w in enumerate(rest))
            + "</rwgt>"
        )
        block = f"<weights>\n{' '.join(map(str, rest))}\n</weights>" if listed else named
        text += (
            f"<event>\n1 1 {nominal} 90 0.1 0.1\n25 1 0 0 0 0 0 0 0 9 9 0 9\n{block}\n</event>\n"
        )
    return text + "</LesHouchesEvents>\n"


def only_gained_lines(before, after):
    matcher = difflib.SequenceMatcher(None, before.splitlines(True), after.splitlines(True), False)
    return {tag for tag, *_ in matcher.get_opcodes()} == {"equal", "insert"}


@pytest.mark.parametrize(("listed", "end"), [(False, "\n"), (False, "\r\n"), (True, "\n")])
def test_lhe(smpdf, small, listed, end):
    Path("in.lhe").write_bytes(before := lhe(listed).replace("\n", end).encode())
    smpdf("project", small, "in.lhe", "-o", "out.lhe.gz")
    assert only_gained_lines(before, gzip.decompress(Path("out.lhe.gz").read_bytes()))
    found = [
        list(event.weights.values())[42:] for event in pylhe.LHEFile.fromfile("out.lhe.gz").events
    ]
    np.testing.assert_allclose(found, sm.project(small, WEIGHTS), rtol=1e-9)
    assert (
        "has the weights of small"
        in smpdf("project", small, "out.lhe.gz", "-o", "x", status=2).stderr
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</LesHouchesEvents>", "", "breaks off after 3"),
        ("<wgt id='7'>", "<wgt id='x'>", "event 1: it has 41 of the 42"),
        ("PDF5007", "other", "5007 are missing"),
        ("_PDF", "_", "none of its weights names"),
        (str(ALL[1, 5]), "nan", "not finite"),
    ],
)
def test_a_faulty_file_leaves_nothing(smpdf, small, tmp_path, old, new, message):
    Path("in.lhe").write_text(lhe().replace(old, new))
    assert message in smpdf("project", small, "in.lhe", "-o", "out.lhe", status=2).stderr
    assert [each.name for each in tmp_path.iterdir()] == ["in.lhe"]


@pytest.mark.parametrize("version", ["hepmc2", "hepmc3"])
@pytest.mark.parametrize(
    "style", ["MUR1_MUF1_PDF{id}", "MUR=1__MUF=1__LHAPDF={id}", "PDF={first}_MemberID={member}"]
)
def test_hepmc(smpdf, small, version, style):
    def names(first, count):
        return [style.format(id=first + i, first=first, member=i) for i in range(count)]

    info = pyhepmc.GenRunInfo()
    info.weight_names = NAMES[:2] + names(5000, 41)
    with pyhepmc.open("in.hepmc", "w", format=version) as file:
        for weights in ALL:
            event, vertex = pyhepmc.GenEvent(), pyhepmc.GenVertex()
            event.run_info, event.weights = info, list(weights)
            vertex.add_particle_in(pyhepmc.GenParticle((0, 0, 1, 1), 2212, 4))
            vertex.add_particle_out(pyhepmc.GenParticle((0, 0, 1, 1), 25, 1))
            event.add_vertex(vertex)
            file.write(event)
    smpdf("project", small, "in.hepmc", "-o", "out.hepmc")
    with pyhepmc.open("out.hepmc") as file:
        events = list(file)
    np.testing.assert_allclose(
        [list(e.weights) for e in events], np.c_[ALL, sm.project(small, WEIGHTS)]
    )
    made = sm.load_pdf(small)
    assert events[0].weight_names[43:] == names(made.set_index, made.n_members)


def test_a_friend_tree_and_an_array(smpdf, small):
    weights = samples.write_tree("t.root", members=41)[2]
    assert "members 0 to 40" in smpdf("project", small, "t.root", "-o", "friend.root").stderr
    with uproot.open("friend.root") as file:
        np.testing.assert_allclose(
            file["Events/SMPDFWeight"].array(library="np"), sm.project(small, weights)
        )
    np.save("w.npy", np.asfortranarray(weights))
    smpdf("project", small, "w.npy", "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), sm.project(small, weights))
    np.save("w.npy", weights[:, 1:])
    assert "--values" in smpdf("project", small, "w.npy", "-o", "x.npy", status=2).stderr


def test_a_real_file_with_many_sets(data, tmp_path):
    result = sm.reduce(data.pdf("CT14nlo"), data.grids("top"), backend="numpy")
    source, output = data.more("events/powheg_cms_ggh.lhe.gz"), tmp_path / "out.lhe.gz"
    folder = result.write(tmp_path, "small")
    assert sm.project_file(folder, source, output).rows == 50
    file = pylhe.LHEFile.fromfile(output)
    groups = {g.name: g.weights for g in file.header.initrwgt.entries}
    ids = {w.name.strip(): w.id for weights in groups.values() for w in weights}
    for event in file.events:
        expected = sm.project(
            result, [event.weights[ids[f"lhapdf={13100 + i}"]] for i in range(57)]
        )
        np.testing.assert_allclose(
            [event.weights[w.id] for w in groups["PDF_variation small"]], expected, rtol=1e-8
        )


def test_a_real_tree_of_another_set_is_refused(data, small, tmp_path):
    with pytest.raises(sm.InputError, match=r"5001-5040 are missing\. It has 91400-91432"):
        sm.project_file(small, data.more("events/nano_dy.root"), tmp_path / "friend.root")


@pytest.mark.parametrize("group", ['name="a" combine="envelope"', 'combine="envelope" name="a"'])
def test_cmssw_finds_the_group(smpdf, small, group):
    """It goes by one order of the attributes in the whole header, and by the group's name."""
    Path("in.lhe").write_text(lhe().replace('name="a"', group))
    smpdf("project", small, "in.lhe", "-o", "out.lhe")
    ours = group.replace('"a"', '"PDF_variation small"').replace("envelope", "symmhessian")
    first_id = sm.load_pdf(small).set_index
    assert re.search(
        rf'<weightgroup {ours}>\s*<weight id="\d+"> lhapdf={first_id} </weight>',
        Path("out.lhe").read_text(),
    )


def test_weights_get_the_id_under_which_the_set_is_installed(smpdf, small, other_grid, monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(Path("sets").resolve()))
    smpdf("install", small, "-o", "sets", "--set-index", 8100000)
    Path("in.lhe").write_text(lhe())
    run = smpdf("project", small, "in.lhe", "-o", "out.lhe")
    assert "labelled with that ID" in run.stderr and "=8100001" in Path("out.lhe").read_text()

    other = sm.reduce(small.parent / "toy", other_grid, backend="numpy").write("other", "small")
    run = smpdf("project", other, "in.lhe", "-o", "other.lhe")
    assert "another set of the same name" in run.stderr
    assert "=8100001" not in Path("other.lhe").read_text()
