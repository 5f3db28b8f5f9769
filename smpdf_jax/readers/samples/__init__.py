"""Monte Carlo samples with a weight for each PDF member, as events or as histograms."""
