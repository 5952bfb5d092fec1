"""Parameters as people type them, on the command line and in grid files."""

import re
import sys
import tracemalloc
from fractions import Fraction

import nbformat
import numpy as np
import pytest
from helpers import ROOT, code_cells, parameters_of, stored

from gsovi import cli
from gsovi.batch import catalog
from gsovi.batch.catalog import CATALOG, EXTRAS, find_notebook
from gsovi.batch.grid import read_grid
from gsovi.batch.reproduce import plan
from gsovi.cli import _parse, main
from gsovi.paper.files import InputError
from gsovi.paper.parameters import read_parameters
from gsovi.paper.parameters.rules import USUAL
from gsovi.paper.published import published_settings

EXAMPLE = ROOT / "examples/discounts.yaml"


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("discount", "1e-3", 0.001),
        ("discount", " .5 ", 0.5),
        ("N", "35", 35.0),
        ("n_mdps", "1e2", 100),
        ("n_mdps", "010", 10),
        ("n_mdps", "4_000", 4000),
        ("n_mdps", 35.0, 35),
        ("n_mdps", np.int64(3), 3),
        ("discount", Fraction(9, 10), 0.9),
        ("discount", "-0.0", 0.0),
        ("low", "-5", -5),
        ("N", "[20, 25]", [20.0, 25.0]),
        ("N", "[20,25,]", [20.0, 25.0]),
        ("N", "(20,)", [20.0]),
        ("N", 20, [20.0]),
        ("w", "[1,1.05,'w*']", [1.0, 1.05, "w*"]),
    ],
)
def test_values_mean_what_they_look_like(name, typed, meant):
    assert repr(USUAL[name].read(name, typed, isinstance(meant, list))) == repr(meant)


@pytest.mark.parametrize(
    "typed",
    [
        "2,5",
        "[2,5, 3,5]",
        "[1,000]",
        "[]",
        "[20, 20.0]",
        "[[20]]",
        "[1, , 2]",
        "nan",
        "1e999",
        True,
        None,
        "",
    ],
)
def test_other_values_are_refused_by_name(typed):
    with pytest.raises(InputError, match="^N"):
        USUAL["N"].read("N", typed, is_list=True)


def test_a_folder_name_that_papermill_made_a_number_is_refused():
    with pytest.raises(InputError, match="output_dir"):
        read_parameters({"output_dir": 1.10})


def test_a_parameter_applies_to_the_items_that_have_it():
    jobs = plan([find_notebook(item) for item in ("table1", "table2", "deriv")], [("N", "20")])
    assert [job.parameters for job in jobs] == [{"N": [20]}, {"N": 20}, {}]


def test_options_and_items_come_in_any_order():
    typed = "reproduce table1 -p N 10 table2 -p low -1e3 --out x figure1"
    arguments = _parse(typed.split())
    assert arguments.items == ["table1", "table2", "figure1"]
    (job,) = plan([find_notebook("table2")], arguments.typed)
    assert job.parameters == {"N": 10, "low": -1000}


@pytest.mark.parametrize(
    "edit",
    [
        "discount = 0.8",
        "discount = 1 - 1/20",
        "for discount in [0.5]: pass",
        "discount *= 0.5",
        "n_states = n_actions = 10",
        "N.append(40)",
        "N[0] = 1",
        "del low",
    ],
)
def test_the_papers_items_ignore_an_edited_cell(tmp_path, monkeypatch, capsys, edit):
    saved = stored("table1_smoothing")
    (cell,) = (c for c in saved.cells if "parameters" in c.metadata.get("tags", []))
    cell.source += f"\n{edit}\noutput_dir = 'elsewhere'"
    nbformat.write(saved, tmp_path / "table1_smoothing.ipynb")
    monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
    notebook = catalog.Notebook("table1_smoothing")
    cells = code_cells(nbformat.from_dict(notebook.template.filled({}, "")))
    kept, injected = (c for c in cells if "parameters" in "".join(c.metadata.tags))
    exec(f"{kept.source}\n{injected.source}", {}, values := {})
    papers = published_settings("table1_smoothing") | {"output_dir": "output"}
    assert values == parameters_of(stored("table1_smoothing")) | papers
    assert kept.source == cell.source  # so that refreshing in place loses nothing

    monkeypatch.setattr(cli, "CATALOG", [notebook, catalog.Notebook("missing")])
    assert main(["list"]) == 0
    text = capsys.readouterr().out
    assert "differs from the paper" in text and "discount = 0.9\n" in text and "Cannot be" in text


