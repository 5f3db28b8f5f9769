"""Arithmetic on named observables."""

import numpy as np
import pytest

import smpdf_jax as sm
from smpdf_jax.observables.expression import Evaluation, Operand


def evaluate(text, inputs):
    return (
        Evaluation(text, {name: Operand(values) for name, values in inputs.items()}).result().values
    )


def test_expressions():
    a, b = np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([[5.0, 7.0]])
    found = evaluate(" -a^2 / sum(a) + sqrt(b) * a[1] - 1e-1", {"a": a, "b": b})
    np.testing.assert_allclose(found, -(a**2) / a.sum(axis=0) + np.sqrt(b) * a[1] - 0.1)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "a.T",
        "z",
        "a +",
        "",
        "a[2]",
        "a+c",
        "[a]",
        "a if a else a",
        "(" * 240 + "a" + ")" * 240,
        "-" * 499 + "'a'",
        "\0",
    ],
)
def test_bad_expressions(text):
    with pytest.raises(sm.InputError, match="the expression"):
        evaluate(text, {"a": np.ones((2, 3)), "c": np.ones((3, 3))})
