"""Writing where there is no room, where another process writes too, or where no one reads."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from filelock import FileLock, Timeout
from helpers import ROOT, run_gsovi
from own import WRITES, Project

from gsovi.paper.files import LOCK, locked, write_file, write_files

ON_UNIX = pytest.mark.skipif(os.name == "nt", reason="Windows has no such limit, signal or device")
TURN_SECONDS = 1  # far more than a writer needs, unless it must wait
ROOM = 200_000  # bytes in any one file


def limit_the_size_of_files():
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (ROOM, resource.RLIM_INFINITY))


class TestNoRoom:
    @pytest.mark.parametrize("code", [errno.ENOSPC, errno.EFBIG])
    def test_the_error_names_the_file_which_stays_as_it_was(self, tmp_path, monkeypatch, code):
        def fail(_):
            raise OSError(code, os.strerror(code))

        path = tmp_path / "table.csv"
        write_file(path, b"old")
        monkeypatch.setattr(os, "fsync", fail)
        with pytest.raises(OSError, match=os.strerror(code)) as failure:
            write_file(path, b"new")
        assert failure.value.filename == str(path)
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]

    @ON_UNIX
    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("code", "grid", "file", "status"),
        [
            (f"print('x' * {ROOM - 100})", "", "executed.ipynb", 1),
            ("#" * ROOM, "", "source.ipynb", 1),
            ("", "files: [large.txt]", "large.txt", 1),
            (
                WRITES.replace("1\\n'", f"' + '1\\n' * {ROOM // 3}"),
                "grid: {n: 1}",
                "results.csv",
                2,
            ),
        ],
        ids=["the notebook's outputs", "its code", "a listed file", "the merged table"],
    )
    def test_a_sweep_names_it(self, tmp_path, code, grid, file, status):
        project = Project(tmp_path)
        project.write("large.txt", "x" * (ROOM + 1))
        project.write_notebook(WRITES, code, parameters="n = 0\noutput_dir = ''")
        project.grid(grid)
        command = "sweep", tmp_path / "grid.yaml", "--out", project.out
        done = run_gsovi(*command, preexec_fn=limit_the_size_of_files)
        assert done.returncode == status and "Dask" not in done.stderr
        assert file in done.stderr and "File too large" in done.stderr


# Writes its own name into a pair of files. The first writer waits for a line between the two.
WRITER = """
import os, pathlib, sys, types
import pandas as pd
from gsovi.batch import merge, pool
from gsovi.batch.job import Job, Outcome
from gsovi.paper.output import Output

how, name, folder = sys.argv[1], sys.argv[2], pathlib.Path(sys.argv[3])

def pause(event, arguments):
    if event == "os.rename" and name == "first" and any(folder.rglob("*.csv")):
        print("paused", flush=True)
        sys.stdin.readline()

sys.addaudithook(pause)
if name == "second":
    print("ready", flush=True)
if how == "reproduce":
    files = {"data/results/t.csv": f"name\\n{name}", "data/results/t.json": f'{{"n": "{name}"}}'}
    outcome = Outcome(files={place: text.encode() for place, text in files.items()})
    pool.store(folder, Job("t", "t", None, {}, {}, {}, "."), outcome)
if how == "papermill":
    Output("t", types.SimpleNamespace(n=name, output_dir=folder)).results(pd.DataFrame([name]))
if how == "sweep":
    merge.replace_tables(folder, f"name\\n{name}".encode(), name.encode())
