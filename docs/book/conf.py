"""Sphinx's settings for the book."""

from importlib.metadata import version as installed

from docutils import nodes

project, version = "gsovi", installed("gsovi")
copyright = "The gsovi contributors. MIT licence"
extensions = ["myst_nb", "sphinx_copybutton", "sphinx_design", "sphinx-mathjax-offline"]
exclude_patterns = [
    "README.md",  # the front page takes parts of it
    "originals",  # the notebooks as committed, for downloading
]

nb_execution_mode = "off"  # the stored outputs are the ones that nbval checks
nb_render_markdown_format = "myst"  # or result tables stay raw
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
copybutton_selector = ":not(.output) > div.highlight > pre"  # code, and not what it prints

html_theme = "furo"
html_title = "gsovi"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_show_search_summary = False  # a browser will not fetch the excerpts from a local folder
html_copy_source = False

PUNCTUATION = (".", ",", ":", ";", "?", ")")


def fill_solutions(app, doctree):
    """Move each solution's cells into its fold. A directive cannot span cells by itself."""
    for fold in list(doctree.findall(nodes.container)):
        if "solution" in fold.get("container_classes", []):
            siblings = fold.parent
            after = siblings.index(fold) + 1
            while siblings[after].astext() != "end of the solution":
                fold.append(siblings.pop(after))


def glue_punctuation(app, doctree):
    """Keep a formula on one line with the mark after it, which could otherwise start the next."""
    for formula in list(doctree.findall(nodes.math)):
        siblings = formula.parent
        place = siblings.index(formula)
        for after in siblings[place + 1 : place + 2]:
            if isinstance(after, nodes.Text) and after.startswith(PUNCTUATION):
                glued = nodes.inline("", "", formula, nodes.Text(after[0]), classes=["glued"])
                siblings[place : place + 2] = [glued, nodes.Text(after[1:])]


def setup(app):
    app.connect("doctree-read", fill_solutions)
    app.connect("doctree-read", glue_punctuation)
