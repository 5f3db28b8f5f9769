"""A GPU's code paths and block sizes, on the CPU."""

from collections import Counter

import jax
import numpy as np

from smpdf_backends.jax_backend import JaxBackend, _gpu_limits


def size_of(arrays):
    return sum(each.nbytes for each in jax.tree.leaves(arrays))


class GpuShaped(JaxBackend):
    """It keeps count of its kernel calls, and of what crosses to and from the device."""

    def __init__(self, memory=None):
        super().__init__("cpu")
        self.device, self.limits = "gpu", _gpu_limits(jax.devices("cpu"), memory)
        self.calls, self.shapes = Counter(), {}
        """By kernel and the shapes of its arguments: the number of calls, and those shapes."""
        self.splits = {}
        """By the same key: whether each argument's members are shared among the devices."""
        self.uploads, self.downloads = [], []

    def before(self, key):
        """For a subclass to look at each call."""

    def jit(self, kernel):
        compiled = super().jit(kernel)

        def run(*arguments):
            assert all(isinstance(each, jax.Array) for each in jax.tree.leaves(arguments))
            shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), arguments)
            key = kernel, str(shapes)
            self.calls[key] += 1
            self.shapes[key] = shapes
            self.splits[key] = jax.tree.map(lambda a: not a.sharding.is_fully_replicated, arguments)
            self.before(key)
            return compiled(*arguments)

        return run

    def put(self, arrays, **options):
        self.uploads.append(size_of(arrays))
        return super().put(arrays, **options)

    def get(self, arrays):
        self.downloads.append(
            size_of([a for a in jax.tree.leaves(arrays) if isinstance(a, jax.Array)])
        )
        return super().get(arrays)

    def compiled(self, key):
        """XLA's program for one of the `calls`, which it can count in."""
        with jax.enable_x64(True):
            return self._compiled[key[0]].lower(*self.shapes[key]).compile()

    def operations(self):
        """Of all calls so far. XLA counts the body of a loop once."""
        counts = [self.compiled(key).cost_analysis()["flops"] for key in self.calls]
        return float(np.dot(counts, list(self.calls.values())))
