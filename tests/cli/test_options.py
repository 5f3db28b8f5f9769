"""No option is ignored in silence, and none that is given twice."""

import numpy as np
import pytest

import samples
import smpdf_jax as sm
import toys

NUISANCES = "nuisances --error-type replicas"


@pytest.fixture
def run(smpdf, tmp_path, toy_set, toy_grid):
    (prediction,) = sm.convolve(toy_set, toy_grid, backend="numpy")
    toys.write_card(tmp_path, prediction.members)
    np.save("a.npy", samples.histogram())
    np.savez("b.npz", met=samples.histogram(), edges=samples.EDGES)
    np.savetxt("table.txt", prediction.members)
    samples.write_tree("t.root", events=300, members=101)
    sm.reduce(toy_set, toy_grid, backend="numpy").write(".", "small")
    names = {"SET": toy_set, "GRID": toy_grid, "EDGES": ",".join(map(str, samples.EDGES))}

    def command(line, status=0):
        words = [names.get(word, word) for word in line.split()]
        fast = (
            ["--backend", "numpy"] if words[0] in ("reduce", "scan", "extend", "validate") else []
        )
        return smpdf(*words, *fast, status=status).stderr

    return command


@pytest.mark.parametrize(
    ("line", "option", "message"),
    [
        ("reduce SET GRID --method minimal", "--threshold 0.9", "--threshold has no effect"),
        (
            "reduce SET GRID --method covariance",
            "--x-min 0.001",
            "--x-min, --x-points and --q have no",
        ),
        ("reduce SET GRID --neig 2", "-t 0.05", "--tolerance has no effect with --neig"),
        ("reduce SET GRID", "--protect-tolerance 0.3", "no effect without --protect"),
        ("reduce SET GRID -t 0.1", "--tolerance 0.05", "--tolerance is given 2 times"),
        ("extend small GRID --method minimal", "--threshold 0.5", "--threshold has no effect"),
        ("scan SET GRID --method minimal", "--threshold 0.5,0.9", "--threshold has no effect"),
        ("scan SET GRID", "--precision 0.02", "precision has no effect on a scan"),
        ("validate SET small GRID", "-o there", "--output has no effect without --report"),
        ("validate SET small card.yaml", "--order LO", "no separate orders"),
        ("info SET", "--bins 0-2", "--bins has no effect on a set"),
        ("hessian2mc small --replicas 3 --seed 1", "--asymmetric", "no pairs"),
        ("merge SET --replicas 3 --seed 1", "--order LO", "--order has no effect on merge"),
        ("mc2hessian small --neig 1 --q 9", "--central mean", "keeps member 0"),
        ("project small table.txt", "--branch w", "--branch does not apply"),
        (f"{NUISANCES} t.root", "--rows bins", "--rows is for tables"),
        (f"{NUISANCES} a.npy", "--branch w", "--branch is for trees"),
        (f"{NUISANCES} a.npy", "--confidence-level 90", "--confidence-level is ignored"),
        (f"{NUISANCES} a.npy", "--backend jax", "backend and device have no effect"),
        (
            f"{NUISANCES} t.root b.npz --variable MET_pt --edges EDGES",
            "--weight 2",
            "not apply to b.npz",
        ),
    ],
)
def test_a_harmless_one_is_warned_of(run, line, option, message):
    force = "" if line.split()[0] in ("scan", "validate", "info", "project") else " --force"
    assert message not in run(line + force)
    assert message in run(f"{line}{force} {option}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.npy --variable MET_pt --edges EDGES", "--variable needs a tree"),
        ("b.npz --edges 0,1,2", "binned already"),
        ("a.npy --weight 2", "--weight needs a tree"),
        ("t.root a.npy --cut MET_pt>1", "a.npy: a cut needs a tree"),
        ("a.npy --acceptance-only a", "the acceptance needs a tree"),
        ("a.npy --pattern $PROCESS_$MEMBER", "--pattern is for the names"),
        ("a.npy --ids 260000-260032", "101 weights, but --ids names 33"),
        ("t.root --ids 260000-260100 --first-member 1", "--ids names 101"),
        ("a.npy --replace pdf*", "cannot be used without --model"),
        ("t.root --weight 1 --weight 2", "--weight is given 2 times"),
        ("t.root --edges 0,1", "go together"),
    ],
)
def test_one_that_would_mislead_is_refused(run, line, message):
    assert message in run(f"{NUISANCES} {line}", status=2)


def test_options_that_now_apply_to_every_format(tmp_path):
    values = samples.histogram()
    result = sm.nuisances(values, error_type="replicas", edges=samples.EDGES, ids="260000-260100")
    assert result.channels[0].edges[1].tolist() == [10, 20] and "ID 260000" in result.readings[0]
    import uproot

    with uproot.recreate(tmp_path / "a.root") as file:
        file.update({f"met_pdf{i + 1}": (each, samples.EDGES) for i, each in enumerate(values.T)})
    counted = sm.nuisances(tmp_path / "a.root", error_type="replicas", first_member=0)
    np.testing.assert_array_equal(counted.samples[0].sigma, result.samples[0].sigma)
