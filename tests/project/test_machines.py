"""Windows, macOS and containers, each imitated by what sets it apart."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from helpers import ROOT

from gsovi.batch import digests
from gsovi.batch.pool import open_pool, prepare_folder
from gsovi.model import limits
from gsovi.model.memory import memory
from gsovi.paper import provenance
from gsovi.paper.files import InputError


class TestLimits:
    """On a host of 64 cores and 1,000 GB."""

    @pytest.fixture
    def jobs(self, tmp_path, monkeypatch):
        monkeypatch.setattr(limits, "GROUPS", tmp_path)
        monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "self")
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
        pages = {"SC_PAGE_SIZE": 1000, "SC_PHYS_PAGES": 10**9}
        monkeypatch.setattr(os, "sysconf", pages.get, raising=False)

        def under(files, asked=None):
            for name, text in files.items():
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(f"{text}\n")
            with open_pool(asked) as pool:
                return pool.at_once

        return under

    @pytest.mark.parametrize(
        ("files", "expected"),
        [
            ({}, 64),
            ({"cpu.max": "max 100000", "memory.max": "max"}, 64),
            ({"cpu.max": "100000 100000", "memory.max": 2**31}, 1),  # Binder
            ({"cpu.max": "50000 100000"}, 1),
            ({"cpu.max": "350000 100000"}, 3),
            ({"memory.max": 2**31}, 4),
            ({"memory.max": 10**8}, 1),
            ({"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
            ({"cpu/cpu.cfs_quota_us": 200000, "cpu/cpu.cfs_period_us": 100000}, 2),
            ({"memory/memory.limit_in_bytes": 2**31}, 4),
            ({"self": "0::/job/step", "job/memory.max": 2**31, "job/step/memory.max": "max"}, 4),
            ({"self": "0::/job", "other/memory.max": 2**31}, 64),
            ({"self": "2:memory:/a\n1:cpu,cpuacct:/b", "memory/a/memory.limit_in_bytes": 2**31}, 4),
        ],
    )
    def test_the_default_number_of_jobs(self, jobs, files, expected):
        assert jobs(files) == expected

    def test_the_user_may_ask_for_more(self, jobs):
        assert jobs({"cpu.max": "100000 100000"}, asked=7) == 7

    def test_windows_has_its_true_memory(self, jobs, monkeypatch):
        monkeypatch.delattr(os, "sysconf")
        assert memory() == psutil.virtual_memory().total
        monkeypatch.setitem(sys.modules, "psutil", None)
        assert memory() == 16e9


class TestThePackagesDigest:
    @pytest.fixture(autouse=True)
    def copy(self, tmp_path, monkeypatch):
        for name in ("PACKAGE", "PUBLISHED_DATA"):
            skipped = shutil.ignore_patterns("__pycache__")
            copy = shutil.copytree(getattr(digests, name), tmp_path / name, ignore=skipped)
            monkeypatch.setattr(digests, name, copy)

    def test_it_ignores_windows_order_of_paths_and_its_line_ends(self, monkeypatch):
        (digests.PACKAGE / "Zebra.py").write_bytes(b"a = 1\n")  # first on Linux, last on Windows
        on_linux = digests.package_digest()
        (digests.PACKAGE / "Zebra.py").write_bytes(b"a = 1\r\n")
        with monkeypatch.context() as windows:
            windows.setattr(Path, "__lt__", lambda a, b: PureWindowsPath(a) < PureWindowsPath(b))
            on_windows = digests.package_digest()
        assert on_windows == on_linux

    @pytest.mark.parametrize(
        "name",
        [".DS_Store", "Thumbs.db", "._a.csv", "~$a.csv", "._a.py", ".ipynb_checkpoints/a.py"],
    )
    def test_it_ignores_litter(self, name):
        before = digests.package_digest()
        for folder in (digests.PACKAGE, digests.PACKAGE / "model", digests.PUBLISHED_DATA):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text("litter")
        assert digests.package_digest() == before

    @pytest.mark.parametrize(
        ("name", "can_change_a_result"),
        [
            *((name, False) for name in ("cli.py", "__main__.py", "review/claims.py")),
            *((name, True) for name in ("newton.py", "paper/protocols.py", "batch/kernel.py")),
        ],
    )
    def test_it_notices_only_code_that_a_run_uses(self, name, can_change_a_result):
        before = digests.package_digest()
        (digests.PACKAGE / name).write_text("# edited")
        assert (digests.package_digest() != before) == can_change_a_result

    def test_it_notices_each_published_file(self):
        seen = [digests.package_digest()]
        for path in digests.PUBLISHED_DATA.glob("[a-z]*.[cj]s*"):
            path.write_text("edited")
            seen.append(digests.package_digest())
        assert len(set(seen)) == len(seen) > 6


def test_an_unwritable_folder_is_refused_at_the_first_try(tmp_path, monkeypatch):
    """On Windows `os.access` calls any folder writable, so `tempfile` tries name after name."""
    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    prepare_folder(tmp_path)
    assert list(tmp_path.iterdir()) == []
    with monkeypatch.context() as windows, pytest.raises(InputError, match="Access is denied"):
        windows.setattr(os, "open", deny)
        windows.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        windows.setattr(tempfile, "TemporaryFile", tempfile.NamedTemporaryFile)
        prepare_folder(tmp_path)
    assert len(tries) == 1


def test_a_blas_that_cannot_be_seen_has_numpys_name(monkeypatch):
    monkeypatch.setattr(provenance, "threadpool_info", list)
    monkeypatch.setitem(np.__config__.CONFIG["Build Dependencies"]["blas"], "name", "accelerate")
    assert provenance.describe_run(seconds=1)["BLAS"] == "accelerate"


# asyncio comes first: it knows this platform, and from Python 3.13 calls os.sysconf on import.
WITHOUT_UNIX = """
import asyncio, os, signal, sys, psutil, pytest
for name in ("SIGKILL", "SIGHUP", "SIGQUIT"):
    vars(signal).pop(name, None)
for name in ("killpg", "mkfifo", "sysconf", "sched_getaffinity", "geteuid"):
    vars(os).pop(name, None)
sys.exit(pytest.main(["--collect-only", "-q", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""


@pytest.mark.slow
def test_the_tests_can_be_collected_without_what_windows_lacks():
    command = [sys.executable, "-c", WITHOUT_UNIX, "--ignore-glob", "*/test_book.py", "tests"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
