"""The fewest orthonormal eigenvectors that hold each bin, and a bound on that number."""
