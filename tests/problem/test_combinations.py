"""The combination error in the span of the deviations, against its definition on all bins."""

import numpy as np
import pytest

from oracles import combination_error, spread
from smpdf_jax.problem.combinations import Combinations
from smpdf_jax.problem.measurement import Measurement


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_the_generalised_eigenproblem(seed):
    random = np.random.default_rng(seed)
    bins, members, size = random.integers(1, 60), random.integers(4, 40), random.integers(1, 9)
    before = random.normal(size=(bins, members)) * 10 ** random.uniform(-2, 2, (bins, 1))
    after = np.pad(
        before[:, 1:] @ random.normal(size=(members - 1, size)) / members, ((0, 0), (1, 0))
    )
    root = random.normal(size=(bins, 3)) * (seed % 2)
    covariance = np.diag(random.uniform(0.1, 2, bins)) + root @ root.T
    measurement = Measurement(covariance if seed % 2 else covariance.diagonal())
    found = Combinations(spread(before), measurement).error(after[:, 1:])
    assert found == pytest.approx(combination_error(before, after, covariance), abs=1e-6)
    assert Combinations(spread(before), measurement).error(spread(before)) < 1e-6
