"""Compile kernels with XLA's own compiler for an A100, on a machine that has no GPU.

Run as a script, it compiles every kernel and a predictor, and prints what each program holds. CUDA's
plug-in must be on the path for that, and it is kept out of the process of the other tests.
"""

import json
import re
import sys
import warnings
from functools import partial
from pathlib import Path

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import smpdf_jax as sm
from gpu import GpuShaped

_COLLECTIVE = re.compile(
    r" (all-reduce|all-gather|all-to-all|reduce-scatter|collective-\w+)[-\w]*\("
)


class Cards:
    """Some A100s, which `target` describes to the compiler."""

    def __init__(self, target, count):
        described = topologies.get_topology_desc(
            "a100", "cuda", target_config=target.read_text(), topology=f"1x1x{count}"
        )
        self._mesh = Mesh(np.array(described.devices), ("members",))

    def placed(self, array, *axes):
        sharding = NamedSharding(self._mesh, PartitionSpec(*axes))
        return jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding)

    def compiled(self, backend, key):
        """The program of a call that `backend` has made, with the members shared out as they were."""
        arguments = jax.tree.map(
            lambda shape, is_split: self.placed(shape, *[None, "members"] * is_split),
            backend.shapes[key],
            backend.splits[key],
        )
        with jax.enable_x64(True), jax.default_matmul_precision("highest"):
            return jax.jit(partial(key[0], backend)).lower(*arguments).compile()


def _faults(program):
    text = program.as_text()
    return sorted({*_COLLECTIVE.findall(text), *re.findall(r"\b(b?f16|f32)\[", text)})


def _of_predictor(cards, predictor):
    own = jax.tree.map(cards.placed, predictor)
    theta = np.zeros(predictor.n_parameters)
    functions = {
        "predictor": (lambda own, theta: own(theta), cards.placed(theta)),
        "gradient": (jax.grad(lambda own, theta: own(theta).sum(), 1), cards.placed(theta)),
        "vmap": (lambda own, thetas: jax.vmap(own)(thetas), cards.placed(np.tile(theta, (512, 1)))),
    }
    for name, (function, argument) in functions.items():
        yield name, jax.jit(function).lower(own, argument).compile()


def main(target, count, prior, *grids):
    jax.config.update("jax_num_cpu_devices", count)
    warnings.simplefilter("ignore")
    backend = GpuShaped()
    options = {"backend": backend, "cache": False}
    sm.extend(sm.reduce(prior, grids[1:], **options), grids[0], tolerance=0.2, **options)
    sm.compress(prior, replicas=5, **options)
    sm.mc2hessian(prior, n_eig=2, q=10, **options)
    cards = Cards(target, count)
    programs = [(key[0].__name__, cards.compiled(backend, key)) for key in backend.calls]

    jax.config.update("jax_enable_x64", True)
    programs += _of_predictor(cards, sm.predictor(prior, grids, cache=False))
    # A sum over members in float32 has both faults, so it shows that they would be found.
    members = cards.placed(np.zeros((8, 8), np.float32), None, "members")
    programs.append(("faulty", jax.jit(lambda a: a.sum()).lower(members).compile()))
    print(json.dumps([(name, _faults(program)) for name, program in programs]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:])
