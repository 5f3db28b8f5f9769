"""The axes that the kernels' annotations name are those of the arrays that they get and give."""

from typing import Annotated, get_args, get_origin, get_type_hints

import jax
import pytest
from jaxtyping import Shaped, jaxtyped

import smpdf_jax as sm
import toys
from gpu import GpuShaped

KERNELS = """convolve_batch convolve_planes take_knots mix_members grow_basis swap_replicas
    principal_vectors"""


def check_shape(value, hint, name):
    """An axis has one size wherever its name stands, also within named tuples."""
    if get_origin(hint) is Annotated:
        assert isinstance(value, Shaped[jax.Array, get_args(hint)[1]]), f"{name} is {value.shape}"
    elif isinstance(value, tuple):
        for field, own in get_type_hints(type(value), include_extras=True).items():
            check_shape(getattr(value, field), own, f"{name}.{field}")


class Checking(GpuShaped):
    def jit(self, kernel):
        compiled, hints = (
            super().jit(kernel),
            get_type_hints(getattr(kernel, "func", kernel), include_extras=True),
        )

        def run(*arguments):
            result = compiled(*arguments)
            with jaxtyped("context"):
                for (name, hint), value in zip(
                    hints.items(), [self, *arguments, result], strict=True
                ):
                    check_shape(value, hint, f"{kernel.__name__}: {name}")
            return result

        return run


def test_every_kernel_has_the_shapes_that_it_says(tmp_path, toy_set, toy_grid, other_grid):
    options = {"backend": Checking(), "cache": False}
    grids = [toy_grid, toys.write_grid(tmp_path / "dis", hadrons=(2212,))]
    sm.extend(sm.reduce(toy_set, grids, **options), other_grid, tolerance=0.2, **options)
    sm.compress(toy_set, replicas=5, **options)
    sm.mc2hessian(toy_set, n_eig=2, q=10, **options)
    assert {kernel.__name__ for kernel, _ in options["backend"].calls} == set(KERNELS.split())


def test_a_wrong_shape_is_found():
    with jaxtyped("context"), pytest.raises(AssertionError, match="second"):
        check_shape(jax.numpy.ones((2, 3)), Annotated[object, "bins members"], "first")
        check_shape(jax.numpy.ones(2), Annotated[object, "members"], "second")
