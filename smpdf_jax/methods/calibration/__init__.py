"""From a method's vectors P to coefficients M near them, whose members meet the goal exactly.

A member responds through the derivative at the central member plus a quadratic term, while the prior's
uncertainty comes from finite differences. No choice of P closes that gap, so the members are moved:

1. Measure the derivative along P and a few further axes, for the observables that fail.
2. Find the least M − P that mends them in a linear model. `least_move` needs one unknown for each bin.
3. Convolve again, and repeat if a bin still fails.

That cannot finish at the cap, or if combinations of bins are kept. Then `search` minimises a penalty over
all of M, first with the linear model and then with the quadratic terms. Before it uses those, `attempts`
spreads P within its span, which lessens them. P then also turns freely, so that they cancel.
If it still ends near its goal, `attempts` tries the more numerous vectors of tighter goals.

The members and their `_lincomb.csv` are made from M. `combine` uses P. `join` spans the sets' P, with
the nearest members that theirs can make.
"""
