"""JupyterLab's folds last through a run."""

import shutil

import nbformat
import pytest
from helpers import ROOT, notebook_of, stored
from own import WRITES, Project

from gsovi.batch import catalog

HIDDEN = {"source_hidden": True}


def folds(cells):
    return [cell["metadata"].get("jupyter") for cell in cells]


def test_a_run_of_ours_closes_the_folds_that_a_reader_saved_open(tmp_path, monkeypatch):
    notebook = notebook_of(
        "output_dir = 'output'",
        "# Some tools.\nimport math",
        "important = 1",
        "ax.plot(x)\noutput.figure(figure)",
        "hidden = 1",
        "answer = 1",
    )
    notebook.cells[5].metadata.tags = ["hide-input"]
    notebook.cells[6].metadata.tags = ["solution"]
    new_markdown_cell = nbformat.v4.new_markdown_cell
    notebook.cells.append(new_markdown_cell("Solution.", metadata={"tags": ["solution"]}))
    notebook.cells.append(new_markdown_cell("from here on, call output.figure()"))
    nbformat.write(notebook, tmp_path / "toy.ipynb")
    monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
    found = folds(catalog.Notebook("toy").file["cells"])
    assert found == [None, None, HIDDEN, None, HIDDEN, HIDDEN, HIDDEN, HIDDEN, None]


@pytest.mark.slow
def test_a_users_notebook_keeps_just_its_own_folds_and_a_fold_calls_for_no_new_run(tmp_path):
    project = Project(tmp_path)
    notebook = notebook_of("output_dir = 'output'", "import math", WRITES)
    notebook.cells[2].metadata.jupyter = {"source_hidden": False}
    notebook.cells[3].metadata.update(jupyter=HIDDEN | {"outputs_hidden": True}, scrolled=True)
    project.save(notebook)
    project.sweep()
    (first,) = project.stored_notebooks()
    cells = nbformat.reads(first.decode(), 4).cells
    assert [cell.metadata for cell in cells[2:]] == [{}, {"jupyter": HIDDEN}]

    notebook.cells[2].metadata.jupyter = HIDDEN
    project.save(notebook)
    project.sweep()
    assert project.stored_notebooks() == [first]


@pytest.mark.slow
def test_plain_papermill_keeps_them(tmp_path):
    import papermill

    source = shutil.copy(ROOT / "notebooks/figure1_convergence.ipynb", tmp_path)
    ran = papermill.execute_notebook(source, None, cwd=tmp_path, progress_bar=False)
    assert folds(ran.cells) == folds(stored("figure1_convergence").cells)
    assert HIDDEN in folds(ran.cells)
