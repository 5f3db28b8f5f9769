"""The object that `predictor` returns. Importing this starts JAX."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp

from smpdf_backends import Array, Backend

from ..base import InputError
from ..base.arrays import divided_up
from ..convolution.differentiable import Stack, predict
from ..observables.model import Observable


def check_float64() -> None:
    if jnp.result_type(float) != jnp.float64:
        raise InputError(
            "a predictor needs float64, which JAX has switched off. Call "
            'jax.config.update("jax_enable_x64", True) first, or set JAX_ENABLE_X64=1.'
        )


def _computed_first(array: Array) -> Array:
    """The same array, through a choice between equal results. XLA must compute it before it goes on.

    The engine has an option of the compiler for that, which a user's `jit` lacks. Without either, each
    gather would interpolate its PDFs anew, and take three times as long.
    """

    def copied(array: Array) -> Array:
        return jnp.where(jnp.isnan(array), jnp.nan, array)

    return jax.lax.cond(jnp.isnan(array[0, 0]), copied, lambda same: same, array)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a predictor has besides arrays. JAX compiles anew for each such object."""

    backend: Backend
    observables: tuple[Observable, ...]
    assemble: Callable[[Array], Sequence[Array]]
    """From the grids' bins to each observable's."""

    @cached_property
    def for_one_point(self) -> Backend:
        """With one column, a loop over the tiles would take longer than their products."""
        backend = copy.copy(self.backend)
        backend.limits = replace(backend.limits, rows_at_once=True)
        return backend

    @cached_property
    def for_many_points(self) -> Backend:
        backend = copy.copy(self.backend)
        if backend.device == "cpu":
            vars(backend)["barrier"] = _computed_first
        return backend


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Predictor:
    """Predictions as a function of θ. It is a pytree, whose arrays are on JAX's default device."""

    stacks: tuple[Stack, ...]
    xf: Array
    """The centre and then the axes of the PDFs, at the knots that are read: [1 + parameters, knots]."""
    alphas: Array
    """The same for alpha_s, at the scales that are used."""
    power: Array
    offset: Array
    """What is added to each bin of the grids, so that common knots leave member 0's as they were."""
    layout: Layout = field(metadata={"static": True})

    def __repr__(self) -> str:
        return f"<Predictor: {self.n_bins} bins from {self.n_parameters} parameters>"

    @property
    def n_parameters(self) -> int:
        """The length of θ."""
        return len(self.xf) - 1

    @property
    def observables(self) -> tuple[Observable, ...]:
        """The observables, with the bins that are predicted."""
        return self.layout.observables

    @property
    def n_bins(self) -> int:
        return sum(observable.n_bins for observable in self.observables)

    def __call__(self, theta: Any) -> Array:
        """The predictions [bins] at the point `theta` [parameters]."""
        check_float64()
        theta = jnp.asarray(theta, float)
        if theta.shape != (self.n_parameters,):
            raise InputError(
                f"theta has the shape {theta.shape}, but must have {self.n_parameters} numbers. For "
                "several points, use jax.vmap."
            )
        return _compiled(self, theta)


def _at_points(own: Predictor, thetas: Array, backend: Backend) -> Array:
    """The predictions [points, bins]. The points stand where the engine has a set's members."""
    factors = jnp.pad(thetas, ((0, 0), (1, 0)), constant_values=1.0).T
    couplings = (own.alphas.T @ factors) ** own.power[:, None]
    start = own.offset[:, None] * factors[:1]
    convolved = predict(backend, start, own.stacks, own.xf.T @ factors, couplings)
    return jnp.concatenate(own.layout.assemble(convolved)).T


def _at_one_point(own: Predictor, theta: Array) -> Array:
    return _at_points(own, theta[None], own.layout.for_one_point)[0]


_in_columns = jax.custom_batching.custom_vmap(_at_one_point)


@_in_columns.def_vmap
def _at_many_points(
    count: int, is_mapped: list[Any], own: Predictor, thetas: Array
) -> tuple[Array, bool]:
    """JAX's own `vmap` puts the points on the first axis, where the gathers are slow."""
    if any(jax.tree.leaves(is_mapped[0])):
        axes = jax.tree.map(lambda mapped: 0 if mapped else None, tuple(is_mapped))
        return jax.vmap(_at_one_point, axes)(own, thetas), True
    backend = own.layout.for_many_points
    n_blocks = divided_up(count, backend.limits.members) or 1
    width = divided_up(count, n_blocks)
    blocks = jnp.pad(thetas, ((0, n_blocks * width - count), (0, 0))).reshape(n_blocks, width, -1)
    values = jax.lax.map(partial(_at_points, own, backend=backend), blocks)
    return values.reshape(-1, own.n_bins)[:count], True


@jax.custom_jvp
def _transformable(own: Predictor, theta: Array) -> Array:
    return _in_columns(own, theta)


@partial(_transformable.defjvp, symbolic_zeros=True)
def _derivative(primals: tuple[Predictor, Array], tangents: Any) -> tuple[Array, Array]:
    """JAX cannot take a gradient through a rule for `vmap`, so derivatives use the plain function."""
    leaves, tree = jax.tree.flatten(primals)
    changes = {
        i: change
        for i, change in enumerate(jax.tree.leaves(tangents))
        if not isinstance(change, jax.custom_derivatives.SymbolicZero)
    }

    def of_changing(changing: dict[int, Array]) -> Array:
        merged = [changing.get(i, leaf) for i, leaf in enumerate(leaves)]
        return _at_one_point(*jax.tree.unflatten(tree, merged))

    return jax.jvp(of_changing, ({i: leaves[i] for i in changes},), (changes,))


_compiled = jax.jit(_transformable)
