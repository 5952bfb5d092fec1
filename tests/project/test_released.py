"""The two promises: the latest release's programs run, and what any release stored opens."""

import ast
import inspect
import itertools
import json
import math
import pkgutil
import tarfile

import pandas as pd
import pytest
from helpers import (
    NO_PEERS,
    ROOT,
    SMALL,
    claims_in,
    parameters_of,
    run_all,
    source_of,
    stored,
    unpack_release,
)

from gsovi.batch.catalog import find_notebook
from gsovi.cli import main

FIRST, SECOND, THIRD, LATEST = RELEASES = "a7a0f27", "8a01675", "2f75694", "3a0db26"
CLAIMS_THAT_HELD = 16  # on any release's results, with each counted once
ERROR_TABLES = ("table1_smoothing", "table2_relaxation", "table3_problem_size", "table5_equal_time")


def notebooks_of(commit):
    with tarfile.open(ROOT / f"tests/released/{commit}.tar.xz") as archive:
        files = [file for file in archive.getnames() if file.startswith("./notebooks/")]
    return sorted(file.removeprefix("./notebooks/").removesuffix(".ipynb") for file in files)


NOTEBOOKS = notebooks_of(LATEST)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Each release's folder, for reading only."""
    return {commit: unpack_release(commit, tmp_path_factory.mktemp(commit)) for commit in RELEASES}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def names_taken_from_gsovi(source):
    """Each imported name, and each attribute that is read straight from one."""
    nodes, imported = list(ast.walk(ast.parse(source))), {"gsovi": "gsovi"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("gsovi"):
            imported |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
    yield from imported.values()
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in imported:
            yield f"{imported[node.value.id]}.{node.attr}"


class TestResultFolders:
    @pytest.mark.parametrize("commit", RELEASES)
    def test_it_verifies_and_is_left_as_it_was(self, released, commit, capsys):
        before = contents(released[commit])
        assert main(["verify", str(released[commit] / "results")]) == 0
        text = capsys.readouterr().out
        assert "38 of 38 error entries agree" in text and "3 of 3 saved values" in text
        # Release 1.0 stored no counts of steps. Claims added since may need more than any has.
        assert ("15.75 with Algorithm 1's matrix" in text) == (commit != FIRST)
        assert list(claims_in(text).values()).count("holds") >= CLAIMS_THAT_HELD
        assert contents(released[commit]) == before

    @pytest.mark.parametrize("commit", RELEASES)
    def test_it_gets_a_report_that_names_what_it_lacks(self, released, commit, tmp_path):
        report = tmp_path / "report.html"
        assert main(["verify", str(released[commit] / "results"), "--report", str(report)]) == 0
        page = report.read_text(encoding="utf-8")
        assert "38 of 38 error entries agree" in page and "21 of 38" in page
        assert ("run table5_equal_time again" in page) == (commit in (FIRST, SECOND))

    @pytest.mark.parametrize("commit", RELEASES[1:])
    def test_the_report_has_all_that_was_recorded(self, released, commit, tmp_path):
        folder, report = released[commit] / "results", tmp_path / "report.html"
        assert main(["verify", str(folder), "--report", str(report)]) == 0
        page = report.read_text(encoding="utf-8")
        record = json.loads((folder / "data/provenance/table1_smoothing.json").read_text())
        assert all(fact in page for name, fact in record.items() if name != "tables")
        assert all(f"{name}_runs.csv" in page for name in ERROR_TABLES)
        assert "data:image/png" in page


class TestPrograms:
    def test_every_released_call_means_the_same(self, released):
        for name, text in json.loads((released[LATEST] / "signatures.json").read_text()).items():
            as_released = eval(f"lambda {text[1:-1]}: None", {"inf": math.inf})
            today = dict(inspect.signature(pkgutil.resolve_name(name)).parameters)
            for place, old in enumerate(inspect.signature(as_released).parameters.values()):
                new = today[old.name]
                assert old.default is old.empty or new.default == old.default, (name, old)
                if old.kind != old.KEYWORD_ONLY:
                    assert (list(today)[place], new.kind) == (old.name, old.kind), (name, old)
            inspect.Signature(today.values()).bind(**inspect.signature(as_released).parameters)

    @pytest.mark.parametrize("name", NOTEBOOKS)
    def test_a_notebook_keeps_its_names_and_parameters(self, released, name):
        notebook = stored(name, released[LATEST])
        used = set(names_taken_from_gsovi(source_of(notebook)))
        assert "gsovi.paper.output.Output" in used or name == "by_hand"  # which imports none
        for dotted in used:
            pkgutil.resolve_name(dotted)
        assert parameters_of(notebook).keys() <= parameters_of(stored(name)).keys()

    @pytest.mark.parametrize("name", NOTEBOOKS)
    def test_a_start_of_a_name_finds_the_notebook_that_it_found(self, name):
        others = tuple(set(NOTEBOOKS) - {name})
        for start in itertools.accumulate(name):
            if not any(other.startswith(start) for other in others):
                assert find_notebook(start).name == name


@pytest.mark.slow
class TestNotebooks:
    @pytest.mark.parametrize("name", NOTEBOOKS)
    def test_it_still_runs_and_gives_the_same_errors(self, released, name, tmp_path):
        notebook = stored(name, released[LATEST])
        if name == "benchmark" and NO_PEERS:
            pytest.skip("the peers are not installed")
        if name not in ERROR_TABLES and source_of(notebook) == source_of(stored(name)):
            pytest.skip("this is today's code, which test_notebooks.py runs")

        run_all(notebook, {}, **SMALL, output_dir=tmp_path)

        assert list(tmp_path.rglob(f"{name}*.*"))
        if name in ERROR_TABLES:
            runs = pd.read_csv(released[LATEST] / f"results/data/results/{name}_runs.csv")
            runs = runs[runs.mdp < SMALL["n_mdps"]]
            key = ["protocol", "setting", "algorithm"]
            means = pd.read_csv(tmp_path / f"data/results/{name}.csv", index_col=key)["mean"]
            expected = runs.groupby(key).error.mean()
            assert means.to_dict() == pytest.approx(expected.to_dict(), abs=1e-8)


@pytest.mark.slow
class TestSweeps:
    @pytest.mark.parametrize(
        ("commit", "place"),
        [(FIRST, "."), *itertools.product(RELEASES[1:], [".", "own"])],
    )
    def test_a_released_grid_runs_into_its_released_folder(self, tmp_path, commit, place):
        home = unpack_release(commit, tmp_path) / place
        folder = home / "sweep"
        old_runs = contents(folder / "runs")
        old_table = pd.read_csv(folder / "results.csv")
        old_index = pd.read_csv(folder / "runs.csv")

        assert main(["sweep", str(home / "grid.yaml"), "--out", str(folder)]) == 0

        assert old_runs.items() <= contents(folder / "runs").items()
        table, index = pd.read_csv(folder / "results.csv"), pd.read_csv(folder / "runs.csv")
        as_released = table.iloc[:, : len(old_table.columns)]  # new columns come last
        pd.testing.assert_frame_equal(as_released, old_table, rtol=0, atol=1e-8)
        assert (folder / "results_runs.csv").exists() == (place == ".")
        pd.testing.assert_frame_equal(
            index.drop(columns="folder"), old_index.drop(columns="folder")
        )
