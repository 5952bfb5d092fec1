"""The folder in which one's own notebook runs, and what becomes of what it writes there."""

import json

import nbformat
import numpy as np
import pytest
from helpers import notebook_of
from own import WRITES, Project

pytestmark = pytest.mark.slow
MAKES = f"import os\nos.makedirs(output_dir, exist_ok=True)\n{WRITES}"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_derived_values_and_kinds_in_a_real_kernel(project):
    cell = (
        "%%time\nfrom pathlib import Path\nfrom numpy.random import default_rng\nhere = %pwd\n"
        "seed, output_dir = 0, Path('out')\nrng = default_rng(seed)\ngoal = (2, 2)\n"
        "costs = {(0, 0): 1}\nsteps = 2 * seed"
    )
    row = "f'draw,reached,cost\\n{rng.random()},{goal == (1, 2)},{costs[goal]}'"
    notebook = notebook_of(cell, f"(output_dir / 'results.csv').write_text({row})")
    notebook.cells[0].metadata.tags = ["parameters"]  # the heading
    project.save(notebook)

    project.sweep("parameters: {costs: {[1, 2]: 7}}\ngrid: {seed: [1, 2], goal: [[1, 2]]}")

    rows = project.rows()
    assert [float(row.pop("draw")) for row in rows] == [
        np.random.default_rng(seed).random() for seed in (1, 2)
    ]
    assert rows[0] == {"seed": "1", "goal": "[1, 2]", "reached": "True", "cost": "7"}
    record = json.loads(next(project.out.glob("runs/*/run.json")).read_text())["parameters"]
    assert (record["goal"], record["costs"], record["steps"]) == ([1, 2], "{(1, 2): 7}", "2 * seed")


class TestAChangeOfFolder:
    @pytest.mark.parametrize("code", [WRITES, MAKES], ids=["writes", "makes the folder"])
    def test_it_overwrites_nothing_and_is_named(self, project, code):
        project.write("output/results.csv", "a year's work")
        project.write_notebook(f"import os; os.chdir({str(project.home)!r})", code)
        assert "changed its working folder" in project.sweep(status=1)
        assert (project.home / "output/results.csv").read_text() == "a year's work"

    def test_the_remedy_works(self, project):
        remedy = "from pathlib import Path\noutput_dir = Path(output_dir).resolve()"
        project.write_notebook(remedy, f"import os; os.chdir({str(project.home)!r})", WRITES)
        project.sweep()
        assert project.rows() == [{"out": "1"}]

    def test_within_the_runs_own_folder_the_table_is_found(self, project):
        project.write_notebook("import os; os.mkdir('sub'); os.chdir('sub')", MAKES)
        project.sweep()
        assert project.rows() == [{"out": "1"}]


def test_equal_runs_give_equal_notebooks_without_a_path(tmp_path):
    notebook = notebook_of("output_dir = 'x'", "print(output_dir)", WRITES.replace("'{", "'./{"))
    notebook.nbformat_minor = 2
    for cell in notebook.cells:
        del cell["id"]
    stored = []
    for name in ("one", "other"):
        project = Project(tmp_path / name)
        project.write("mine.ipynb", json.dumps(notebook))
        project.sweep()
        stored += project.stored_notebooks()
    assert stored[0] == stored[1]
    printed = nbformat.reads(stored[0].decode(), 4).cells[2].outputs[0].text
    assert printed.startswith("output") and not {"/", "\\"} & set(printed)


def test_a_table_may_be_written_under_a_name_that_is_not_spelt_out(project):
    project.write_notebook(WRITES.replace("results.csv'", "res' + 'ults.csv'"))
    project.sweep()
    assert project.rows() == [{"out": "1"}]


def test_a_large_sparse_model_is_not_taken_for_a_dense_one(project):
    reads = "from gsovi.paper.parameters import read_parameters\np = read_parameters(globals())"
    cell = "n_states = 10\noutput_dir = 'output'"
    project.write_notebook(
        reads, WRITES.replace("'out\\n1", "f'out\\n{p.n_states}"), parameters=cell
    )
    project.sweep("parameters: {n_states: 10000000}")
    assert project.rows() == [{"out": "10000000"}]


def test_runs_share_a_folder_only_if_their_cells_mean_the_same(project):
    project.write_notebook(WRITES, parameters="n = 1\nm = 2\nm = 3\noutput_dir = ''")
    project.sweep()
    assert "1 reused" in project.sweep("parameters: {n: 1}")
    assert "1 computed" in project.sweep("parameters: {m: 3}")
