"""The manual as a site: `python3 run.py docs` builds it, and fails on a broken link."""

import sys
from pathlib import Path

import smpdf_jax

sys.path.insert(0, str(Path(__file__).parent))

project = "smpdf-jax"
version = release = smpdf_jax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "site_parts"]
html_math_renderer = "mathml"
html_theme = "furo"
html_show_copyright = False
html_search_scorer = str(Path(__file__).with_name("search_scores.js"))

myst_heading_anchors = 3
myst_enable_extensions = ["deflist", "dollarmath"]
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
default_role = "literal"
autodoc_typehints = "none"
autodoc_class_signature = "separated"
autodoc_default_options = {"exclude-members": "__new__, __init__"}
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
