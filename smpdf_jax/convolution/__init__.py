"""From a set and observables to predictions: a plan, pure kernels, and a driver that feeds them.

The readers factorise each channel of a grid into a few products of flavour combinations G. What remains
are tiles of weights W, each of which adds αsᵖ Σ G₁ ⊙ (W G₂) to a bin. Then:

1. `plan` drops tiles on flavours that the set lacks. If the members share their alpha_s, it goes into
   the weights. `fold` turns a DIS tile into a plain matrix on the set's knots, where nothing is
   extrapolated or clipped. `tiles` deals the other tiles into equal batches of very few shapes.
2. `kernel` has the pure functions that add a batch to its bins.
3. `driver` calls them for each batch and block of members. The block has a fixed width, so the prior and
   the recheck share a compiled kernel. `differentiable` scans them over the same batches for JAX's users.
4. `convolver` keeps the plan that suits a set, and `calculator` adds the cache and derived observables.
"""
