"""The folder in which one's own notebook runs, and what becomes of what it writes there."""

import json
import os
import sys

import nbformat
import numpy as np
import pytest
from helpers import notebook_of
from own import WRITES, Project

from gsovi.batch import own
from gsovi.batch.grid import read_grid
from gsovi.paper.files import InputError

MAKES = f"import os\nos.makedirs(output_dir, exist_ok=True)\n{WRITES}"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.mark.slow
def test_derived_values_and_kinds_in_a_real_kernel(project):
    cell = (
        "%%time\nfrom pathlib import Path\nfrom numpy.random import default_rng\nhere = %pwd\n"
        "seed, output_dir = 0, Path('out')\nrng = default_rng(seed)\ngoal = (2, 2)\n"
        "costs = {(0, 0): 1}\nfile = Path()\nsteps = 2 * seed"
    )
    row = "f'draw,reached,cost\\n{rng.random()},{goal == (1, 2)},{costs[goal]}'"
    notebook = notebook_of(cell, f"(output_dir / 'results.csv').write_text({row})")
    notebook.cells[0].metadata.tags = ["parameters"]  # the heading
    project.save(notebook)

    project.sweep("grid: {seed: [1, 2], goal: [[1, 2]], costs: {[1, 2]: 7}, file: a/b}")

    rows = project.rows()
    assert [float(row.pop("draw")) for row in rows] == [
        np.random.default_rng(seed).random() for seed in (1, 2)
    ]
    assert list(rows[0].values()) == ["1", "[1, 2]", "{[1, 2]: 7}", "a/b", "True", "7"]
    record = json.loads(next(project.out.glob("runs/*/run.json")).read_text())["parameters"]
    stored = [record[name] for name in ("goal", "costs", "file", "steps")]
    assert stored == [[1, 2], "{(1, 2): 7}", "a/b", "2 * seed"]


@pytest.mark.slow
class TestAChangeOfFolder:
    @pytest.mark.parametrize(
        ("code", "cause"),
        [(WRITES, "No such file or directory: 'output-"), (MAKES, "change of the working folder")],
        ids=["writes", "makes the folder"],
    )
    def test_it_overwrites_nothing_and_fails(self, project, code, cause):
        project.write("output/results.csv", "a year's work")
        project.write_notebook(f"import os; os.chdir({str(project.home)!r})", code)
        assert cause in project.sweep(status=1)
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


@pytest.mark.slow
def test_equal_runs_give_equal_notebooks_without_a_path(tmp_path):
    with_paths = ["import numpy\nzero = numpy.log(0)", "empty = numpy.mean([])", "%cd ."]
    writes = WRITES.replace("'{", "'./{")
    notebook = notebook_of("output_dir = 'x'", "print(output_dir)", *with_paths, writes)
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
    assert b"divide by zero" in stored[0] and b"Mean of empty slice" in stored[0]
    assert sys.prefix.encode() not in stored[0]
    printed = nbformat.reads(stored[0].decode(), 4).cells[2].outputs[0].text
    assert printed.startswith("output") and not {"/", "\\"} & set(printed)


@pytest.mark.slow
def test_a_table_may_be_written_under_a_name_that_is_not_spelt_out(project):
    project.write_notebook(WRITES.replace("results.csv'", "res' + 'ults.csv'"))
    project.sweep()
    assert project.rows() == [{"out": "1"}]


@pytest.mark.slow
def test_a_large_sparse_model_is_not_taken_for_a_dense_one(project):
    reads = "from gsovi.paper.parameters import read_parameters\np = read_parameters(globals())"
    cell = "n_states = 10\noutput_dir = 'output'"
    project.write_notebook(
        reads, WRITES.replace("'out\\n1", "f'out\\n{p.n_states}"), parameters=cell
    )
    project.sweep("parameters: {n_states: 10000000}")
    assert project.rows() == [{"out": "10000000"}]


@pytest.mark.slow
def test_runs_share_a_folder_only_if_their_cells_mean_the_same(project):
    project.write_notebook(WRITES, parameters="n = 1\nm = 2\nif False: m = 3\noutput_dir = ''")
    project.sweep()
    assert "1 reused" in project.sweep("parameters: {n: 1}")
    assert "1 computed" in project.sweep("parameters: {m: 3}")


@pytest.mark.slow
@pytest.mark.parametrize("later", ["%run settings.py", "if True:\n    n = 5"])
def test_a_run_that_lost_its_default_is_not_reused_under_that_label(project, later):
    project.write("settings.py", "n = 5")
    project.write_notebook(later, WRITES, parameters="n = 10\noutput_dir = ''")
    project.sweep("files: [settings.py]")
    assert "it sets n again" in project.sweep("files: [settings.py]\ngrid: {n: 10}", status=1)
    assert project.rows() == []


@pytest.mark.slow
def test_a_cell_that_is_switched_on_or_off_makes_a_new_run(project):
    writes = "open(f'{output_dir}/results.csv', 'w').write(f'n\\n{n}')"
    notebook = notebook_of("n = 1\noutput_dir = ''", "n += 1", writes)
    as_code = notebook.cells[2]
    as_raw = nbformat.v4.new_raw_cell(as_code.source)
    skipped = nbformat.v4.new_code_cell(as_code.source, metadata={"tags": ["skip-execution"]})
    for cell, n in [(as_raw, "1"), (as_code, "2"), (skipped, "1")]:
        notebook.cells[2] = cell
        project.save(notebook)
        project.sweep()
        assert project.rows() == [{"n": n}]


