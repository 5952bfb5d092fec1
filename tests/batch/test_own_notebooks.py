"""Sweeping a notebook of one's own, and never losing a table."""

import contextlib
import csv
import json
import os
import shutil
import threading

import nbformat
import pandas as pd
import pytest
from helpers import ROOT, run_gsovi, shown, stored
from own import toy_job

from gsovi.batch import merge, own
from gsovi.batch.grid import read_grid
from gsovi.batch.job import execute
from gsovi.batch.pool import _require_same_dask
from gsovi.cli import main
from gsovi.paper.files import InputError

DEFAULTS = """
count = 3
step = 0.5
flag = False
label = "plain"
sizes = [1, 2]
anything = None
discount = 5
output_dir = "elsewhere"
"""
WRITES = "open(output_dir + '/results.csv', 'w').write('step,out\\n9,1\\n')"


@pytest.fixture
def home(tmp_path):
    notebook(tmp_path, WRITES)
    return tmp_path


def notebook(home, code, parameters=DEFAULTS, tag="parameters"):
    cells = [nbformat.v4.new_code_cell(source) for source in (parameters, code)]
    cells[0].metadata.tags = [tag]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), home / "mine.ipynb")


def grid(home, text, name="./mine.ipynb"):
    (home / "grid.yaml").write_text(f"notebook: {name}\n{text}", encoding="utf-8")
    return home / "grid.yaml"


def sweep(home, text, status=0):
    done = run_gsovi("sweep", grid(home, text), "--out", home / "out")
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr


def table(home, name="results"):
    with (home / f"out/{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("count", "010", 10),
        ("count", "1e3", 1000),
        ("count", "0.5", 0.5),
        ("count", "12345678901234567890", 12345678901234567890),
        ("step", "1", 1.0),
        ("step", "-1e-3", -0.001),
        ("flag", "Yes", True),
        ("label", "010", "010"),
        ("label", "no", "no"),
        ("label", "1,5", "1,5"),
        ("sizes", "4", [4]),
        ("sizes", "[]", []),
        ("anything", "1e-3", 0.001),
        ("anything", "true", True),
        ("anything", "no", "no"),
        ("anything", "'7'", "7"),
        ("anything", "null", None),
        ("anything", "[1, a, false]", [1, "a", False]),
        ("discount", "12", 12),  # it does not call read_parameters
    ],
)
def test_a_value_is_of_its_defaults_kind(home, name, typed, meant):
    fixed = read_grid(grid(home, f"parameters:\n  {name}: {typed}")).fixed
    assert repr(fixed[name]) == repr(meant)


@pytest.mark.parametrize(
    ("lines", "meant"),
    [
        ("parameters:\n  label: '10~km'", "10~km"),
        ('parameters:\n  label: "~10~km~"', "~10~km~"),
        ("parameters:\n  label: 10~km", "10~km"),
        ("parameters:\n  label: |-\n    10~km", "10~km"),
        ("parameters:~#~it's~pasted\r\n~~label:~'10~km~'~", "10~km~"),
        ("parameters:\n~~label:~>-\n~~~~10~km\n~~~~away", "10~km away"),
        ("parameters:\n~~label:~two~words", "two words"),
        ("parameters:~{count:~1,~label:~'é~😀'}", "é~😀"),
    ],
)
def test_a_no_break_space_stays_in_a_text_and_is_a_space_elsewhere(home, lines, meant):
    lines, meant = (text.replace("~", "\N{NO-BREAK SPACE}") for text in (lines, meant))
    assert read_grid(grid(home, lines)).fixed["label"] == meant


ALIASES = f"grid:\n  anything: [&a [{'1, ' * 2000}], &b [{'*a, ' * 2000}]]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters: {step: fast}", "step takes a number"),
        ("parameters:\n  step: 0,5", "decimal comma"),
        ("grid:\n  step: [0,5, 0,7]", "decimal comma"),
        ("parameters: {flag: 1}", "true or false"),
        ("parameters: {step: [1]}", "step takes a number"),
        ("parameters: {stop: 1}", "Did you mean step"),
        ("files: [absent.py]", "no file 'absent.py'"),
        ("files: {a: b}", "list of names"),
        pytest.param(ALIASES, "too many values", id="aliases"),
        pytest.param("#" * 2_000_001, "limit of 2 MB", id="large"),
    ],
)
def test_mistakes_in_the_grid(home, text, message):
    with pytest.raises(InputError, match=message):
        read_grid(grid(home, text))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
