"""A user's notebook with its grid, for the tests of sweeps."""

import csv

import nbformat
from helpers import notebook_of, run_gsovi

from gsovi.batch.digests import code_versions
from gsovi.batch.grid import read_grid
from gsovi.batch.job import Job

WRITES = "open(f'{output_dir}/results.csv', 'w').write('out\\n1\\n')"


def toy_job(**code):
    """A job that cannot run, as it has no notebook."""
    return Job("toy", "toy", None, {}, code=code_versions() | code, files={}, home=".")


class Project:
    """A folder with grid.yaml and a notebook, which is swept into `out`."""

    def __init__(self, home, notebook="mine.ipynb"):
        self.home = home
        self.notebook = notebook
        self.out = home / "out"

    def write(self, name, text):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        (self.home / name).write_text(text, encoding="utf-8")

    def save(self, notebook):
        self.write(self.notebook, nbformat.writes(notebook))

    def write_notebook(self, *cells, parameters="output_dir = 'output'"):
        self.save(notebook_of(parameters, *cells))

    def grid(self, text=""):
        self.write("grid.yaml", f"notebook: ./{self.notebook}\n{text}")
        return read_grid(self.home / "grid.yaml")

    def sweep(self, text="", status=0, options=()):
        """Returns all that the command printed."""
        self.write("grid.yaml", f"notebook: ./{self.notebook}\n{text}")
        command = "sweep", self.home / "grid.yaml", "--out", self.out, *options
        done = run_gsovi(*command, errors="replace")
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done.stdout + done.stderr

    def rows(self):
        with (self.out / "results.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def stored_notebooks(self):
        return [path.read_bytes() for path in sorted(self.out.glob("runs/*/notebooks/*"))]