@pytest.mark.parametrize(
    ("file", "variable", "value"),
    [
        ("style/mine.rc", "MATPLOTLIBRC", "style/mine.rc"),
        ("style/matplotlibrc", "MPLCONFIGDIR", "style"),
        ("matplotlibrc", "MATPLOTLIBRC", "absent"),
    ],
    ids=["by a relative path", "among the user's settings", "beside the notebook"],
)
@pytest.mark.slow
def test_it_sees_the_users_matplotlibrc(project, monkeypatch, file, variable, value):
    project.write(file, "lines.linewidth: 9")
    monkeypatch.chdir(project.home)
    monkeypatch.delenv("MATPLOTLIBRC", raising=False)
    monkeypatch.setenv(variable, value)
    reads = "from matplotlib import rcParams\nwidth = rcParams['lines.linewidth']"
    project.write_notebook(reads, WRITES.replace("'out\\n1", "f'out\\n{width}"))
    project.sweep()
    assert project.rows() == [{"out": "9.0"}]


@pytest.mark.slow
def test_neither_the_users_kernel_nor_their_profile_is_used(project, monkeypatch):
    other = {"argv": ["no-such-python"], "display_name": "other", "language": "python"}
    project.write("jupyter/kernels/python3/kernel.json", json.dumps(other))
    project.write("ipython/profile_default/startup/mine.py", "started = True")
    monkeypatch.setenv("JUPYTER_PATH", str(project.home / "jupyter"))
    monkeypatch.setenv("IPYTHONDIR", str(project.home / "ipython"))
    project.write_notebook("assert 'started' not in dir()", WRITES)
    project.sweep()
    assert project.rows() == [{"out": "1"}]


def test_one_of_ours_does_not_get_the_matplotlibrc_beside_its_grid(project):
    project.write("matplotlibrc", "lines.linewidth: 9")
    project.write("grid.yaml", "notebook: table1")
    assert read_grid(project.home / "grid.yaml").files == {}


class TestFiles:
    """The notebook is notebooks/n.ipynb, and each file holds its own name."""

    @pytest.fixture
    def project(self, tmp_path):
        project = Project(tmp_path, "notebooks/n.ipynb")
        project.write_notebook(WRITES)
        for name in ("data/a", "data/.hidden", "more/data/a", "notebooks/data/b", "output/c"):
            project.write(name, name)
        return project

    @pytest.mark.parametrize(
        ("listed", "home", "files"),
        [
            ("notebooks/data", ".", {"data/b": "notebooks/data/b"}),
            ("data", "notebooks", {"data/a": "data/a", "notebooks/data/a": "data/a"}),
            ("data/a", "notebooks", {"data/a": "data/a", "notebooks/a": "data/a"}),
            # Nothing is put beside the notebook where it would mix with something else.
            ("data, more/data", "notebooks", ["data/a", "more/data/a"]),
            ("data, notebooks/data", "notebooks", ["data/a", "notebooks/data/b"]),
            ("output", "notebooks", ["output/c"]),
        ],
    )
    def test_their_places(self, project, listed, home, files):
        grid = project.grid(f"files: [{listed}]")
        expected = files if isinstance(files, dict) else {name: name for name in files}
        assert {place: text.decode() for place, text in grid.files.items()} == expected
        assert grid.home == home

    @pytest.mark.skipif(os.name == "nt", reason="links are a privilege there")
    def test_a_linked_folder_is_followed(self, project):
        (project.home / "notebooks/data/link").symlink_to(project.home / "more")
        (project.home / "notebooks/data/circle").symlink_to("..")
        assert list(project.grid("files: [notebooks/data]").files) == ["data/b", "data/link/data/a"]

    @pytest.mark.slow
    @pytest.mark.skipif(os.name == "nt", reason="a file's ending makes it a program there")
    def test_a_program_stays_one(self, project):
        project.write("simulate", "#!/bin/sh\necho 42")
        project.write_notebook(
            "!echo said > {output_dir}/results.csv",
            "!(../simulate || echo denied) >> {output_dir}/results.csv",
        )
        for mode, said in [(0o644, "denied"), (0o755, "42")]:
            (project.home / "simulate").chmod(mode)
            project.sweep("files: [simulate]")
            assert project.rows() == [{"said": said}]

    def test_each_counts_once_against_the_limits(self, project, monkeypatch):
        monkeypatch.setattr(own, "MAX_FILES", 1)
        monkeypatch.setattr(own, "MAX_BYTES", len("data/a"))
        assert len(project.grid("files: [data, data/a]").files) == 3
        monkeypatch.setattr(own, "MAX_BYTES", 100)
        with pytest.raises(InputError, match="with output, they exceed the limit"):
            project.grid("files: [data, output]")

    def test_the_name_output_is_taken(self, project):
        (project.home / "notebooks/output").mkdir()
        assert "output/" not in project.grid("files: [notebooks]").files
        project.write("notebooks/output/old.csv", "")
        with pytest.raises(InputError, match="the name output is taken"):
            project.grid("files: [notebooks]")

    @pytest.mark.slow
    def test_the_notebook_finds_them(self, project):
        (project.home / "data/empty").mkdir()
        project.write_notebook(
            "from glob import glob\nabove, beside = len(glob('../data/*')), len(glob('data/*'))",
            "open(output_dir + '/results.csv', 'w').write(f'above,beside\\n{above},{beside}')",
        )
        project.sweep("files: [data]")
        assert project.rows() == [{"above": "2", "beside": "2"}]
