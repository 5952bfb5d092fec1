"""Failures, crashes and clusters, on a toy notebook that starts quickly."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import nbformat
import pandas as pd
import psutil
import pytest

from gsovi.batch.job import Job, execute

# On MDP 13 it fails after writing its results, and on MDP 14 it dies. On MDPs from 100 it waits
# while the file `hold` exists.
TOY = """
import os, pathlib, time
home = pathlib.Path(os.environ["TOY_HOME"])
(home / "started" / f"{first_mdp}-{os.getpid()}").touch()
while first_mdp >= 100 and (home / "hold").exists():
    time.sleep(0.05)
if first_mdp == 14:
    os._exit(1)
results = pathlib.Path(output_dir, "data/results")
results.mkdir(parents=True)
threads = os.environ["OPENBLAS_NUM_THREADS"]
(results / "toy.csv").write_text(f"product,threads\\n{first_mdp * discount},{threads}\\n")
(results / "toy.json").write_text("{}")
if first_mdp == 13:
    raise ArithmeticError("unlucky")
"""
WITH_TOYS = """
import os, pathlib, signal, sys
from gsovi import cli
from gsovi.batch import catalog
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
catalog.NOTEBOOKS = pathlib.Path(os.environ["TOY_HOME"])
catalog.CATALOG[:] = [catalog.Notebook("broken"), catalog.Notebook("toy")]
sys.exit(cli.main())
"""


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Toys:
    def __init__(self, home):
        self.home, self.out = home, home / 'l\'été "{out}" $x'
        (home / "started").mkdir()
        self.write("toy", TOY)
        self.write("broken", "1 / 0")

    def write(self, name, code):
        parameters = "first_mdp = 0\ndiscount = 0.5\noutput_dir = 'output'"
        cells = [nbformat.v4.new_code_cell(source) for source in (parameters, code, "last = 1")]
        cells[0].metadata.tags = ["parameters"]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), self.home / f"{name}.ipynb")

    def start(self, *arguments):
        command = [sys.executable, "-c", WITH_TOYS, *arguments, "--out", self.out]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, start_new_session=True, **pipes)

    def start_sweep(self, values, *options, fixed=""):
        text = f"notebook: toy\nparameters: {{{fixed}}}\ngrid:\n  first_mdp: {values}"
        (self.home / "grid.yaml").write_text(text)
        return self.start("sweep", self.home / "grid.yaml", *options)

    def finish(self, process, status=0):
        text = process.communicate(timeout=120)[0]
        assert process.returncode == status and "Traceback" not in text, text
        return text

    def sweep(self, values, *options, status=0, fixed=""):
        return self.finish(self.start_sweep(values, *options, fixed=fixed), status)

    def kernels(self, mdp):
        """The process of each kernel that has started on this MDP."""
        return [int(path.name.split("-")[1]) for path in self.home.glob(f"started/{mdp}-*")]

    def table(self, name="results"):
        return pd.read_csv(self.out / f"{name}.csv")


@pytest.fixture
def toys(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_HOME", str(tmp_path))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    return Toys(tmp_path)


@pytest.mark.slow
class TestOnThisMachine:
    def test_a_failed_notebook_is_named_and_the_others_finish(self, toys):
        text = toys.finish(toys.start("reproduce", "--jobs", "1"), status=1)
        assert "FAILED: broken: cell In [2] (1 / 0): ZeroDivisionError: division by zero" in text
        assert (toys.out / "notebooks/broken.failed.ipynb").exists()
        assert (toys.out / "data/results/toy.csv").exists()
        assert "broken failed" in (toys.out / "report.html").read_text(encoding="utf-8")
        assert text.endswith("report.html\n") and "[2/2] toy: done" in text and "|" not in text

    def test_a_failure_adds_only_its_notebook_and_an_equal_run_restores_the_folder(self, toys):
        def run(mdp, status=0):
            toys.finish(toys.start("reproduce", "toy", "-p", "first_mdp", mdp), status)
            files = [*toys.out.glob("notebooks/*"), *toys.out.glob("data/results/*")]
            return {path.name: path.read_bytes() for path in files}

        first, failed = run("3"), run("13", status=1)
        assert b"unlucky" in failed.pop("toy.failed.ipynb") and failed == first
        assert run("3") == first

    def test_a_sweep_runs_only_what_is_new(self, toys):
        toys.sweep([4, 2], "--jobs", "2")
        assert "1 computed, 2 reused" in toys.sweep([4, 6, 2], "--jobs", "1")
        expected = {"first_mdp": [4, 6, 2], "product": [2, 3, 1], "threads": [1, 1, 1]}
        assert toys.table().to_dict("list") == expected
        assert [len(toys.kernels(k)) for k in (2, 4, 6)] == [1, 1, 1]
        folder = toys.out / toys.table("runs").folder[0]
        record = json.loads((folder / "run.json").read_text())
        assert record["parameters"] == {"first_mdp": 4, "discount": 0.5}
        assert "numpy" in record["versions"] and (folder / "notebooks/toy.ipynb").exists()
        written = [(folder / name).stat().st_mtime_ns for name in record["files"]]
        assert max(written) <= (folder / "run.json").stat().st_mtime_ns

    def test_nothing_stale_or_damaged_is_reused(self, toys, monkeypatch):
        toys.sweep([2])
        (toys.out / toys.table("runs").folder[0] / "data/results/toy.csv").write_text("product\n")
        assert "1 computed" in toys.sweep([2])
        assert "1 computed" in toys.sweep([2], fixed="discount: 0.25")
        assert toys.table()["product"].tolist() == [0.5]
        toys.write("toy", TOY + "# changed")
        assert "1 computed" in toys.sweep([2])
        with_new_code = f"import gsovi.batch.job as job; job.PACKAGE /= 'paper'{WITH_TOYS}"
        monkeypatch.setitem(globals(), "WITH_TOYS", with_new_code)
        assert "1 computed" in toys.sweep([2])

    def test_another_numpy_or_scipy_makes_a_new_run(self, toys, monkeypatch):
        monkeypatch.setenv("PYTHONPATH", str(toys.home), prepend=os.pathsep)
        toys.sweep([2])
        for library in ("numpy", "scipy"):  # a record earlier on the path hides the true version
            (record := toys.home / f"{library}-99.dist-info").mkdir()
            (record / "METADATA").write_text(f"Name: {library}\nVersion: 99\n")
            assert "1 computed" in toys.sweep([2])

    def test_a_run_whose_files_cannot_be_stored_has_no_record(self, toys):
        toys.sweep([2])
        folder = toys.out / toys.table("runs").folder[0]
        (table := folder / "data/results/toy.csv").unlink()
        table.mkdir()
        toys.sweep([2], status=2)
        assert list(folder.rglob("*.json")) == []

    def test_a_failed_run_does_not_stop_the_others(self, toys):
        text = toys.sweep([13, 14, 2], status=1)
        assert "FAILED: toy first_mdp=13: cell In [3]" in text and "unlucky" in text
        assert (
            "FAILED: toy first_mdp=14: cell In [3] (import os, pathlib, time): the kernel died"
            in text
        )
        assert "toy.failed.ipynb" in text
        assert toys.table().first_mdp.tolist() == [2]
        assert toys.table("runs").status.tolist() == ["failed", "failed", "done"]
        kept = (toys.out / toys.table("runs").folder[0]).rglob("*.*")
        assert [path.name for path in kept] == ["toy.failed.ipynb"]

    @pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
    def test_a_stopped_sweep_leaves_no_kernel_and_resumes(self, toys, how, status):
        (toys.home / "hold").touch()
        process = toys.start_sweep([2, 100, 4], "--jobs", "1")
        wait_until(lambda: toys.kernels(100))
        os.killpg(process.pid, how)
        toys.finish(process, status)
        wait_until(lambda: not alive(toys.kernels(100)[0]))
        (toys.home / "hold").unlink()
        assert "2 computed, 1 reused" in toys.sweep([2, 100, 4])
        assert toys.table()["product"].tolist() == [1, 50, 2]

    def test_a_worker_with_other_code_refuses_the_job(self):
        assert "another version" in execute(Job("x", "x", {}, {}, package="other"), "batch").error


@pytest.mark.slow
class TestOnACluster:
    @pytest.fixture
    def address(self, toys):
        from distributed import LocalCluster  # an extra that `make quick` does not install

        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster:
            yield cluster.scheduler_address

    def test_the_loss_of_a_worker(self, toys, address):
        (toys.home / "hold").touch()
        process = toys.start_sweep([2, 100, 4], "--scheduler", address)
        wait_until(lambda: toys.kernels(100))
        kernel = toys.kernels(100)[0]
        psutil.Process(kernel).parent().parent().kill()
        wait_until(lambda: not alive(kernel))
        (toys.home / "hold").unlink()
        toys.finish(process)
        assert len(toys.kernels(100)) == 2
        assert toys.table()["product"].tolist() == [1, 50, 2]
        assert "0 computed, 3 reused" in toys.sweep([2, 100, 4])

    def test_ctrl_c_reaches_the_workers(self, toys, address):
        (toys.home / "hold").touch()
        process = toys.start_sweep([100], "--scheduler", address)
        wait_until(lambda: toys.kernels(100))
        process.send_signal(signal.SIGINT)
        toys.finish(process, status=130)
        wait_until(lambda: not alive(toys.kernels(100)[0]))

    @pytest.mark.parametrize("accepts", [False, True])
    def test_an_unreachable_scheduler(self, toys, accepts):
        with socket.socket() as reserved:
            reserved.bind(("127.0.0.1", 0))
            if accepts:  # but never answers
                reserved.listen()
            address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
            text = toys.sweep([2], "--scheduler", address, status=2)
        assert f"cannot reach a Dask scheduler at {address}" in text
