"""The jobs in CONTRIBUTING.md: a new table, a new claim and a new parameter."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import nbformat
import numpy as np
import pytest
from helpers import N_ENTRIES, ROOT, judgement, notebook_of, run_cells, stored

from gsovi.batch import catalog
from gsovi.batch.grid import read_grid
from gsovi.batch.reproduce import plan
from gsovi.paper import published
from gsovi.paper.files import InputError
from gsovi.paper.notebooks import RUNS, Record
from gsovi.paper.parameters import read_parameters, settings_of
from gsovi.paper.published import published_settings
from gsovi.review import claims


def example(start):
    """The block of code in CONTRIBUTING.md that starts so, under names that no one will take."""
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    blocks = [textwrap.dedent(block) for block in re.findall(r"```\w+\n(.*?) *```", page, re.S)]
    (block,) = (block for block in blocks if block.startswith(start))
    block = block.replace("table6_early", "example").replace("Table VI", "Table XX")
    return block.replace("has converged", "is an example").strip()


def replace(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


RUN_AND_REVIEW = """
from gsovi.cli import main
main(["list"])
print("BEFORE", main(["verify", "."]))
exec({code!r}, {{}})
print("AFTER", main(["verify", ".", "--report", "report.html"]))
"""


def test_the_guides_table_and_claim_need_no_other_edit(tmp_path):
    for folder in ("gsovi", "notebooks", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    parameters, experiment = example("n_mdps"), example("import pandas")
    nbformat.write(notebook_of(parameters, experiment), tmp_path / "notebooks/example.ipynb")
    (tmp_path / "data/published/example.csv").write_text(example("setting,"))
    replace(tmp_path / "data/published/settings.json", "{", "{" + example('"table6') + ",")
    record = example("Record(")
    replace(tmp_path / "gsovi/paper/notebooks.py", "RECORDS = [", f"RECORDS = [{record},")
    claim = f"{example('def ')}\nCLAIMS = [{example('Claim(')},"
    replace(tmp_path / "gsovi/review/claims.py", "CLAIMS = [", claim)

    script = RUN_AND_REVIEW.format(code=f"{parameters}\noutput_dir = '.'\n{experiment}")
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )

    assert "BEFORE 0" in done.stdout and "AFTER 0" in done.stdout, done.stdout + done.stderr
    before, after = done.stdout.split("BEFORE")
    assert "    counts = [3, 5]\n" in before and "Table XX (example): not run" in before
    total = N_ENTRIES + 2
    tables = r"Tables XX, (\w+, )*I, II, .*"  # a later table may stand between ours and the paper's
    assert re.search(rf"{tables}   {total} of {total} error entries agree\n", after)
    assert judgement(after, "is an example") == "holds"
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Table XX: error early on" in report and "Table XX, as we plot it" in report


class TestAForgottenStepIsNamed:
    def test_the_settings(self):
        with pytest.raises(InputError, match="settings.json lacks the paper's settings for new"):
            published_settings("new")

    @pytest.mark.parametrize("tables", [(), (RUNS,)])
    def test_the_main_table(self, tables):
        with pytest.raises(ValueError, match="new has a title, so its `tables` need a main one"):
            Record(name="new", title="Table XX", tables=tables)

    @pytest.mark.parametrize("name", ["table3", "compare"])
    def test_the_record_that_a_claim_needs(self, name, monkeypatch):
        claim = claims.Claim(text="New", check=dict, needs=(name,))
        monkeypatch.setattr(claims, "CLAIMS", [claim])
        with pytest.raises(ValueError, match=f"'New' needs '{name}', which is no record with a"):
            claims.check_claims({})


CELL = "N = 35\nstep = 0.5\noutput_dir = 'x'"
READ = """
from math import pi
from gsovi.paper.parameters import read_parameters
from gsovi.paper.protocols import CONVERGED
from gsovi.paper.published import LABELS, NOISE
p = read_parameters(globals())
total = 7
"""
EXPERIMENT = "seconds = 1.5\nscale = 'large'\nk = 3"


class TestANewParameter:
    @pytest.mark.parametrize("history", [True, False])
    @pytest.mark.parametrize("runs", [1, 2])
    def test_it_is_read_and_nothing_else_is(self, history, runs):
        cells = ["discount = 0.9", CELL, READ, EXPERIMENT] * runs
        p = run_cells(*cells, history=history)["p"]
        assert vars(p) == {"discount": 0.9, "N": 35, "step": 0.5, "output_dir": "x"}

    def test_in_a_plain_dict(self):
        p = read_parameters({"output_dir": "x", "step": 0.5, "sizes": 3}, lists=["sizes"])
        assert settings_of(p) == {"step": 0.5, "sizes": [3]}

    def test_without_a_kernel_private_names_and_ipythons_are_left_out(self):
        namespace = {"_seed": 1, "In": [], "Out": {}, "step": 0.5, "output_dir": "x"}
        assert settings_of(read_parameters(namespace)) == {"step": 0.5}

    def test_one_added_or_changed_between_two_runs(self):
        edited = f"{CELL}\nstep = 'auto'\nsizes = [2 * k for k in (1, 2)]\n_private = 1"
        p = run_cells(CELL, READ, EXPERIMENT, edited, READ)["p"]
        assert settings_of(p) == {"N": 35, "step": "auto", "sizes": [2, 4]}

    def test_a_notebook_of_one_cell(self):
        p = run_cells(CELL + READ, CELL + READ)["p"]
        assert settings_of(p) == {"N": 35, "step": 0.5}

    def test_what_json_cannot_hold_is_stored_without_a_path_or_an_address(self):
        cell = textwrap.dedent("""
            import numpy as np
            from pathlib import Path
            from math import pi
            def helper(): size = 1
            home, rule, grid, limit = Path.home(), lambda x: x, np.arange(2), np.inf
            output_dir = "x"
        """)
        p = run_cells(cell, READ)["p"]
        assert p.rule(3) == 3 and p.limit == np.inf
        assert settings_of(p) == {
            "home": f"<{type(p.home).__name__}>",
            "rule": "<function>",
            "grid": [0, 1],
            "limit": "Infinity",
        }

    @staticmethod
    def under_papermill(default, text):
        injected = f"# Parameters\nstep = {text!r}\noutput_dir = 'y'"
        return run_cells(f"step = {default}\noutput_dir = 'x'", injected, READ)["p"].step

    @pytest.mark.parametrize(
        ("default", "text", "meant"),
        [
            ("0.5", "1e-3", 0.001),
            ("1 / 3", "1e-3", 0.001),
            ("[3]", "[1, 2.5]", [1, 2.5]),
            ("None", "[1, 2]", [1, 2]),
            ("True", "false", False),
            ("True", "no", False),
            ("['a']", "[b, '1']", ["b", "1"]),
            ("'a'", "1e-3", "1e-3"),
            ("str(5)", "007", "007"),
        ],
    )
    def test_text_from_papermill_is_read_like_the_default(self, default, text, meant):
        assert repr(self.under_papermill(default, text)) == repr(meant)

    @pytest.mark.parametrize(
        ("default", "text"), [("0.5", "0,9"), ("True", "?"), ("[3]", "[1,000]"), ("[3]", "[1, x]")]
    )
    def test_or_else_it_is_left_as_text_with_a_warning(self, default, text):
        with pytest.warns(UserWarning, match="^step.*left as text"):
            assert self.under_papermill(default, text) == text

    @pytest.mark.parametrize(
        ("typed", "meant"), [("setp", "step"), ("n", "N"), ("output", "output_dir")]
    )
    def test_a_misspelt_name_from_papermill_is_refused(self, typed, meant):
        with pytest.raises(InputError, match=f"no parameter '{typed}'. Did you mean {meant}"):
            run_cells(CELL, f"# Parameters\n{typed} = 1\n", READ)

    @pytest.mark.parametrize("lines", ["run_id = 1", "step = 0.5\nsteps = 1"])
    def test_but_not_one_that_cannot_be_meant_for_a_parameter(self, lines):
        assert run_cells(CELL, f"# Parameters\n{lines}\n", READ)["p"].step == 0.5

    @pytest.mark.parametrize("before", [[CELL, "pass"], [f"{CELL}; _given_output_dir = 'x'"]])
    def test_nor_one_in_a_cell_that_papermill_cannot_have_injected(self, before):
        assert run_cells(*before, "# Parameters\nsteps = 1", READ)["p"].step == 0.5

    def test_what_papermill_has_converted_stays(self):
        assert run_cells(CELL, "# Parameters\nstep = [1]", READ)["p"].step == [1]

    def test_a_cell_may_start_as_papermills_does(self):
        cell = f"# Parameters\n{CELL}"
        assert run_cells(cell, READ, f"{cell}\nsteps = 1", READ)["p"].steps == 1

    @pytest.mark.slow
    def test_in_a_real_kernel_under_plain_papermill_and_run_twice(self, tmp_path):
        cell = f"{CELL}\nsizes = [1]"
        save = "import json; open('p.jsonl', 'a').write(json.dumps(vars(p)) + '\\n'); p"
        once = [READ, EXPERIMENT, save]
        nbformat.write(notebook_of(cell, *once, f"{cell}\nmore = 1", *once), tmp_path / "in.ipynb")
        typed = ["-y", "{step: 1e-3}", "-p", "sizes", "[1, 2]"]
        command = [sys.executable, "-m", "papermill", "in.ipynb", "out.ipynb", *typed]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        first, second = map(json.loads, (tmp_path / "p.jsonl").read_text().splitlines())
        assert first == {"N": 35, "step": 0.001, "sizes": [1, 2], "output_dir": "x"}
        assert second == {"N": 35, "step": 0.5, "sizes": [1], "more": 1, "output_dir": "x"}


class TestANewParameterInATableOfThePaper:
    @pytest.fixture
    def table1(self, tmp_path, monkeypatch, request):
        saved = stored("table1_smoothing")
        (cell,) = (c for c in saved.cells if "parameters" in c.metadata.get("tags", []))
        cell.source += "\nstep = 0.5\nsizes = (1, 2)\nseed = None"
        cell.source += getattr(request, "param", "")
        nbformat.write(saved, tmp_path / "table1_smoothing.ipynb")
        monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
        monkeypatch.setattr(published, "NOTEBOOKS", tmp_path)
        notebook = catalog.Notebook("table1_smoothing")
        monkeypatch.setattr(catalog, "CATALOG", [notebook])
        return notebook

    @pytest.mark.parametrize("table1", ["\nn_states = 7"], indirect=True)
    def test_an_edit_to_one_of_the_papers_settings_is_pointed_out(self, table1):
        assert "differs from the paper in n_states." in table1.notice()

    @pytest.mark.parametrize("table1", ["\nlabel = 'a'"], indirect=True)
    def test_one_that_takes_text_has_no_decimal_commas(self, tmp_path, table1):
        (tmp_path / "grid.yaml").write_text("notebook: table1\ngrid:\n  label: [1,5, 7]")
        assert read_grid(tmp_path / "grid.yaml").axes == {"label": ["1", "5", "7"]}

    def test_the_command_and_a_grid_set_it(self, tmp_path, table1):
        assert table1.defaults["step"] == 0.5 and not table1.notice()
        (job,) = plan([table1], [("step", "1e-3"), ("sizes", "[3, 4]")])
        assert job.parameters == {"step": 0.001, "sizes": (3, 4)}
        (tmp_path / "grid.yaml").write_text("notebook: table1\ngrid:\n  step: [1e-3, 1]")
        assert read_grid(tmp_path / "grid.yaml").axes == {"step": [0.001, 1]}

    @pytest.mark.parametrize(
        ("saved", "departs_in"),
        [
            ({}, []),  # a folder from before
            ({"step": 0.5, "sizes": [1, 2], "seed": None}, []),
            ({"step": 0.25, "sizes": [1, 2], "seed": 1}, ["step, seed"]),
        ],
    )
    def test_another_value_is_not_the_papers(self, table1, results, verify, saved, departs_in):
        path = results / "table1_smoothing.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | saved))
        status, text = verify()
        assert status == 0 and re.findall(r"than the paper's \((.*)\)", text) == departs_in
