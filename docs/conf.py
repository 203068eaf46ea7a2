"""Sphinx configuration."""

from sktime_vstap import __version__

project, release, copyright = "sktime_vstap", __version__, "2026, the sktime_vstap developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
