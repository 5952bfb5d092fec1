"""Failures, crashes and clusters, on a toy notebook that starts quickly."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import CancelledError, Future
from types import SimpleNamespace

import nbformat
import pandas as pd
import psutil
import pytest
from own import toy_job

from gsovi.batch.job import execute
from gsovi.batch.pool import REDRAW_SECONDS, Cluster, Pool, progress_bar
from gsovi.paper.files import PACKAGE, PUBLISHED_DATA

ON_WINDOWS = os.name == "nt"
NEEDS_SIGNALS = pytest.mark.skipif(ON_WINDOWS, reason="Windows cannot send these signals")

# The toy multiplies its two parameters, and leaves a file in started/ that names its process.
# Three values of first_mdp make it misbehave.
RAISES = 13  # after it has written its results
DIES = 14
WAITS = 100  # for as long as the file `hold` exists
TOY = f"""
import os, pathlib, time
home = pathlib.Path(os.environ["TOY_HOME"])
(home / "started" / f"{{first_mdp}}-{{os.getpid()}}").touch()
while first_mdp == {WAITS} and (home / "hold").exists():
    time.sleep(0.05)
if first_mdp == {DIES}:
    os._exit(1)
results = pathlib.Path(output_dir, "data/results")
results.mkdir(parents=True)
threads = os.environ["OPENBLAS_NUM_THREADS"]
(results / "toy.csv").write_text(f"product,threads\\n{{first_mdp * discount}},{{threads}}\\n")
(results / "toy.json").write_text("{{}}")
if first_mdp == {RAISES}:
    raise ArithmeticError("unlucky")
