"""The method of arXiv:1602.00005: its loop, and its exact recheck."""
