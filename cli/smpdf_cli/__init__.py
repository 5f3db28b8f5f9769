"""The `smpdf` command: a thin layer over `smpdf_jax`."""
