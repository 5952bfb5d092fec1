"""A run of one's own notebook that fails names the true cause."""

import io
import os

import nbformat
import numpy as np
import pytest
from helpers import notebook_of
from own import WRITES, Project

from gsovi.batch.table import check_table
from gsovi.paper.files import InputError

LATER = "import time; time.sleep(0.5)"
ON_UNIX = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("%no_such_magic", "UsageError: Line magic function `%no_such_magic` not found.\n"),
        ("exit()", "it wrote no table"),
        ("import sys; sys.exit()", "before any exit()"),
        ("import sys; sys.exit('no data')", "SystemExit: no data\n"),
        ("import os; os._exit(3)", "(import os; os._exit(3)): the kernel died, with exit status 3"),
        pytest.param("import os; os.abort()", "died of a signal (Abort", marks=ON_UNIX),
    ],
)
@pytest.mark.slow
def test_the_cause_is_named_and_no_other(project, code, cause):
    project.write_notebook(code, LATER, WRITES)
    printed = project.sweep(status=1)
    assert cause in printed
    assert "memory" not in printed.replace(str(project.home), "")
    assert "files:" not in printed


@ON_UNIX
@pytest.mark.slow
def test_only_a_kill_is_put_down_to_memory(project):
    project.write_notebook("import os; os.kill(os.getpid(), 9)", WRITES)
    assert "perhaps for lack of memory" in project.sweep(status=1)


@pytest.mark.slow
def test_exit_ends_the_notebook_there_and_its_table_counts(project):
    project.write_notebook(f"{WRITES}\nexit()", WRITES.replace("1", "2"), LATER)
    project.sweep()
    assert project.rows() == [{"out": "1"}]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("exit(1)", "SystemExit: 1"),
        ("quit(2)\nexit()", "SystemExit: 2"),
        ("exit(ValueError('no data'))", "SystemExit: no data"),
        ("import numpy\nexit(numpy.isnan(numpy.nan))", "SystemExit: True"),
    ],
)
@pytest.mark.slow
def test_exit_with_a_status_is_a_failure_although_there_is_a_table(project, code, cause):
    project.write_notebook(WRITES, code)
    assert cause in project.sweep(status=1)
    assert project.rows() == [] and not list(project.out.rglob("run.json"))


@pytest.mark.parametrize("code", ["exit", "exit(0)", "exit(keep_kernel=True)"])
@pytest.mark.slow
def test_exit_without_one_is_not(project, code):
    project.write_notebook(WRITES, code, "1 / 0")
    project.sweep()
    assert project.rows() == [{"out": "1"}]


@pytest.mark.parametrize("code", ["%run absent.py", "open('absent')"])
@pytest.mark.slow
def test_a_missing_file_gets_its_remedy(project, code):
    project.write_notebook(code, WRITES)
    assert "list it under `files:`" in project.sweep(status=1)


@pytest.mark.slow
def test_a_letter_that_the_console_of_windows_lacks(project, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    project.write_notebook("print('γ')", WRITES)
    project.sweep()
    assert "γ\\n".encode() in project.stored_notebooks()[0]


@pytest.mark.parametrize(
    "code",
    [
        "class Broken:\n    def _repr_html_(self): 1 / 0\nBroken()",
        "try:\n    1 / 0\nexcept ZeroDivisionError:\n    get_ipython().showtraceback()",
    ],
)
@pytest.mark.slow
def test_an_error_that_is_only_shown_is_no_failure(project, code):
    project.write_notebook(code, WRITES)
    project.sweep()
    assert project.rows() == [{"out": "1"}]
    assert b"ZeroDivisionError" in project.stored_notebooks()[0]


@pytest.mark.slow
class TestACellThatIsMeantToRaise:
    @staticmethod
    def write(project, code, *later):
        notebook = notebook_of("output_dir = ''", code, *later)
        notebook.cells[2].metadata.tags = ["raises-exception"]
        project.save(notebook)

    def test_the_run_succeeds_and_its_notebook_shows_the_error(self, project):
        self.write(project, "print('first')\n1 / 0", WRITES)
        project.sweep()
        assert project.rows() == [{"out": "1"}]
        stored = nbformat.reads(project.stored_notebooks()[0].decode(), 4)
        nbformat.validate(stored)
        _, _, tagged, _ = stored.cells
        printed, error = tagged.outputs
        assert (printed.text, error.ename) == ("first\n", "ZeroDivisionError")

    @pytest.mark.parametrize("code", ["pass", "exit(1)", "%no_such_magic"])
    def test_whatever_it_does(self, project, code):
        self.write(project, code, WRITES)
        project.sweep()

    def test_a_later_failure_is_the_one_that_is_named(self, project):
        self.write(project, "import sys; sys.exit(1)", WRITES, "open('absent')")
        printed = project.sweep(status=1)
        assert "cell In [4] (open('absent')): FileNotFoundError" in printed
        assert "exit" not in printed


class TestATableWithoutAHeader:
    @pytest.mark.parametrize("rows", [[1 / 3], [[1, 1], [2, np.nan]], [[-0.5, np.inf]], [[0], [7]]])
    @pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"newline": "\r\n"}])
    def test_savetxt_is_refused(self, rows, options):
        file = io.BytesIO()
        np.savetxt(file, rows, **options)
        with pytest.raises(InputError, match="write a header"):
            check_table(file.getvalue())

    @pytest.mark.parametrize(
        "text", ["1.000000,2.5\n", "0.500;0.123\n1.000;2.000\n", "1.500e+00\n"]
    )
    def test_so_are_other_padded_numbers(self, text):
        with pytest.raises(InputError, match="write a header"):
            check_table(text.encode())

    @pytest.mark.parametrize(
        "header", ["0.5,0.9", "0,1", "0.50,0.90", "0.995,0.999", "1e-05,0.0001", "0.5000,0.9000"]
    )
    def test_numbers_that_may_be_names_are_only_in_doubt(self, header):
        assert any(check_table(f"{header}\n1.250,3.100\n".encode()))

    @pytest.mark.parametrize("header", ["a,b", "n,0.500", "# a,b"])
    def test_names_are_not(self, header):
        assert not any(check_table(f"{header}\n1.250,3.100\n".encode()))

    @pytest.mark.slow
    def test_in_a_sweep(self, project):
        code = (
            "import numpy\nfile = output_dir + '/results.csv'\n"
            "numpy.savetxt(file, [[1, 2]], delimiter=',', header=header, comments='')"
        )
        project.write_notebook(code, parameters="header = ''\noutput_dir = ''")
        assert "write a header" in project.sweep(status=1)
        assert "taken for its header" in project.sweep("parameters: {header: '0.5,0.9'}")
        assert [list(row) for row in project.rows()] == [["0.5", "0.9"]]


@pytest.mark.slow
def test_a_runs_csv_of_ones_own_is_not_overwritten(project):
    project.write_notebook(WRITES)
    project.write("out/runs.csv", "day,km\n1,10\n")
    assert "runs.csv was not written by a sweep" in project.sweep(status=2)
    assert (project.out / "runs.csv").read_text() == "day,km\n1,10\n"

    (project.out / "runs.csv").unlink()
    project.sweep()
    (project.out / "results.csv").unlink()
    assert "1 reused" in project.sweep()


def test_the_old_format_of_notebooks_is_named(project):
    project.write("mine.ipynb", '{"nbformat": 3, "worksheets": [{"cells": []}]}')
    with pytest.raises(InputError, match="not a notebook in format 4"):
        project.grid()
