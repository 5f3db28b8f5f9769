"""Observables: one reader per format, one form of weights, and the convolution."""
