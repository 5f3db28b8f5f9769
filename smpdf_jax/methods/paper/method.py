"""The paper's method in full: the linear loop, then the exact recheck of eq. `newtol`."""

import numpy as np

from ...base.arrays import Floats
from ...base.errors import ToleranceError
from ...observables.prediction import LEANS
from ...problem.goal import MARGIN, Goal
from ...problem.problem import OFF_CENTRE, Problem, shortfall
from ..minimal.search import turn_within_span
from ..protocol import Solution
from .loop import Loop
from .signs import choose_flips

TAKES_SIZE = False
_MOST_ROUNDS = 30
_MOST_PER_ROUND = 16
_MOST_IDLE_ROUNDS = 2  # in a row, that each fail to cut the excess over the tolerance by _PROGRESS
_PROGRESS = 0.05
_LEAST_TARGET = 1e-9
_MOST_TURNED = 96


def stalled(problem: Problem, errors: Floats, tolerance: Floats, size: int) -> ToleranceError:
    """The error that names the worst bin, by its signed `errors`, and the likely cause."""
    row = int((np.abs(errors) / tolerance).argmax())
    (prediction, position), prior = problem.labels[row], problem.prior
    if prediction.extrapolated[position] > LEANS:
        knots = prior.groups[0].knots
        cause = (
            f"The bin (Q = {prediction.scale[position]:.4g} GeV) is extrapolated beyond the range of "
            f"{prior.name} (x from {knots.x[0]:.3g}, Q up to {knots.q[-1][-1]:.4g} GeV), which is "
            "not linear in the members. Use a prior that covers it, leave it out"
        )
    elif problem.off_centre[row] > OFF_CENTRE:
        cause = (
            f"Eigenvectors respond about member 0, which lies {problem.off_centre[row]:.2g} sigma "
            "from the replicas' mean. Try --central mean or another threshold, leave the bin out"
        )
    else:
        clipped = any(group.scheme.force_positive for group in prior.groups)
        size_of_error = prediction.sigma[position] / max(abs(prediction.central[position]), 1e-300)
        cause = (
            f"Its uncertainty ({size_of_error:.2g} of the prediction) is too far from linear in the "
            f"PDFs{', which ForcePositive clips,' * clipped} for a Hessian set to reproduce. "
            "Leave the bin out"
        )
    bin = prediction.observable.bins[position]
    return ToleranceError(
        f"the tolerance of {100 * tolerance[row]:.3g}% cannot be met: with {size} eigenvectors the "
        f"uncertainty of {prediction.name} bin {bin} stays {abs(errors[row]):.1%} too "
        f"{'small' if errors[row] > 0 else 'large'}. {cause} (FILE@BINS), or raise the "
        f"tolerance.",
        prediction.name,
        bin,
        float(abs(errors[row])),
    )


def solve_linear(
    problem: Problem, loop: Loop, tolerance: Floats, threshold: float, fixed: Floats
) -> Solution:
    """The loop alone, which meets the tolerance under linear error propagation."""
    new, origin = loop.grow(fixed, tolerance, threshold)
    vectors, origin = np.hstack([fixed, new]), np.append(np.full(fixed.shape[1], -1), origin)
    return Solution(vectors, origin, shortfall(problem.responses(vectors, fixed.shape[1])))


def solve_exactly(
    problem: Problem, loop: Loop, tolerance: Floats, threshold: float, fixed: Floats
) -> Solution:
    """Add to the `fixed` vectors until every bin's exact, two-sided error is within tolerance."""
    vectors, origin = fixed, np.full(fixed.shape[1], -1)
    plus = minus = (
        problem.responses(fixed, fixed.shape[1]) if fixed.size else np.zeros((len(tolerance), 0))
    )
    targets, limit = tolerance, tolerance * MARGIN
    least_excess, idle_rounds = np.inf, 0
    for round in range(_MOST_ROUNDS):
        new, asked = loop.grow(vectors, targets, threshold, _MOST_PER_ROUND if round else None)
        if new.size:
            # A vector's response does not depend on the others, so each is convolved once.
            both = np.hsplit(problem.responses(np.hstack([new, -new])), 2)
            plus, minus = np.hstack([plus, both[0]]), np.hstack([minus, both[1]])
            vectors, origin = np.hstack([vectors, new]), np.append(origin, asked)
        flips = choose_flips(plus, minus, fixed.shape[1], limit)
        errors = shortfall(np.where(flips, minus, plus))
        if (np.abs(errors) < limit).all():
            return Solution(vectors * np.where(flips, -1, 1), origin, errors)

        short = errors >= limit
        excess = (errors - limit)[short].sum()
        idle_rounds = idle_rounds + 1 if excess > (1 - _PROGRESS) * least_excess else 0
        least_excess = min(least_excess, excess)
        if not short.any() or idle_rounds == _MOST_IDLE_ROUNDS:
            break
        # Eq. `newtol`, but never in one leap to a target that takes most of the prior to reach.
        linear = shortfall(problem.unit @ vectors)
        wanted = np.minimum(np.maximum(limit - (errors - linear), linear / 3), linear * MARGIN)
        targets = np.where(short, np.maximum(wanted, _LEAST_TARGET), targets)
    raise stalled(problem, errors, tolerance, vectors.shape[1])


def solve(problem: Problem, goal: Goal, fixed: Floats) -> Solution:
    loop = Loop(problem.samples, problem.unit, problem.backend)
    tolerance, threshold = goal.tolerance, goal.settings.threshold
    if not goal.settings.recheck:
        return solve_linear(problem, loop, tolerance, threshold, fixed)
    try:
        return solve_exactly(problem, loop, tolerance, threshold, fixed)
    except ToleranceError:
        # The last resort: the loop's vectors, or a few more, turned among themselves.
        for targets in (tolerance, tolerance / 2):
            vectors, _ = loop.grow(fixed, targets, threshold, _MOST_TURNED)
            if not 0 < vectors.shape[1] < _MOST_TURNED:
                break
            if turned := turn_within_span(problem, vectors, tolerance, fixed):
                return turned
        raise
