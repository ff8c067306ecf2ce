"""Sphinx settings."""

from importlib.metadata import version as installed_version

project = "pennylane-gibbs"
release = installed_version(project)
copyright = "2026, the pennylane-gibbs developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "results/*.md"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
html_theme = "furo"
html_title = project
