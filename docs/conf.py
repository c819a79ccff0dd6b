"""Sphinx settings."""

import colgen

project = "colgen"
release = colgen.__version__
copyright = "the colgen authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
