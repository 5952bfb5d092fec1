"""Writing where there is no room, where another process writes too, or where no one reads."""

import errno
import os

import pytest
from helpers import run_gsovi
from own import WRITES, Project

from gsovi.paper.files import write_file

ON_UNIX = pytest.mark.skipif(os.name == "nt", reason="Windows has no such limit, signal or device")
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
