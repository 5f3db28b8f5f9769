"""Fit models that exist already: pyhf workspaces and Combine datacards."""
