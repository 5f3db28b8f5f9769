"""Monte Carlo samples with a weight for each PDF member. Both jobs read them."""