"""
# The `gsovi` command, with two toys in place of the real notebooks.
COMMAND = """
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
    """Runs the command on the toy notebooks, in the folder `home`."""

    def __init__(self, home):
        self.home = home
        awkward = 'l\'été "{out}" $x'  # a name that careless quoting would break
        self.out = home / (awkward.replace('"', "") if ON_WINDOWS else awkward)
        self.hold = home / "hold"
        (home / "started").mkdir()
        self.write_notebook("toy", TOY)
        self.write_notebook("broken", "1 / 0")

    def write_notebook(self, name, code):
        parameters = nbformat.v4.new_code_cell(
            "first_mdp = 0\ndiscount = 0.5\noutput_dir = 'output'",
            metadata={"tags": ["parameters"]},
        )
        never_reached_on_failure = nbformat.v4.new_code_cell("last = 1")
        cells = [parameters, nbformat.v4.new_code_cell(code), never_reached_on_failure]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), self.home / f"{name}.ipynb")

    def start(self, *arguments):
        return subprocess.Popen(
            [sys.executable, "-c", COMMAND, *arguments, "--out", self.out],
            cwd=self.home,
            env=os.environ | {"TOY_HOME": str(self.home)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def start_sweep(self, mdps, *options, parameters=""):
        text = f"notebook: toy\nparameters:\n  {parameters}\ngrid:\n  first_mdp: {mdps}"
        (self.home / "grid.yaml").write_text(text)
        return self.start("sweep", self.home / "grid.yaml", *options)

    def finish(self, process, status=0):
        """Waits for the command to end with this status, and returns all that it printed."""
        printed, _ = process.communicate(timeout=120)
        assert process.returncode == status, printed
        assert "Traceback" not in printed, printed
        return printed

    def reproduce(self, *arguments, status=0):
        return self.finish(self.start("reproduce", *arguments), status)

    def sweep(self, mdps, *options, parameters="", status=0):
        return self.finish(self.start_sweep(mdps, *options, parameters=parameters), status)

    def kernels(self, mdp):
        """The process id of each kernel that has started on this MDP."""
        marks = self.home.glob(f"started/{mdp}-*")
        return [int(mark.name.removeprefix(f"{mdp}-")) for mark in marks]

    def wait_for_kernel(self, mdp):
        wait_until(lambda: self.kernels(mdp))
        return self.kernels(mdp)[0]

    def table(self, name="results"):
        return pd.read_csv(self.out / f"{name}.csv")

    def first_run_folder(self):
        return self.out / self.table("runs").folder[0]

    def notebooks_and_results(self):
        paths = [*self.out.glob("notebooks/*"), *self.out.glob("data/results/*")]
        return {path.name: path.read_bytes() for path in paths}


@pytest.fixture
def toys(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")  # which each run must lower to 1
    return Toys(tmp_path)


@pytest.mark.slow
class TestOnThisMachine:
    def test_a_failed_notebook_is_named_and_the_others_finish(self, toys):
        printed = toys.reproduce("--jobs", "1", status=1)

        assert "FAILED: broken: cell In [2] (1 / 0): ZeroDivisionError: division by zero" in printed
        assert (toys.out / "notebooks/broken.failed.ipynb").exists()
        assert "broken failed" in (toys.out / "report.html").read_text(encoding="utf-8")
        assert "[2/2] toy: done" in printed
        assert (toys.out / "data/results/toy.csv").exists()
        assert printed.endswith("report.html\n")
        assert "|" not in printed  # the progress bar is only for a terminal

    def test_a_failure_adds_only_its_notebook_and_an_equal_run_restores_the_folder(self, toys):
        toys.reproduce("toy", "-p", "first_mdp", "3")
        at_first = toys.notebooks_and_results()

        toys.reproduce("toy", "-p", "first_mdp", str(RAISES), status=1)
        after_failure = toys.notebooks_and_results()
        failed_notebook = after_failure.pop("toy.failed.ipynb")
        assert b"unlucky" in failed_notebook
        assert after_failure == at_first

        toys.reproduce("toy", "-p", "first_mdp", "3")
        assert toys.notebooks_and_results() == at_first

    def test_a_sweep_runs_only_what_is_new(self, toys):
        toys.sweep([4, 2], "--jobs", "2")
        printed = toys.sweep([4, 6, 2], "--jobs", "1")

        assert "1 computed, 2 reused" in printed
        expected = {"first_mdp": [4, 6, 2], "product": [2, 3, 1], "threads": [1, 1, 1]}
        assert toys.table().to_dict("list") == expected
        for mdp in (2, 4, 6):
            assert len(toys.kernels(mdp)) == 1

    def test_a_failed_run_does_not_stop_the_others(self, toys):
        printed = toys.sweep([RAISES, DIES, 2], status=1)

        cell = "cell In [3] (import os, pathlib, time)"
        assert f"FAILED: toy first_mdp={RAISES}: {cell}: ArithmeticError: unlucky" in printed
        assert f"FAILED: toy first_mdp={DIES}: {cell}: the kernel died" in printed
        assert "toy.failed.ipynb" in printed
        assert toys.table().first_mdp.tolist() == [2]
        assert toys.table("runs").status.tolist() == ["failed", "failed", "done"]
        kept = toys.first_run_folder().rglob("*.*")
        assert [path.name for path in kept] == ["toy.failed.ipynb"]

    @NEEDS_SIGNALS
    @pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
    def test_a_stopped_sweep_leaves_no_kernel_and_resumes(self, toys, how, status):
        toys.hold.touch()
        process = toys.start_sweep([2, WAITS, 4], "--jobs", "1")
        kernel = toys.wait_for_kernel(WAITS)

        os.killpg(process.pid, signal.Signals[how])
        toys.finish(process, status)
        wait_until(lambda: not alive(kernel))

        toys.hold.unlink()
        assert "2 computed, 1 reused" in toys.sweep([2, WAITS, 4])
        assert toys.table()["product"].tolist() == [1, 50, 2]

    def test_a_killed_command_that_nobody_waits_for_leaves_no_kernel(self, toys):
        toys.hold.touch()
        process = toys.start_sweep([WAITS])
        kernel = toys.wait_for_kernel(WAITS)
        psutil.Process(process.pid).kill()
        wait_until(lambda: not alive(kernel))
        process.communicate()

    def test_a_worker_with_other_code_refuses_the_job(self):
        job = toy_job(gsovi="another digest")
        assert "another version" in execute(job, "batch").error


def add_a_cell(path, source="mine = 1"):
    """Edits a notebook as JupyterLab would, and returns its new content."""
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_markdown_cell(source))
    nbformat.write(notebook, path)
    return path.read_bytes()


@pytest.mark.slow
class TestAnEditedNotebook:
    def test_each_is_kept_under_a_free_name(self, toys):
        stored = toys.out / "notebooks/toy.ipynb"
        toys.reproduce("toy")
        edited = add_a_cell(stored)
        assert f"kept as {stored.with_name('toy.1.ipynb')}" in toys.reproduce("toy")
        stored.write_bytes(b"<<<<<<< no longer JSON")
        toys.reproduce("toy")

        found = toys.notebooks_and_results()
        assert (found["toy.1.ipynb"], found["toy.2.ipynb"]) == (edited, b"<<<<<<< no longer JSON")
        assert b"mine" not in found["toy.ipynb"]

    def test_so_is_a_failed_one_and_an_edit_to_the_given_values(self, toys):
        toys.reproduce("toy", "-p", "first_mdp", "3")
        toys.reproduce("toy", "-p", "first_mdp", str(RAISES), status=1)
        mended = add_a_cell(toys.out / "notebooks/toy.failed.ipynb")
        stored = toys.out / "notebooks/toy.ipynb"
        stored.write_text(stored.read_text().replace("first_mdp = 3", "first_mdp = 4"))
        toys.reproduce("toy")

        found = toys.notebooks_and_results()
        assert found["toy.failed.1.ipynb"] == mended and b"first_mdp = 4" in found["toy.1.ipynb"]

    def test_and_one_in_a_sweep(self, toys):
        toys.sweep([2])
        stored = toys.first_run_folder() / "notebooks/toy.ipynb"
        edited = add_a_cell(stored)
        assert "kept as" in toys.sweep([2])
        assert stored.with_name("toy.1.ipynb").read_bytes() == edited

    def test_other_values_or_a_new_version_leave_no_copy(self, toys):
        toys.reproduce("toy", "-p", "first_mdp", "3")
        add_a_cell(toys.home / "toy.ipynb")
        assert "kept" not in toys.reproduce("toy", "-p", "first_mdp", "4")
        assert [path.name for path in toys.out.glob("notebooks/*")] == ["toy.ipynb"]

    @pytest.mark.skipif(ON_WINDOWS, reason="links are a privilege there")
    def test_nor_does_refreshing_in_place(self, toys):
        toys.out.mkdir()
        (toys.out / "notebooks").symlink_to(toys.home)
        for typed in ([], ["-p", "first_mdp", "3"], []):
            add_a_cell(toys.home / "toy.ipynb")
            assert "kept" not in toys.reproduce("toy", *typed)
        assert (toys.home / "toy.ipynb").read_text().count("mine = 1") == 3


@pytest.fixture(scope="module")
def finished_sweep(tmp_path_factory):
    """The output folder of a sweep over MDP 2 alone."""
    toys = Toys(tmp_path_factory.mktemp("finished"))
    toys.sweep([2])
    return toys.out


@pytest.mark.slow
class TestAFinishedRun:
    """Each test starts with its own copy of that sweep's folder."""

    @pytest.fixture(autouse=True)
    def copy_the_sweep(self, toys, finished_sweep):
        shutil.copytree(finished_sweep, toys.out)  # which keeps the files' times

    def test_its_record_describes_it_and_is_written_last(self, toys):
        folder = toys.first_run_folder()
        record = json.loads((folder / "run.json").read_text())

        assert record["parameters"] == {"first_mdp": 2, "discount": 0.5}
        assert "numpy" in record["versions"]
        assert "notebooks/toy.ipynb" in record["files"]
        for name in record["files"]:
            assert (folder / name).stat().st_mtime_ns <= (folder / "run.json").stat().st_mtime_ns

    def test_it_is_run_again_if_a_file_is_damaged(self, toys):
        (toys.first_run_folder() / "data/results/toy.csv").write_text("product\n")
        assert "1 computed" in toys.sweep([2])
        assert toys.table()["product"].tolist() == [1]

    def test_it_is_run_again_with_another_parameter(self, toys):
        assert "1 computed" in toys.sweep([2], parameters="discount: 0.25")
        assert toys.table()["product"].tolist() == [0.5]

    def test_it_is_run_again_after_an_edit_to_the_notebook(self, toys):
        toys.write_notebook("toy", TOY + "# edited")
        assert "1 computed" in toys.sweep([2])

    def test_it_is_reused_until_the_package_is_edited(self, toys, monkeypatch):
        checkout = toys.home / "checkout"
        shutil.copytree(PACKAGE, checkout / "gsovi", ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copytree(PUBLISHED_DATA, checkout / "data/published")
        monkeypatch.setenv("PYTHONPATH", str(checkout), prepend=os.pathsep)
        assert "0 computed, 1 reused" in toys.sweep([2])

        with (checkout / "gsovi/operators.py").open("a") as file:
            file.write("# edited\n")
        assert "1 computed" in toys.sweep([2])

    @pytest.mark.parametrize("library", ["numpy", "scipy"])
    def test_it_is_run_again_with_another_version_of(self, toys, monkeypatch, library):
        # Python takes a version from the first such folder on its path.
        installed = toys.home / f"{library}-99.dist-info"
        installed.mkdir()
        (installed / "METADATA").write_text(f"Name: {library}\nVersion: 99\n")
        monkeypatch.setenv("PYTHONPATH", str(toys.home), prepend=os.pathsep)
        assert "1 computed" in toys.sweep([2])

    def test_it_loses_its_record_if_its_new_files_cannot_be_stored(self, toys):
        folder = toys.first_run_folder()
        table = folder / "data/results/toy.csv"
        table.unlink()
        table.mkdir()  # no file can replace a folder

        toys.sweep([2], status=2)
        assert list(folder.rglob("*.json")) == []


@pytest.mark.slow
class TestOnACluster:
    @pytest.fixture
    def address(self, toys, monkeypatch):
        from distributed import LocalCluster  # an extra that `make quick` does not install

        monkeypatch.setenv("TOY_HOME", str(toys.home))  # for the workers
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster:
            yield cluster.scheduler_address

    @pytest.mark.skipif(ON_WINDOWS, reason="launchers stand between the processes")
    def test_the_run_of_a_lost_worker_goes_to_another(self, toys, address):
        toys.hold.touch()
        process = toys.start_sweep([2, WAITS, 4], "--scheduler", address)
        kernel = toys.wait_for_kernel(WAITS)

        papermill = psutil.Process(kernel).parent()
        worker = papermill.parent()
        worker.kill()
        wait_until(lambda: not alive(kernel))
        toys.hold.unlink()
        toys.finish(process)

        assert len(toys.kernels(WAITS)) == 2
        assert toys.table()["product"].tolist() == [1, 50, 2]
        assert "0 computed, 3 reused" in toys.sweep([2, WAITS, 4])

    @NEEDS_SIGNALS
    def test_ctrl_c_reaches_the_workers(self, toys, address):
        toys.hold.touch()
        process = toys.start_sweep([WAITS], "--scheduler", address)
        kernel = toys.wait_for_kernel(WAITS)

        process.send_signal(signal.SIGINT)
        toys.finish(process, status=130)
        wait_until(lambda: not alive(kernel))

    @pytest.mark.parametrize("accepts", [False, True])
    def test_an_unreachable_scheduler(self, toys, accepts):
        with socket.socket() as reserved:
            reserved.bind(("127.0.0.1", 0))
            if accepts:  # but never answers
                reserved.listen()
            host, port = reserved.getsockname()
            address = f"tcp://{host}:{port}"
            printed = toys.sweep([2], "--scheduler", address, status=2)
        assert f"cannot reach a Dask scheduler at {address}" in printed


@pytest.mark.slow
@NEEDS_SIGNALS
class TestAClusterThatFails:
    """Its scheduler and its workers are processes of their own, which can be killed."""

    @pytest.fixture
    def dask(self, toys):
        processes = []

        def start(part, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *options]
            settings = os.environ | {"TOY_HOME": str(toys.home)}
            here = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            processes.append(subprocess.Popen([*command, *here], env=settings, cwd=toys.home))
            return processes[-1]

        def scheduler(port=0):
            file = toys.home / f"scheduler-{len(processes)}.json"
            process = start("scheduler", "--port", str(port), "--scheduler-file", file)
            wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
            return process, json.loads(file.read_text())["address"]

        def worker(address):
            return start("worker", address, "--no-nanny", "--nthreads", "1")

        yield SimpleNamespace(scheduler=scheduler, worker=worker)
        for process in processes:
            process.kill()
            process.wait()

    @pytest.mark.parametrize(
        ("how", "later"),
        [("dies", []), ("dies", [4]), ("comes back", []), ("is told to restart", [])],
        ids=str,
    )
    def test_the_scheduler(self, toys, dask, how, later):
        from distributed import Client

        scheduler, address = dask.scheduler()
        dask.worker(address)
        toys.hold.touch()
        mdps = [2, WAITS, *later]
        process = toys.start_sweep(mdps, "--scheduler", address, "--jobs", "1")
        toys.wait_for_kernel(WAITS)

        if how == "is told to restart":
            with Client(address, set_as_default=False) as client:
                client.restart(wait_for_workers=False)
        else:
            scheduler.kill()
            scheduler.wait()
        if how == "comes back":
            dask.scheduler(port=address.rpartition(":")[2])
        printed = toys.finish(process, status=1)

        assert printed.count("the cluster was lost") == len(mdps) - 1
        assert "resumes" in printed and "versions" not in printed
        toys.hold.unlink()
        assert "1 reused, 0 failed" in toys.sweep(mdps)

    def test_a_sweep_says_each_time_that_it_has_no_worker(self, toys, dask):
        _, address = dask.scheduler()
        toys.hold.touch()
        process = toys.start_sweep([WAITS], "--scheduler", address)
        line = f"The scheduler at {address} has no workers yet; waiting.\n"
        assert process.stdout.readline() == line

        worker = dask.worker(address)
        toys.wait_for_kernel(WAITS)
        time.sleep(2 * REDRAW_SECONDS)  # so that the sweep has seen it
        worker.kill()
        assert process.stdout.readline() == line

        toys.hold.unlink()
        dask.worker(address)
        assert "no workers" not in toys.finish(process)


@pytest.mark.parametrize(
    ("status", "error", "ending"),
    [
        ("running", ModuleNotFoundError("gsovi"), "lost: ModuleNotFoundError('gsovi')"),
        ("running", CancelledError(), "it resumes"),
        ("closed", None, "it resumes"),  # and no answer ever comes
        (None, MemoryError(), "lost: MemoryError()"),  # on this machine
    ],
)
def test_a_run_that_gives_no_outcome_names_the_error_or_the_lost_cluster(status, error, ending):
    future = Future()
    if error:
        future.set_exception(error)
    executor = SimpleNamespace(submit=lambda *_: future)
    cluster = status and Cluster(SimpleNamespace(status=status), "address")
    workers = Pool(executor=executor, batch="", at_once=1, cluster=cluster)
    outcomes = []
    workers.run([toy_job()], progress_bar(1), lambda _, x: outcomes.append(x) or x)
    assert outcomes[0].error.endswith(ending)
