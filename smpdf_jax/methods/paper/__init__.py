"""The method of arXiv:1602.00005. Read `plain_loop.py` first; `compiled_loop.py` is its fast form."""
