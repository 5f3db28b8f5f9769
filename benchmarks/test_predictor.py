"""A predictor of the headline's reduced set, beside PineAPPL and beside our own engine."""

import jax
import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import pineappl_command
from smpdf_jax.convolution.convolver import Convolver

POINTS = 256


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


def pineappl_seconds(folder, grids, clock):
    """One more member's convolution by the `pineappl` command, which has LHAPDF built in."""

    def convolve(count):
        names = [f"{folder.name}/{member % 2}" for member in range(count)]
        return sum(
            clock(lambda g=g: pineappl_command(folder, "convolve", g, *names), 3) for g in grids
        )

    def load(count):
        names = [f"{folder.name}/{member % 2}" for member in range(count)]
        empty = toys.write_grid(folder.parent / "empty", bins=1, empty=(0,))
        return len(grids) * clock(lambda: pineappl_command(folder, "convolve", empty, *names), 7)

    return (convolve(11) - convolve(1) - (load(11) - load(1))) / 10


def test_predictor(job, loaded, float64, tmp_path, timed, clock, ratio):
    prior, grids = loaded
    result = sm.reduce(prior, grids)
    predict = sm.predictor(result, grids)
    thetas = jax.numpy.array(np.random.default_rng(0).normal(size=(POINTS, result.n_eig)))
    theta = thetas[0]
    with_gradient = jax.jit(jax.value_and_grad(lambda theta, own: (own(theta) ** 2).sum()))
    mapped = jax.jit(lambda own, points: jax.vmap(own)(points))
    replicas = sm.hessian2mc(result.pdf, replicas=POINTS - 1, seed=1)
    engine = Convolver([grid.weights for grid in grids], sm.get_backend())
    jobs = (
        lambda: predict(theta),
        lambda: with_gradient(theta, predict),
        lambda: mapped(predict, thetas),
        lambda: engine(replicas),
    )

    def in_a_turn():
        return [clock(lambda job=job: jax.block_until_ready(job()), 3) for job in jobs]

    in_a_turn()  # This compiles them.
    turns = []
    timed(lambda: turns.append(in_a_turn()), 7)
    one, both, many, of_engine = 1000 * np.median(turns, axis=0)
    peer = 1000 * pineappl_seconds(result.write(tmp_path), job.grids, clock)
    ratio("predictor: PineAPPL's member / one point", peer, one, "ms", least=15)
    ratio("predictor: value and gradient / value", both, one, "ms", most=5)
    ratio(f"predictor: vmap of {POINTS} points / the engine", many, of_engine, "ms", most=2.5)
