"""Sphinx configuration."""

import os
import shutil
import sys
from pathlib import Path

from sktime_vstap import __version__

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))  # For pages.py.

# Sphinx reads nothing outside this folder, so it is given a copy of the notebooks.
shutil.rmtree(DOCS / "notebooks", ignore_errors=True)
shutil.copytree(DOCS.parent / "notebooks", DOCS / "notebooks", ignore=shutil.ignore_patterns(".*"))

project = "sktime_vstap"
release = __version__
copyright = "2026, the sktime_vstap developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["style.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_custom_formats = {".md": "pages.to_notebook"}
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True

autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

# The tests run the examples of the pages, so a check of the manual need run only its notebooks.
if os.environ.get("VSTAP_NOTEBOOKS_ONLY"):
    nb_execution_excludepatterns = ["*.md"]
