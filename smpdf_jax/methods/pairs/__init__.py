"""Pairs of members that hold the up, down and symmetric errors of a `hessian` prior."""
