"""Pairs of members that keep the up, down and symmetric errors of a `hessian` prior.

Each of the prior's pairs has an odd part d = (f₊ − f₋)/2 and an even part e = (f₊ + f₋)/2 − f₀. The new
pairs are f₀ ± d·M + e·N.

1. Take P from the method. Start from M = P and N = P∘P, element by element.
2. Find the least change of both that brings all three errors within the tolerance, in a linear model of
   the bins. N alone is tried first, since moving M changes the symmetric error of every other observable
   too. Convolve, correct the model by the difference, and repeat.
3. If that takes ‖M − P‖ above 0.6 or ‖N − P∘P‖ above 1, add the vector that the worst bins lack most.

The two norms are `calibration` and `even_calibration`. An up or down error below 0.001 σ may change by
the tolerance times 0.001 σ. `lower_bound` is that of the symmetric errors alone.
"""
