"""What to say when no set is found: the bins that are to blame, the cause, and a remedy.

These remedies are tried: a tolerance in place of a size, another centre, a least scale, a tolerance of up
to 10% or twice the user's, data up to five times as coarse, and leaving out at most half of the bins.

A remedy is named only if it gives a set twice: as the user would type it, and for 0.9 of its tolerance.
That margin is for another process's rounding.
"""