class TestAPipe:
    @pytest.fixture
    def pipe(self, tmp_path):
        os.mkfifo(tmp_path / "pipe")
        return tmp_path / "pipe"

    def test_it_is_read_to_its_end(self, pipe):
        text = "#" * 500_000 + "\nnotebook: table1"  # more than a pipe holds at once
        threading.Thread(target=pipe.write_text, args=[text], daemon=True).start()
        assert read_grid(pipe).notebook.name == "table1_smoothing"

    def test_one_that_never_ends_is_refused(self, pipe):
        def write_until_closed():
            with contextlib.suppress(BrokenPipeError), pipe.open("wb") as file:
                while True:
                    file.write(b"# more\n" * 1000)

        threading.Thread(target=write_until_closed, daemon=True).start()
        with pytest.raises(InputError, match="limit of 2 MB"):
            read_grid(pipe)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": WRITES, "tag": "other"}, "no code cell tagged `parameters`"),
        ({"code": WRITES, "parameters": "step = 1"}, "must set output_dir"),
        ({"code": WRITES, "parameters": "step = ("}, "not valid Python"),
    ],
)
def test_an_unfit_notebook_is_refused_before_any_run(home, capsys, options, message):
    notebook(home, **options)
    assert main(["sweep", str(grid(home, "")), "--out", str(home / "out")]) == 2
    assert message in capsys.readouterr().err and not (home / "out").exists()


def test_a_shipped_name_still_means_ours(home):
    shutil.copy(home / "mine.ipynb", home / "table1.ipynb")
    assert read_grid(grid(home, "", "table1.ipynb")).notebook.name == "table1_smoothing"
    assert read_grid(grid(home, "", "./table1.ipynb")).notebook.path
    assert read_grid(grid(home, "", "mine.ipynb")).notebook.path


def test_files_keep_their_place_and_have_a_limit(home, monkeypatch):
    (home / "lib/__pycache__").mkdir(parents=True)
    for name in ("lib/a.py", "lib/__pycache__/a.pyc", "b.txt"):
        (home / name).write_text("12345")
    path = grid(home, "files: [lib, ./b.txt, lib\\a.py]")
    assert read_grid(path).files == {"b.txt": b"12345", "lib/a.py": b"12345"}
    monkeypatch.setattr(own, "MAX_BYTES", 9)
    with pytest.raises(InputError, match="exceed the limit"):
        read_grid(path)


@pytest.mark.slow
class TestRuns:
    def test_files_reach_the_run_and_an_edit_makes_a_new_one(self, home):
        notebook(home, "import method\nopen('output/results.csv', 'w').write(method.TABLE)")
        (home / "method.py").write_text("TABLE = 'out\\n1\\n'")
        assert "list it under `files:`" in sweep(home, "", status=1)
        sweep(home, "files: [method.py]")
        assert "1 reused" in sweep(home, "files: [method.py]")
        (home / "method.py").write_text("TABLE = 'out\\n2\\n'")
        text = sweep(home, "files: [method.py]")
        assert text.index("will be run again") < text.index("kept as") < text.index("1 computed")
        assert (table(home), table(home, "results.1")) == ([["out"], ["2"]], [["out"], ["1"]])

    def test_text_stays_text_and_columns_merge_by_name(self, home):
        code = (
            "import csv\nwith open(output_dir + '/results.csv', 'w', encoding='utf-8') as f:\n"
            "    csv.writer(f).writerows([['label', f'n{len(label)}'], [label[::-1], -1.5]])"
        )
        notebook(home, code)
        texts = ["=1+1", '"); 1/0 #\\é\n{x}']
        sweep(home, f"grid:\n  label: {json.dumps(texts)}")
        assert table(home) == [
            ["label", "label_result", "n4", "n15"],
            ["'=1+1", "1+1=", "-1.5", ""],
            [texts[1], texts[1][::-1], "", "-1.5"],
        ]

    @pytest.mark.parametrize(
        ("code", "cause"),
        [("results = 1", "wrote no table"), (WRITES.replace("9,1", "9,1,7"), "more cells than")],
    )
    def test_a_run_without_a_whole_table_fails(self, home, code, cause):
        notebook(home, code)
        assert cause in sweep(home, "", status=1)

    def test_a_renamed_copy_of_ours_keeps_its_rules(self, home):
        shutil.copy(ROOT / "notebooks/table1_smoothing.ipynb", home / "mine.ipynb")
        assert "[0, 1)" in sweep(home, "parameters: {discount: 12}", status=2)
        sweep(home, "parameters: {n_mdps: 2}\ngrid: {N: [20]}")
        assert table(home)[0][:2] == ["N", "protocol"] and len(table(home)) == 7

    def test_the_example(self, tmp_path):
        done = run_gsovi("sweep", ROOT / "examples/own/grid.yaml", "--out", tmp_path)
        assert done.returncode == 0, done.stderr
        sweeps = pd.read_csv(tmp_path / "results.csv").query("model == 'inventory'").sweeps
        assert sweeps.iloc[0] == pytest.approx(2 * sweeps.iloc[1], rel=0.05)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (["notes.txt"], "no table"),
        (["a.csv", "a.json", "b.csv", "b.json"], "several main tables"),
    ],
)
def test_a_run_needs_one_main_table(files, cause):
    with pytest.raises(InputError, match=f"it wrote {cause}"):
        merge.find_table([f"data/results/{name}" for name in files], "mine")


