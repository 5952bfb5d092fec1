"""A run of one's own notebook that fails names the true cause."""

import os

import pytest
from own import WRITES, Project

pytestmark = pytest.mark.slow
LATER = "import time; time.sleep(0.5)"
ON_UNIX = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("%no_such_magic", "UsageError: Line magic function `%no_such_magic` not found.\n"),
        ("exit()", "The notebook called exit() in cell In [2] (exit())"),
        ("import sys; sys.exit()", "The notebook called exit() in cell In [2] (import sys"),
        ("import sys; sys.exit('no data')", "SystemExit: no data\n"),
        ("import os; os._exit(3)", "(import os; os._exit(3)): the kernel died, with exit status 3"),
        pytest.param("import os; os.abort()", "died of a signal (Abort", marks=ON_UNIX),
    ],
)
def test_the_cause_is_named_and_no_other(project, code, cause):
    project.write_notebook(code, LATER, WRITES)
    printed = project.sweep(status=1)
    assert cause in printed
    assert "memory" not in printed.replace(str(project.home), "")
    assert "files:" not in printed and "working folder" not in printed


@ON_UNIX
def test_only_a_kill_is_put_down_to_memory(project):
    project.write_notebook("import os; os.kill(os.getpid(), 9)", WRITES)
    assert "perhaps for lack of memory" in project.sweep(status=1)


def test_exit_ends_the_notebook_there_and_its_table_counts(project):
    project.write_notebook(f"{WRITES}\nexit()", WRITES.replace("1", "2"), LATER)
    project.sweep()
    assert project.rows() == [{"out": "1"}]


@pytest.mark.parametrize("code", ["%run absent.py", "open('absent')"])
def test_a_missing_file_gets_its_remedy(project, code):
    project.write_notebook(code, WRITES)
    assert "list it under `files:`" in project.sweep(status=1)


def test_a_letter_that_the_console_of_windows_lacks(project, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    project.write_notebook("print('γ')", WRITES)
    project.sweep()
    assert "γ\\n".encode() in project.stored_notebooks()[0]
