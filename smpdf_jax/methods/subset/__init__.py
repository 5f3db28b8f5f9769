"""A subset of the replicas that keeps the mean, the uncertainty and the distribution of each bin.

Each replica gets four features for each bin: its value z in units of σ, z²/2, and a smooth step at each
end of the prior's interval. The subset's means of these should be the prior's.

A walk starts from a random subset. It takes the best swap of one replica for another 300 times, and may
not undo its last few swaps. Features that fail then gain weight, and up to ten walks are tried at each
size.

Of a large prior, only 2048 random replicas are candidates, or 1024 more than the subset's size if that is
more. They are still compared with the whole prior. So the memory grows only linearly with the prior.

With a given size, σ and the mean are aimed at 0.6 of their tolerances. If that is out of reach, the
tolerance that the user did not give is loosened or given up. The PDFs get the same features as bins, and
also those of their covariances.
"""
