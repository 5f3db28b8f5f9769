"""From a method's vectors P to coefficients M near them, whose members meet the goal exactly.

A member responds through the derivative at the central member plus a quadratic term, while the prior's
uncertainty comes from finite differences. No choice of P closes that gap, so the members are moved:

1. Model the response along P and 16 further axes, so that it is exact at the present members.
2. Find the least M − P that brings the model within the tolerance, by L-BFGS.
3. Convolve again. Keep the step if it helped, shorten it if it disappointed, and repeat.

Three models are tried in turn. The first is the prior's own differences d, which cost nothing and serve
for one step. The second is the derivative g at the central member, which costs a member for each axis.
The last is g·m + mᵀQm, which costs a member for each pair of axes. It may have 96 axes.

Before the last model, P is spread within its span by a cosine transform, which lessens the quadratic
terms. The covariance method always spreads. With the last model P also turns freely within its span, so
that the members' quadratic terms cancel. That optimum is not unique.

A run that ends near its goal is repeated with the vectors for 0.8, 0.5 and 0.2 times the tolerance T. If
it still ends within 1.5 T, all of this is tried once more for the goal 0.9 T. Any members that meet T
itself are then taken.

The members and their `_lincomb.csv` are made from M. `combine` uses P. `join` spans the sets' P, with
the nearest members that theirs can make.
"""
