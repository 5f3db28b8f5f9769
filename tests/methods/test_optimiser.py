"""The parts of calibration, each against its definition."""

import numpy as np
import pytest
import scipy.optimize

import smpdf_jax as sm
import toys
from gpu import GpuShaped
from smpdf_jax.api.reducing import steps
from smpdf_jax.methods import covariance
from smpdf_jax.methods.calibration import calibrate, least_move
from smpdf_jax.methods.calibration.aim import Aim
from smpdf_jax.methods.calibration.anchor import Anchor
from smpdf_jax.methods.calibration.response import Slope, measure_curvature
from smpdf_jax.methods.calibration.trial import check
from smpdf_jax.methods.lbfgs import minimise
from smpdf_jax.methods.penalty import CAP
from smpdf_jax.methods.solution import Solution
from smpdf_jax.methods.together import together
from smpdf_jax.pdf.making.mixing import Mixer
from smpdf_jax.problem.goal import Settings


@pytest.fixture(scope="module")
def problem(tmp_path_factory, toy_grid, other_grid):
    folder, settings = tmp_path_factory.mktemp("optimiser"), Settings(method="covariance")
    prior = toys.write_set(folder, shared=0, spread=0.2)
    grids = [toy_grid, toys.write_grid(folder / "dis", hadrons=(2212,)), other_grid]
    inputs = steps.load(prior, grids, None, 0.2, None, settings, False)
    return steps.build_problem(inputs, settings, "numpy", False)


def assert_gradient(function, point, gradient, random):
    step = 1e-6 * random.normal(size=point.shape)
    change = (function(point + step) - function(point - step)) / 2
    assert change != 0 and np.vdot(gradient, step) == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_quadratic_model_is_exact_where_nothing_is_extrapolated(problem, seed):
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(problem.unit.shape[1], 5)))[0]
    response, members = measure_curvature(problem, axes), random.normal(size=(5, 3))
    shifts, q_times_m = response.at(members)
    np.testing.assert_allclose(shifts, problem.responses(axes @ members), atol=1e-8)
    assert response.curved.tolist() == [*range(6), *range(12, 18)]  # DIS is linear

    weights = random.normal(size=shifts.shape)
    gradient = response.gradient(q_times_m, weights)
    assert_gradient(lambda m: np.vdot(weights, response.at(m)[0]), members, gradient, random)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_of_the_excess(problem, seed):
    random, goal = np.random.default_rng(seed), problem.goal(Settings(), True)
    vectors = covariance.solve(problem, goal, problem.earlier.vectors).vectors
    aim, linear = Aim(problem, goal, vectors), problem.unit @ vectors
    assert aim.excess(linear, 0.98)[0] < 0.01
    shifts = linear + 0.1 * random.normal(size=linear.shape)
    assert_gradient(lambda s: aim.excess(s, 0.9)[0], shifts, aim.excess(shifts, 0.9)[1], random)


