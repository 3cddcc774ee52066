"""Sphinx's settings. ci/build-docs runs it on the pages that gather.py has collected."""

import corechase

project = "corechase"
copyright = "2026, the corechase developers"
release = corechase.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_heading_anchors = 3
default_role = "py:obj"  # a name in backticks links to its entry, if it has one
autodoc_typehints = "none"  # the docstrings say it better
numpydoc_show_class_members = False
smartquotes = False

html_theme = "furo"
html_title = f"corechase {release}"
html_show_sourcelink = False
