"""Plots and the HTML page. Importing these modules imports matplotlib."""
