"""The fewest orthonormal eigenvectors that keep each bin, and a bound on that number."""
