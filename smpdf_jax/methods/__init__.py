"""Ways to choose eigenvectors, behind one protocol and a registry."""
