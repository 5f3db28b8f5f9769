"""Functions for values that were stored for each member: event weights and histograms."""
