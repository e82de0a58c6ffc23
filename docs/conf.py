"""Sphinx's settings for the manual. `make docs` builds it.

The pages are plain Markdown, so that they also read well in a repository's browser. What only
Sphinx understands is added here: the navigation, and the reference from the docstrings.
"""

import re

import mvhoib

project = "mvhoib"
release = mvhoib.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, since a docstring's quotes belong to Python strings
highlight_language = "text"

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types, with shapes and units
autodoc_member_order = "bysource"
maximum_signature_line_length = 90
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mvhoib {release}"
html_copy_source = False
html_show_search_summary = False  # browsers refuse to fetch these from a local file
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]


def navigation(index: str) -> str:
    """Make a group of the sidebar from each section of the front page that lists pages."""
    groups = []
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        if pages := re.findall(r"(?m)^- \[[^]]+\]\((\w+)\.md\)", section):
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
            groups.append("\n".join(lines))
    return "\n\n".join(groups)


def reference() -> str:
    """Describe each name of `mvhoib.__all__` by its docstring."""
    lines = [
        "```{eval-rst}",
        ".. automodule:: mvhoib",
        "   :members:",
        "   :special-members: __getitem__",
        "```",
    ]
    return "\n".join(lines)


def complete_page(app, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] += "\n" + navigation(source[0])
    elif name == "api":
        source[0] += "\n" + reference()


def skip_foreign(app, kind: str, name: str, member: object, skip: bool, options) -> bool | None:
    """Leave out the methods that scikit-learn adds to our estimators, such as `set_fit_request`."""
    return True if name.startswith("set_") and name.endswith("_request") else None


def setup(app) -> None:
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("source-read", complete_page)
