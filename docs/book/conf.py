"""Sphinx's settings for the book."""

import html
import re
from importlib.metadata import version as installed

from docutils import nodes
from sphinx.search.en import SearchEnglish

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
templates_path = ["templates"]
html_static_path = ["static"]
html_css_files = ["book.css"]
html_show_search_summary = False  # a browser will not fetch the excerpts from a local folder
html_copy_source = False

PUNCTUATION = (".", ",", ":", ";", "?", ")")
# Of the longest word in each column, with a space on each side. A phone's screen holds no more.
MOST_LETTERS = 48
MOST_LETTERS_IN_AN_OUTPUT = 75  # where the type is smaller


class Search(SearchEnglish):
    """G-SOVI and w* are words. A lone letter is none, or a hit would have it marked all over."""

    js_splitter_code = r"""
        function splitQuery(query) {
          return query.match(/\b[a-z]\*|(?:\b[a-z]-)?[\p{L}\p{N}_]{2,}/giu) ?? [];
        }"""

    def split(self, text):
        return [*super().split(text), *re.findall(r"\b[A-Za-z](?:-\w+|\*)", text)]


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


def is_in_an_output(node):
    return bool(node.parent) and ("cell_output" in node["classes"] or is_in_an_output(node.parent))


def mark_wide_tables(app, doctree, _name):
    """On a phone, book.css wraps each row of a wide table. So each cell needs its column's name."""
    for table in doctree.findall(nodes.table):
        header, *rows = table.findall(nodes.row)
        columns = (" ".join(cell.astext() for cell in column) for column in zip(header, *rows))
        letters = sum(max(map(len, column.split()), default=0) + 2 for column in columns)
        if letters <= (MOST_LETTERS_IN_AN_OUTPUT if is_in_an_output(table) else MOST_LETTERS):
            continue
        table["classes"].append("wide")
        for row in rows:
            for heading, cell in zip(header, row):
                label = f'<span data-column="{html.escape(heading.astext())}"></span>'
                cell.insert(0, nodes.raw("", label, format="html"))


def setup(app):
    app.add_search_language(Search)
    app.connect("doctree-read", fill_solutions)
    app.connect("doctree-read", glue_punctuation)
    app.connect("doctree-resolved", mark_wide_tables)
