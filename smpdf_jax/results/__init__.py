"""Comparisons with the prior, the reduced set, and its stored record."""