@pytest.fixture
def refusal(tmp_path, capsys):
    """Runs a command that must be refused before anything starts, and returns its message."""

    def run(*arguments):
        assert main([*arguments, "--out", str(tmp_path / "out")]) == 2
        assert not (tmp_path / "out").exists()
        out, err = capsys.readouterr()
        assert not out and err.count("\n") == 1
        return err

    return run


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table1 -p discont 0.5", "Did you mean discount?"),
        ("table1 -p n 5", "Did you mean N?"),
        ("table1 -p discount 1", "[0, 1)"),
        ("table1 -p discount 0,9", "decimal comma"),
        ("table1 -p n_mdps 2.5", "whole number"),
        ("table1 -p n_mdps 1.000", "thousands"),
        ("table1 -p N print(1)", "positive number"),
        ("table1 table2 -p N [20,25]", "table2_relaxation: N takes one value"),
        ("table1 -p N 1 -p N 2", "twice"),
        ("table1 -p output_dir x", "--out"),
        ("table1 -p n_states 1000000", "n_states = 1000000 needs at least"),
        ("table4 -p n_states [30,2000] -p n_actions 1000", "n_actions = 1000 needs at least"),
        ("table1 -p n_mdps 1e12", "n_mdps = 1000000000000 needs"),
        ("table", "ambiguous"),
        ("tabel1", "Did you mean table1_smoothing?"),
    ],
)
def test_mistakes_on_the_command_line(refusal, arguments, message):
    assert message in refusal("reproduce", *arguments.split())


def test_a_named_notebook_without_its_extra_is_an_error(refusal, monkeypatch):
    monkeypatch.setitem(EXTRAS, "gymnasium", ["absent_module"])
    assert "pip install absent_module" in refusal("reproduce", "tutorial")


def test_a_sweep_without_its_extra_is_an_error(tmp_path, refusal, monkeypatch):
    monkeypatch.setitem(EXTRAS, "benchmark", ["absent_module"])
    (tmp_path / "grid.yaml").write_text("notebook: benchmark")
    assert "pip install absent_module" in refusal("sweep", str(tmp_path / "grid.yaml"))


def test_a_notebook_without_its_extra_is_skipped_unless_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))  # so that each run ends at once, as a failure
    main(["reproduce", "--out", str(tmp_path)])
    out, err = capsys.readouterr()
    assert "Skipped: tutorial" in out and "pip install gymnasium" in out
    tried = set(re.findall(r"^FAILED: (\w+)", err, re.M))
    assert tried == {notebook.name for notebook in CATALOG if not notebook.record.extra}


def test_an_output_folder_that_is_a_file_is_refused(capsys):
    assert main(["reproduce", "table1", "--out", str(EXAMPLE)]) == 2
    assert "output folder" in capsys.readouterr().err


@pytest.mark.parametrize("address", ["127.0.0.1:port", "tcp://127.0.0.1", "htp://127.0.0.1:1"])
@pytest.mark.slow
def test_a_malformed_scheduler_address(tmp_path, capsys, caplog, address):
    assert main(["sweep", str(EXAMPLE), "--out", str(tmp_path), "--scheduler", address]) == 2
    assert f"scheduler at {address}" in capsys.readouterr().err
    assert not caplog.records


