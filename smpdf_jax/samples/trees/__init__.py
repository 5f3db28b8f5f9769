"""ROOT trees: their weights, expressions in their branches, and the histograms that they fill."""
