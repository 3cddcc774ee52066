"""Sphinx's settings. ci/build-docs runs it on the pages that gather.py has collected."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from numpydoc.xref import DEFAULT_LINKS

import corechase

project = "corechase"
copyright = "2026, the corechase developers"
release = corechase.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
default_role = "py:obj"  # a name in backticks links to its entry, if it has one
autodoc_typehints = "none"  # the docstrings say it better
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
numpydoc_xref_aliases = {name: f"corechase.{name}" for name in corechase.__all__}
DEFAULT_LINKS.clear()  # they lead to other projects' sites, whose indexes need a network
smartquotes = False

html_theme = "furo"
html_title = f"corechase {release}"
html_show_sourcelink = False
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def write_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so the site loads no script and no font."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