HUNDRED = list(range(1, 101))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid:\n  discont: [0.5]", "line 3: table1_smoothing has no parameter 'discont'. Did you"),
        ("grid:\n  discount: [0.5, 1.5]", "[0, 1)"),
        ("grid:\n  discount: [0,7, 0,8]", "decimal comma"),
        ("grid:\n  discount: [0,7; 0,8]", "decimal comma"),
        ("grid:\n  w: [1,1]", "decimal comma"),
        ("grid:\n  N: [2,5, 3,5]", "decimal comma"),
        ("grid:\n  discount:\n    - 0,7", "decimal comma"),
        ("grid:\n  low:\n    - 1\n    - x", "grid.yaml: line 5: table1_smoothing: low must be"),
        ("parameters: {discount: 0,9}", "decimal comma"),
        ("parameters:\n  n_mdps: yes", "whole number"),
        ("parameters:\n  N: {a: 1}", "plain list"),
        ("parameters:\n  N: &loop [*loop]", "plain list"),
        ("grid:\n  N: [1]\n  N: [2]", "line 4: the key N is repeated"),
        ("grid:\n  N: [1, 1.0]", "twice"),
        ("grid:\n  N: [1]\nparameters:\n  N: 2", "twice"),
        ("grid:\n  N: []", "at least one"),
        ("grid: []", "grid must hold lines"),
        ("grid:\n\tN: [1]", "tabs"),
        ("grid:\n  N: [1", "not valid YAML"),
        ("grid:\n  n_states: [10, 1e6]", "n_states = 1000000 needs"),
        ("grids:\n  N: [1]", "Did you mean grid?"),
        ("# caf\xe9", "save it as UTF-8"),
        (f"grid: {{N: {HUNDRED}, low: {HUNDRED}, n_mdps: {HUNDRED}}}", "1,000,000 runs"),
    ],
)
def test_mistakes_in_a_grid_file(refusal, tmp_path, text, message):
    (path := tmp_path / "grid.yaml").write_text(f"notebook: table1\n{text}", encoding="latin-1")
    assert message in refusal("sweep", str(path))


def test_an_empty_grid_file(refusal, tmp_path):
    (path := tmp_path / "grid.yaml").touch()
    assert "name one notebook" in refusal("sweep", str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_however_a_grid_file_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "grid.yaml").write_text(EXAMPLE.read_text(), encoding, newline=newline)
    grid = read_grid(path)
    assert grid.fixed == {"n_mdps": 20, "N": [35]}
    assert grid.axes == {"discount": [0.7, 0.8, 0.9], "first_mdp": [0, 100]}


def test_spaces_pasted_from_a_web_page(tmp_path):
    (path := tmp_path / "grid.yaml").write_text(EXAMPLE.read_text().replace(" ", "\xa0"), "utf-8")
    assert read_grid(path) == read_grid(EXAMPLE)


def test_a_list_parameter_can_be_swept(tmp_path):
    (path := tmp_path / "grid.yaml").write_text("notebook: table1\ngrid:\n  N: [1e1, [20, 25]]")
    assert read_grid(path).points() == [{"N": [10]}, {"N": [20, 25]}]


def test_list_shows_purposes_and_defaults(capsys):
    assert main(["list"]) == 0
    text = capsys.readouterr().out
    assert all(f"{notebook.name}\n  {notebook.purpose}" in text for notebook in CATALOG)
    assert "N = [20, 25, 30, 35]" in text


@pytest.mark.parametrize("folder", ["", 2026])
def test_output_dir_must_name_a_folder(folder):
    with pytest.raises(InputError, match="output_dir must be a folder's name"):
        read_parameters({"output_dir": folder})


DIGITS = "1" * 250_000
LONG_VALUES = {
    "digits": f"parameters:\n  N: {DIGITS}x",
    "aliases": f"parameters:\n  N: [&a {DIGITS}{', *a' * 60_000}]",
    "aliases in an axis": f"grid:\n  N: [&a 1.{DIGITS}{', *a' * 9_000}]",
}


@pytest.mark.slow
@pytest.mark.parametrize("case", LONG_VALUES)
def test_a_long_value_is_refused_with_little_memory_and_without_hanging(refusal, tmp_path, case):
    (path := tmp_path / "grid.yaml").write_text(f"notebook: table1\n{LONG_VALUES[case]}")
    tracemalloc.start()
    refusal("sweep", str(path))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 200e6


def test_the_number_of_jobs_is_a_count_like_any_other(capsys):
    assert _parse(["reproduce", "--jobs", "3"]).jobs == 3
    with pytest.raises(SystemExit):
        _parse(["reproduce", "--jobs", "0"])
    assert "--jobs: it must be a whole number, 1 or more" in capsys.readouterr().err