def test_a_table_is_kept_only_if_the_new_one_lacks_its_rows(tmp_path):
    def write(text):
        kept = merge.replace_tables(tmp_path, text, b"index")
        return kept and (kept.name, kept.read_bytes())

    assert [write(b"a\n1\n"), write(b"a\n2\n1\n")] == [None, None]
    assert write(b"a\n") == ("results.1.csv", b"a\n2\n1\n")  # as after Ctrl-C
    assert [write(b"b\n3\n"), write(b"a\n3\n")] == [None, ("results.2.csv", b"b\n3\n")]


def test_a_worker_with_another_scipy_refuses_the_job():
    job = toy_job(SciPy="0.1")
    assert "planned with another version of SciPy" in execute(job, "batch").error


def test_another_dask_is_named():
    here, there = ({"packages": {"dask": "1", "distributed": v}} for v in "12")
    with pytest.raises(InputError, match="tcp://w has distributed 2, and you have 1"):
        _require_same_dask({"client": here, "scheduler": here, "workers": {"tcp://w": there}})


NEW_MODEL = 'MODELS["mine"] = gsovi.MDP([[[0.5, 0.5], [0.5, 0.5]]], [1, 0], 0.5)'
NEW_METHODS = """
def hangs(mdp, q):
    yield q
    time.sleep(1000)

METHODS |= {
    "explodes": lambda mdp, q: (q * 10.0**n for n in range(99)),
    "raises": lambda mdp, q: 1 / 0,
    "stops": lambda mdp, q: [q],
    "hangs": hangs,
}
"""


@pytest.mark.slow
class TestCompare:
    def test_a_copy_with_a_new_model_and_unruly_methods(self, tmp_path):
        copy = stored("compare")
        for mark, code in [("**Add a model**", NEW_MODEL), ("**Add a method**", NEW_METHODS)]:
            (place,) = (k for k, cell in enumerate(copy.cells) if mark in cell.source)
            copy.cells.insert(place + 1, nbformat.v4.new_code_cell(code))
        nbformat.write(copy, tmp_path / "mine.ipynb")
        sweep(tmp_path, "parameters: {models: mine, time_limit: 1}")
        results = pd.read_csv(tmp_path / "out/results.csv").set_index("method")
        assert results.outcome[["explodes", "stops", "hangs", "SOVI"]].tolist() == [
            "diverged",
            "ended",
            "out of time",
            "arrived",
        ]
        assert results.outcome["raises"].startswith("failed: ZeroDivisionError")
        # V* = (1.5, 0.5) and Q₀ = (1, 0), so the error is 2⁻ⁿ⁻¹ after n sweeps.
        assert results.iterations["value iteration"] == 19
        assert "w* is 1 on 0 of" in shown(stored("mine", next(tmp_path.glob("out/runs/*"))))
