"""A run is made again when a module of the user's changes, wherever it was imported from."""

import json
import os

import pytest
from own import Project

pytestmark = pytest.mark.slow

WRITES = "open(f'{output_dir}/results.csv', 'w').write(f'gain\\n{GAIN}')"
IMPORTS = "from lab.method import GAIN"
# How setuptools makes an editable install: with a finder, and no folder on Python's path.
FINDER = """
import sys
from importlib.machinery import PathFinder

class Finder:
    def find_spec(name, path=None, target=None):
        return PathFinder.find_spec(name, [{!r}]) if name == "lab" else None

sys.meta_path.append(Finder)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # its cache misses an edit within a second
    project = Project(tmp_path)
    project.write("src/lab/__init__.py", "")
    project.write("src/lab/method.py", "GAIN = 1")
    return project


@pytest.fixture
def on_the_path(project, monkeypatch):
    def put(folder="src"):
        monkeypatch.setenv("PYTHONPATH", str(project.home / folder), prepend=os.pathsep)

    return put


def gains(project):
    return [row["gain"] for row in project.rows()]


@pytest.mark.parametrize("way", ["PYTHONPATH", "an editable install", "sys.path"])
def test_an_edit_makes_a_new_run_and_the_old_one_is_kept(project, on_the_path, way):
    source = str(project.home / "src")
    project.write("site/sitecustomize.py", FINDER.format(source))
    on_the_path({"PYTHONPATH": "src", "an editable install": "site", "sys.path": "none"}[way])
    opening = f"import sys; sys.path.append({source!r})" if way == "sys.path" else ""
    project.write_notebook(opening, IMPORTS, f"{WRITES}\nexit()")
    project.sweep()
    (record,) = project.out.glob("runs/*/run.json")
    modules = json.loads(record.read_text())["modules"]
    assert ("lab.method" in modules) == (way != "sys.path") and "json" not in modules
    assert (project.home.name in record.read_text()) == (way == "sys.path")

    project.write("src/lab/method.py", "GAIN = 2")
    assert "will be run again" in project.sweep()
    assert gains(project) == ["2"]

    project.write("src/lab/method.py", "GAIN = 1")
    project.write("src/lab/unused.py", "")
    assert "1 reused" in project.sweep()
    assert gains(project) == ["1"]


def test_so_does_another_copy_that_comes_first_on_the_path(project, on_the_path):
    project.write_notebook(IMPORTS, WRITES)
    on_the_path()
    project.sweep()
    project.write("new/lab/__init__.py", "")
    project.write("new/lab/method.py", "GAIN = 2")
    on_the_path("new")
    project.sweep()
    assert gains(project) == ["2"]


def test_an_edit_during_a_sweep_mixes_no_results(project, on_the_path):
    method = str(project.home / "src/lab/method.py")
    edits = f"if n == GAIN == 1: open({method!r}, 'w').write('GAIN = 2')"
    project.write_notebook(IMPORTS, edits, WRITES, parameters="n = 0\noutput_dir = ''")
    on_the_path()
    assert "1 computed" in project.sweep("grid: {n: [0]}")
    printed = project.sweep("grid: {n: [0, 1]}", status=1)
    assert "n=1: lab.method is not as the sweep's other runs found it" in printed
    assert gains(project) == ["1"]

    assert "2 computed" in project.sweep("grid: {n: [0, 1]}")
    assert gains(project) == ["2", "2"]


def test_on_a_cluster_it_is_the_workers_module_that_counts(project, monkeypatch):
    from distributed import LocalCluster  # an extra that `make quick` does not install

    project.write_notebook(IMPORTS, WRITES)
    only_there = {"PYTHONPATH": str(project.home / "src")}
    options = {"host": "127.0.0.1", "dashboard_address": None, "env": only_there}
    with LocalCluster(n_workers=1, **options) as cluster:
        on_it = "--scheduler", cluster.scheduler_address
        project.sweep(options=on_it)
        assert "1 reused" in project.sweep(options=on_it)
        project.write("src/lab/method.py", "GAIN = 2")
        project.sweep(options=on_it)
    assert gains(project) == ["2"]
