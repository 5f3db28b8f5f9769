"""Steering cards of the original `smpdf` program."""
