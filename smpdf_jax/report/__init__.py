"""Plots and pages of results. Importing these modules imports matplotlib."""
