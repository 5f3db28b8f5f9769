"""From files to observables: a registry, and one file for each format."""
