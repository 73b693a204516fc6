"""The site: `sphinx-build -W docs site` runs the tutorials and builds it, without a network."""

import logging
import sys
from pathlib import Path

import neuroscd

sys.path.insert(0, str(Path(__file__).parent))
# A dependency of the theme turns on all INFO messages, which would fill the tutorials' output.
logging.getLogger("fontTools").setLevel(logging.WARNING)

project = "neuroscd"
release = neuroscd.__version__
author = copyright = "The neuroscd developers"

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_templates"]
templates_path = ["_templates"]
# Docstrings and tutorials mark code with single backticks, as Markdown does.
default_role = "literal"
myst_heading_anchors = 3
smartquotes = False  # quotes mark values to type, and two hyphens begin an option

# The docstrings give the types, in words.
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"neuroscd {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "reset_argv": "gallery_hooks.small_setting",
    "image_scrapers": ("gallery_hooks.scrape_figure",),
    "reset_modules": (),
    "capture_repr": (),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
    "show_signature": False,
}
