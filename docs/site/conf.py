"""Sphinx's settings. The site opens from its files, and loads nothing from other hosts."""

import re
from pathlib import Path

import circuitlab

project, release = "circuitlab", circuitlab.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
smartquotes = False  # they would turn an option's two hyphens into a dash

html_theme, html_title = "furo", f"circuitlab {release}"
html_static_path, html_css_files = ["style.css"], ["style.css"]
html_show_search_summary = False  # a browser fetches no summaries from files
html_show_copyright = html_copy_source = html_domain_indices = False

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "BaseException",
}
toc_object_entries_show_parents = "hide"

REFERENCE = (Path(__file__).parents[1] / "reference.md").read_text(encoding="utf-8")
PUBLIC = {word for code in re.findall(r"`(.*?)`", REFERENCE) for word in re.findall(r"\w+", code)}


def is_left_out(app, what, name, member, skip, options):
    """Only what reference.md lists is public, and a plain field has no docstring to show."""
    return skip or name not in PUBLIC or not (callable(member) or isinstance(member, property))


def setup(app):
    app.connect("autodoc-skip-member", is_left_out)