@pytest.mark.parametrize("turning", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_anchor(seed, turning):
    random = np.random.default_rng(seed)
    members = np.eye(9, 5) + 0.3 * random.normal(size=(9, 5))
    anchor = Anchor(members, turning)
    np.testing.assert_allclose(anchor.vectors.T @ anchor.vectors, np.eye(5), atol=1e-12)
    assert not anchor.vectors[5:].any()
    assert np.linalg.norm(anchor.within_cap() - anchor.vectors, 2) == pytest.approx(CAP, rel=2e-4)
    assert (np.linalg.norm(anchor.move) < np.linalg.norm(members - np.eye(9, 5))) == turning

    def penalty(members):
        return (Anchor(members, turning).beyond(0.5) ** 2).sum() / 2

    assert_gradient(penalty, members, anchor.gradient(anchor.beyond(0.5)), random)


def test_the_minimiser_finds_rosenbrocks_valley():
    def cost(x):
        return scipy.optimize.rosen(x), scipy.optimize.rosen_der(x)

    np.testing.assert_allclose(minimise(cost, np.zeros(10), 200, 1e-6), 1, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_pushes_solve_a_non_negative_least_squares_problem(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(40, 6)) @ random.normal(size=(6, 30)) + 0.05 * np.eye(40, 30)
    target = random.normal(size=40)
    found = least_move._pushes(matrix.T @ matrix, matrix.T @ target, random.uniform(size=30))
    np.testing.assert_allclose(found, scipy.optimize.nnls(matrix, target)[0], atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_least_move_is_as_small_as_a_general_solver_finds(problem, seed):
    random, goal = np.random.default_rng(seed), problem.goal(Settings(), False)
    count = len(problem.unit)
    slope = np.linalg.qr(random.normal(size=(8, 8)))[0][random.integers(8, size=count)]
    slope += 0.3 * random.normal(size=slope.shape)
    shifts = random.normal(size=(count, 4))
    shifts *= (random.uniform(0.92, 1.08, count) / np.linalg.norm(shifts, axis=1))[:, None]
    aim = Aim(problem, goal, np.eye(problem.unit.shape[1]))
    move = least_move.least_move(aim, slope, shifts, np.zeros((8, 4)))

    def errors(flat):
        return np.linalg.norm(shifts + slope @ flat.reshape(8, 4), axis=1) - 1

    assert np.abs(errors(0 * move)).max() > 0.06 and np.abs(errors(move)).max() < 0.049
    within = scipy.optimize.NonlinearConstraint(errors, -0.048, 0.048)
    best = scipy.optimize.minimize(lambda m: m @ m, np.zeros(32), constraints=within, tol=1e-12)
    assert np.linalg.norm(move) == pytest.approx(np.linalg.norm(best.x), rel=0.08)


def test_a_slope_for_some_rows_convolves_only_their_batches(tmp_path, toy_set, toy_grid):
    settings = Settings()
    grids = [toy_grid, toys.write_grid(tmp_path / "far", hadrons=(2212,), scales=(2000.0,))]
    grids.append(sm.derive("r=a/sum(a)", a=toy_grid))
    backend = GpuShaped()
    inputs = steps.load(toy_set, grids, None, 0.2, None, settings, False)
    problem = steps.build_problem(inputs, settings, backend, False)
    axes = np.eye(40, 3)
    every_row = problem.slopes(axes, np.ones(18, bool))
    for row in (1, 7, 13):
        backend.calls.clear()
        np.testing.assert_allclose(problem.slopes(axes, np.arange(18) == row)[0], every_row[row])
        assert sum(n for (kernel, _), n in backend.calls.items() if "conv" in kernel.__name__) == 1


def test_the_points_of_a_scan_each_get_the_rows_that_they_ask_for(tmp_path, toy_set, toy_grid):
    settings = Settings()
    grids = [toy_grid, toys.write_grid(tmp_path / "far", hadrons=(2212,), scales=(2000.0,))]
    inputs = steps.load(toy_set, grids, None, 0.2, None, settings, False)
    problem = steps.build_problem(inputs, settings, "numpy", False)

    rows = {Settings(0.05): 1, Settings(0.1): 7}

    def slope(problem, point):
        return problem.slopes(np.eye(40, 3), np.arange(12) == rows[point])

    alone = [slope(problem, point) for point in rows]
    np.testing.assert_allclose(together(problem, slope, list(rows)), alone, rtol=1e-8)


def test_a_scan_samples_the_pdfs_before_its_threads_start(problem):
    def has_samples(problem, point):
        return "samples" in vars(problem)

    assert together(problem, has_samples, [Settings(0.05), Settings(0.1)]) == [True, True]
    assert together(problem, has_samples, [Settings(method="minimal")]) == [False]


def test_calibrated_members_are_convolved_once_and_need_no_search(tmp_path, toy_grid, monkeypatch):
    made = []
    make = Mixer.make
    monkeypatch.setattr(Mixer, "make", lambda *given: made.append(1) or make(*given))
    monkeypatch.setattr(calibrate, "search_widely", None)
    prior = toys.write_set(
        tmp_path, spread=0.12, deform=lambda s: np.concatenate([7 * s[5:6], s[1:]])
    )
    result = sm.reduce(prior, toy_grid, tolerance=0.02, backend="numpy")
    assert result.calibration > 0 and len(made) == 1


def test_a_least_move_beyond_the_cap_is_not_even_tried(problem, monkeypatch):
    goal = problem.goal(Settings(tolerance=0.001), False)
    first = check(problem, goal, Solution(np.eye(40)[:, :2], np.full(2, -1)))
    too_far = 1.1 * CAP * np.eye(40)[:, 2:4]
    monkeypatch.setattr(calibrate, "least_move", lambda *given: too_far)
    monkeypatch.setattr(calibrate, "check", None)
    slope = Slope(problem, np.eye(40))
    aim = Aim(problem, goal, first.solution.vectors)
    assert calibrate._mend_failing_rows(aim, first, np.eye(40), slope) is first


def test_two_steps_cannot_undo_each_other_for_ever(problem, monkeypatch):
    """The first steps replace the move so far. Later ones keep it, and add to it."""
    goal = problem.goal(Settings(tolerance=0.001), False)
    first = check(problem, goal, Solution(np.eye(40)[:, :2], np.full(2, -1)))
    step = 0.01 * np.eye(40)[:, 2:4]
    tried = []

    def recording(problem, goal, solution, members, is_last):
        tried.append(members[2, 0])
        return first

    monkeypatch.setattr(calibrate, "least_move", lambda *given: step)
    monkeypatch.setattr(calibrate, "check", recording)
    aim = Aim(problem, goal, first.solution.vectors)
    calibrate._mend_failing_rows(aim, first, np.eye(40), Slope(problem, np.eye(40)))
    np.testing.assert_allclose(tried, [0.01, 0.01, 0.02, 0.03, 0.04])
