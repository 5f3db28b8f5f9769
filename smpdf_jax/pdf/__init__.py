"""LHAPDF6 sets: find, read, interpolate, combine and write them."""
