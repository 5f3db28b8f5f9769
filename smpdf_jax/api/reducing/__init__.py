"""The functions that make a small set from a prior, and the steps that they share."""
