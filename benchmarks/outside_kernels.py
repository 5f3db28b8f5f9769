"""Run `smpdf ARGUMENTS`, and print for how many seconds some kernel was running.

Compiling does not count. No device can shorten the rest of the run.
"""

import sys
import time

from smpdf_cli import process

process.tune()

import jax  # noqa: E402

from smpdf_backends.jax_backend import JaxBackend  # noqa: E402
from smpdf_cli.main import cli  # noqa: E402

calls = []
programs = {}
plain_jit = JaxBackend.jit


def timed_jit(backend, kernel):
    plain_jit(backend, kernel)

    def run(*arguments):
        key = kernel, *(array.shape for array in jax.tree.leaves(arguments))
        with jax.enable_x64(True), jax.default_matmul_precision("highest"):
            if key not in programs:
                programs[key] = backend._compiled[kernel].lower(*arguments).compile()
            start = time.perf_counter()
            result = jax.block_until_ready(programs[key](*arguments))
        calls.append((start, time.perf_counter()))
        return result

    return run


def covered(intervals):
    """The length of their union."""
    total = reached = 0.0
    for start, end in sorted(intervals):
        total += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return total


JaxBackend.jit = timed_jit
cli(sys.argv[1:], standalone_mode=False)
print(covered(calls))
process.leave(0)
