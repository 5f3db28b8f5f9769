"""A subset of the replicas that keeps the mean, the uncertainty and the distribution of each bin."""
