"""The manual as a site: `python3 run.py docs` builds it, and fails on a broken link."""

import smpdf_jax

project = "smpdf-jax"
version = release = smpdf_jax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 3
myst_enable_extensions = ["deflist", "dollarmath"]
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
default_role = "literal"
autodoc_typehints = "none"
autodoc_class_signature = "separated"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
