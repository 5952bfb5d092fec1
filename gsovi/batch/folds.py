"""Which cells a reader first sees folded, in JupyterLab and in the book."""

import re

IMPORT = re.compile(r"(#.*\n|\n)*(import|from) ")  # perhaps after a comment
FIGURE = "output.figure("
HIDING_TAGS = {"hide-input", "hide-cell"}
SOLUTION = "solution"  # the tag on each cell of one
# In a cell's metadata. Outputs are never folded so: some servers then stop running the notebook.
FOLDED = {"jupyter": {"source_hidden": True}}


def starts_folded(cell: dict) -> bool:
    """The rule for our own notebooks."""
    match cell:
        case {"metadata": {"tags": tags}} if SOLUTION in tags:
            return True
        case {"cell_type": "code", "source": source, "metadata": {"tags": tags}}:
            return bool(IMPORT.match(source) or FIGURE in source or HIDING_TAGS.intersection(tags))
    return False


def saved_fold(cell: dict) -> dict:
    """The part of its metadata that folds a cell, if it is folded."""
    match cell["metadata"]:
        case {"jupyter": {"source_hidden": True}}:
            return FOLDED
    return {}