"""


class TestTwoWriters:
    @pytest.fixture
    def start(self, tmp_path):
        processes = []

        def writer(how, name):
            pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
            command = [sys.executable, "-c", WRITER, how, name, tmp_path]
            processes.append(subprocess.Popen(command, text=True, **pipes))
            return processes[-1]

        yield writer
        for process in processes:
            process.kill()
            process.wait()

    @staticmethod
    def overlap(start, how_first, how_second):
        first = start(how_first, "first")
        assert first.stdout.readline() == "paused\n"
        second = start(how_second, "second")
        assert second.stdout.readline() == "ready\n"
        with pytest.raises(subprocess.TimeoutExpired):
            second.wait(TURN_SECONDS)
        return first, second

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("how", "end"),
        [("reproduce", "communicate"), ("papermill", "communicate"), ("reproduce", "kill")],
    )
    def test_a_table_stands_beside_its_own_parameters(self, tmp_path, start, how, end):
        first, second = self.overlap(start, how, "reproduce")
        getattr(first, end)()
        assert second.wait() == 0
        results = tmp_path / "data/results"
        assert json.loads((results / "t.json").read_text()) == {"n": "second"}
        assert (results / "t.csv").read_text() == "name\nsecond"
        assert [path.name for path in tmp_path.iterdir()] == ["data"]

    @pytest.mark.slow
    def test_each_sweeps_table_stands_beside_its_own_index(self, tmp_path, start):
        for process in self.overlap(start, "sweep", "sweep"):
            process.communicate()
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
            "results.csv": "name\nsecond",
            "runs.csv": "second",
            "results.1.csv": "name\nfirst",
            "runs.1.csv": "first",
        }

    def test_many_never_overlap_although_each_removes_the_lock(self, tmp_path):
        counter = tmp_path / "count"
        counter.write_text("0")

        def add_one(_):
            with locked(tmp_path):
                write_file(counter, b"%d" % (int(counter.read_text()) + 1))

        with ThreadPoolExecutor(8) as writers:
            list(writers.map(add_one, range(200)))
        assert (counter.read_text(), list(tmp_path.iterdir())) == ("200", [counter])

    @ON_UNIX
    def test_one_who_leaves_does_not_remove_the_lock_of_the_next(self, tmp_path, monkeypatch):
        second, third = (FileLock(tmp_path / LOCK, blocking=False) for _ in range(2))

        def let_the_second_in_at_once(path):
            monkeypatch.undo()
            path.unlink()
            second.acquire()

        with locked(tmp_path):
            monkeypatch.setattr(Path, "unlink", let_the_second_in_at_once)
        with pytest.raises(Timeout):
            third.acquire()
        second.release()

    @ON_UNIX
    @pytest.mark.filterwarnings("error")  # filelock warns if it turns to a lock of its own
    @pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
    def test_a_file_system_without_locks_can_be_used(self, tmp_path, monkeypatch, code):
        def refuse(*_):
            raise OSError(code, os.strerror(code))

        monkeypatch.setattr("fcntl.flock", refuse)
        write_files(tmp_path, {"a.csv": b"a"})
        assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a.csv": b"a"}


@pytest.mark.slow
class TestNoReader:
    @staticmethod
    def run(*arguments, also_errors=False):
        """The command's status and its errors, when its output goes to a pipe that is closed."""
        reading, writing = os.pipe()
        os.close(reading)
        command = [sys.executable, "-m", "gsovi", *arguments]
        errors = writing if also_errors else subprocess.PIPE
        done = subprocess.run(command, stdout=writing, stderr=errors, text=True)
        os.close(writing)
        return done.returncode, done.stderr

    @pytest.mark.parametrize("unbuffered", ["", "1"])
    @pytest.mark.parametrize(
        "arguments", [["list"], ["--help"], ["verify", ROOT]], ids=["list", "help", "verify"]
    )
    def test_there_is_no_complaint(self, monkeypatch, arguments, unbuffered):
        monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
        assert self.run(*arguments) == (0, "")

    def test_a_disagreement_keeps_its_status_and_gets_its_report(self, tmp_path, results):
        table = results / "figure1_convergence.csv"
        table.write_text(table.read_text().replace("sovi,0.163", "sovi,0.164"))
        assert self.run("verify", tmp_path, "--report", tmp_path / "report.html") == (1, "")
        assert (tmp_path / "report.html").exists()

    def test_a_sweep_runs_to_its_end(self, tmp_path):
        project = Project(tmp_path)
        project.write_notebook(WRITES, parameters="n = 0\noutput_dir = ''")
        project.grid("grid: {n: [1, 2]}")
        command = "sweep", tmp_path / "grid.yaml", "--out", project.out, "--jobs", "1"
        assert self.run(*command, also_errors=True) == (0, None)
        assert len(project.rows()) == 2

    @pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no full device")
    def test_but_output_that_is_lost_to_a_full_disk_is_named(self):
        with Path("/dev/full").open("w") as full:
            command = [sys.executable, "-m", "gsovi", "list"]
            done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
        assert done.returncode == 2
        assert done.stderr == "gsovi: [Errno 28] No space left on device: '<stdout>'\n"
