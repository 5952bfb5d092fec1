"""Imports point one way, as CONTRIBUTING.md says."""

import ast
import graphlib
import subprocess
import sys

import pytest
from helpers import ROOT

PAPERS_FILES = {"operators", "newton", "iterations"}
# A part may import only from its own layer and those before it.
LAYERS = [
    {"model"},
    PAPERS_FILES | {"arguments", "annealing", "linear", "solver", "examples", "__init__"},
    {"paper"},
    {"review", "benchmark", "console"},
    {"batch"},
    {"cli", "__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
FILES = sorted(path.relative_to(ROOT) for path in (ROOT / "gsovi").rglob("*.py"))


def imported_names(file):
    """The full dotted name of everything that the file imports, wherever it does so."""
    for node in ast.walk(ast.parse((ROOT / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = file.parts[: -node.level]  # none, unless the import is relative
            module = ".".join(filter(None, [*package, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def height_of(name):
    """A name that is no part above the core, such as gsovi.MDP, belongs to the core."""
    return HEIGHT.get(name.removeprefix("gsovi.").partition(".")[0], HEIGHT["__init__"])


@pytest.mark.parametrize("file", FILES, ids=str)
def test_a_file_imports_nothing_from_a_higher_layer(file):
    own = height_of(".".join(file.parts))
    ours = [name for name in imported_names(file) if name.partition(".")[0] == "gsovi"]
    assert [name for name in ours if height_of(name) > own] == []


def test_no_files_import_each_other():
    modules = {".".join(file.with_suffix("").parts): file for file in FILES}
    imports = {
        module: {part for name in imported_names(file) for part in (name, name.rpartition(".")[0])}
        for module, file in modules.items()
    }
    assert "gsovi.batch.running" in imports["gsovi.batch.kernel"]  # although it does so late
    graphlib.TopologicalSorter(imports).prepare()  # which names a cycle


def test_importing_gsovi_loads_neither_plotting_nor_jupyter():
    heavy = {"matplotlib", "pandas", "IPython", "papermill", "gymnasium", "mdptoolbox"}
    script = f"import sys, gsovi; sys.exit(bool({heavy} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_seaborn_is_loaded_only_to_draw_a_distribution():
    """It takes a second to import, and every notebook imports `plots`."""
    script = """
import sys
import pandas as pd
from gsovi.paper import output, plots, tables
_, ax = plots.stack()
assert "seaborn" not in sys.modules
plots.boxes(ax, pd.DataFrame({"errors": range(9)}), plots.GREEN)
assert "seaborn" in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
