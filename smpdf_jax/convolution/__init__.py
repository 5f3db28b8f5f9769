"""From a set and observables to predictions: a plan, a kernel, and what runs them.

The readers factorise each channel of a grid into a few products of flavour combinations G. What remains
are tiles of weights W, each of which adds αsᵖ Σ G₁ ⊙ (W G₂) to a bin. Then:

1. `simplify` drops tiles on flavours that the set lacks. If the members share their alpha_s, it goes into
   the weights, and a bin's orders become one tile.
2. `fold` turns a DIS tile into a plain matrix on the set's knots, where nothing is extrapolated or
   clipped. Trial members need no convolution there.
3. `plan` crops the other tiles, and deals them into equal batches of very few shapes. Interpolation
   becomes a stencil of indices and weights, and the sum into bins a padded gather.
4. `convolver` makes one call for each batch and block of members. The block has a fixed width, so the
   prior and the recheck share a compiled kernel. On a GPU the prior's knots stay on the device, where
   trial members are mixed.
"""
