"""The notebook `follow_up`, as the author of the next paper uses it."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, code_cells, random_arrays, run_all, run_cells, run_gsovi, shown, stored
from own import Project

from gsovi.paper import experiment, published, timing
from gsovi.paper.protocols import CORRECTED, Trial
from gsovi.paper.random_mdps import random_problem

pytestmark = pytest.mark.slow

PAPERS = ["vi", "sovi", "gsovi"]
ENTRY = ["experiment", "setting", "algorithm"]

G_SOVI_AGAIN = """
def again(mdp, q0, N):
    return gsovi.second_order_value_iteration(mdp, q0, N, gsovi.optimal_relaxation(mdp))

METHODS = {"G-SOVI": again}
"""
UNRULY = """
def overwrites(mdp, q):
    while True:
        q[:] = 0
        yield q

METHODS = {
    "overwrites": overwrites,
    "raises": lambda mdp, q: 1 / 0,
    "stops": lambda mdp, q: [q, q],
    "gives NaN": lambda mdp, q: [q, q * np.nan],
    "plain": lambda mdp, q: gsovi.value_iteration(mdp, q),
}
"""
SKIPS_THE_START = """
def skips(mdp, q):
    while True:
        q = q_values(mdp, q.max(axis=1))
        yield q

METHODS = {"skips": skips}
"""
# V* is 1 / (1 - γ) in every state.
SPARSE_RINGS = """
from scipy import sparse

def make_mdp(k, stream, n_states, n_actions, discount):
    onwards = sparse.csr_array(np.roll(np.eye(n_states), k + 1, axis=1))
    return gsovi.MDP([onwards] * n_actions, np.ones(n_states), discount)
"""


def copy_with(**sources):
    """The notebook, with the cells that have these tags overwritten."""
    notebook = stored("follow_up")
    for tag, source in sources.items():
        (cell,) = (cell for cell in notebook.cells if tag in cell.metadata.get("tags", []))
        cell.source = source
    return notebook


def table(folder, suffix="", index=ENTRY):
    path = folder / f"data/results/follow_up{suffix}.csv"
    return pd.read_csv(path, index_col=index).sort_index()


def test_the_published_protocol_gives_the_papers_digits(tmp_path, no_figures):
    run_all(copy_with(methods="METHODS = {}"), {}, protocol="published", output_dir=tmp_path)
    results = table(tmp_path)
    for name, item in [("table1", "table1_smoothing"), ("table3", "table3_problem_size")]:
        for row in published.published_rows(item):
            setting = slice(None) if row["setting"] == "all" else [row["setting"]]
            entries = results.loc[(name, setting, row["algorithm"]), ["mean", "std"]]
            assert all(published.entry_agrees(row, *entry) for entry in entries.to_numpy()), row
    assert results.groupby("experiment").size().tolist() == [12, 12, 9]

    ends = table(tmp_path, "_figure1")["mean"]["figure1", "updates=50"]
    for row in published.published_rows("figure1_convergence"):
        assert ends[row["algorithm"]] == pytest.approx(float(row["error"]), abs=1e-8)


def test_g_sovi_as_a_new_method_differs_by_nothing(tmp_path, no_figures):
    run_all(copy_with(methods=G_SOVI_AGAIN), {}, n_mdps=3, output_dir=tmp_path)
    differences = table(tmp_path, "_differences").drop("table5")
    assert differences.xs("G-SOVI", level="algorithm").to_numpy().tolist() == [[0, 0, 0]] * 8
    assert (differences.xs("sovi", level="algorithm").difference > 0).all()


def test_the_readmes_example(tmp_path, no_figures):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (cell,) = re.findall(r"```python\n([^`]*METHODS[^`]*)```", readme)
    run_all(copy_with(methods=cell), {}, n_mdps=1, output_dir=tmp_path)
    means = table(tmp_path)["mean"]  # it is value iteration
    assert means["table1", "N=35", "mine"] == pytest.approx(means["table1", "N=35", "vi"])


def test_each_method_races_for_the_time_of_the_tables_sweeps(tmp_path, no_figures, monkeypatch):
    """On this clock a sweep takes one second, and a Newton step twenty."""
    clock = SimpleNamespace(seconds=0)

    def taking(seconds, update):
        def timed(*arguments):
            clock.seconds += seconds
            return update(*arguments)

        return timed

    monkeypatch.setattr(experiment, "time", SimpleNamespace(perf_counter=lambda: clock.seconds))
    monkeypatch.setattr(experiment, "q_values", taking(1, experiment.q_values))
    monkeypatch.setattr(experiment, "reduced_step", taking(20, experiment.reduced_step))
    run_all(copy_with(methods="METHODS = {}"), {}, n_mdps=1, output_dir=tmp_path)
    updates = table(tmp_path).updates["table5"].unstack()
    assert updates[PAPERS].to_numpy().tolist() == [[50, 2, 2], [100, 5, 5], [200, 10, 10]]


def test_unruly_methods_are_named_and_leave_the_others_alone(tmp_path, said):
    run_all(copy_with(methods=UNRULY), {}, n_mdps=2, output_dir=tmp_path)
    results = table(tmp_path)
    empty = results["mean"].isna().groupby("algorithm")
    assert empty.all().equals(empty.any())
    assert empty.all().index[empty.all()].tolist() == ["gives NaN", "raises", "stops"]

    errors = table(tmp_path, "_runs", [*ENTRY, "mdp"]).error
    trial = Trial(1, random_problem(1, 30, 10, 0.9, 10), CORRECTED)
    for name, *run in [("plain", "vi", 10), ("gsovi", "gsovi", 10, 35, "w*")]:
        expected = trial.run("", *run)["error"]
        assert errors["table3", "states=30", name, 1] == pytest.approx(expected, rel=1e-10)

    text = "\n".join(said)
    for words in ["division by zero", "2: stopped early", "1: gave NaN", "overwrites changes"]:
        assert text.count(words) == 4, words  # under each table and the figure
    assert len(list(tmp_path.glob("figures/follow_up_table[135].tex"))) == 3
    assert (tmp_path / "figures/follow_up_figure1.pdf").exists()


def test_skipping_the_start_gains_nothing(tmp_path, no_figures):
    chosen = {"n_mdps": 2, "experiments": ["table1", "table3", "figure1"]}
    run_all(copy_with(methods=SKIPS_THE_START), {}, **chosen, output_dir=tmp_path)
    for suffix in ("", "_figure1"):
        means = table(tmp_path, suffix)["mean"].unstack()
        assert means.skips.tolist() == means.vi.tolist()


def test_a_race_on_a_busy_machine(tmp_path, said, monkeypatch):
    monkeypatch.setattr(timing, "LEAST_SHARE", 2)
    run_all(stored("follow_up"), {}, n_mdps=1, experiments="table5", output_dir=tmp_path)
    latex = (tmp_path / "figures/follow_up_table5.tex").read_text()
    assert "busy machine" in latex and "textbf" not in latex
    assert any("busy machine" in text for text in said)


class TestSomeExperiments:
    @pytest.mark.parametrize(
        ("name", "files"),
        [
            ("table1", {"table1.tex"}),
            ("table3", {"table3.tex"}),
            ("table5", {"table5.tex", "load.csv"}),
            ("figure1", {"figure1.pdf", "figure1.png", "figure1.csv"}),
        ],
    )
    def test_one_alone_writes_its_own_files(self, tmp_path, said, name, files):
        run_all(stored("follow_up"), {}, n_mdps=1, experiments=name, output_dir=tmp_path)
        written = {path.name.removeprefix("follow_up_") for path in tmp_path.rglob("follow_up_*")}
        assert written == {*files, "runs.csv", "differences.csv"}
        assert table(tmp_path).index.unique("experiment").tolist() == [name]
        assert not any("earlier run" in text for text in said)

    def test_the_files_of_another_are_kept_and_named(self, tmp_path, said):
        for name in ("figure1", "table3", "table1"):
            run_all(stored("follow_up"), {}, n_mdps=1, experiments=name, output_dir=tmp_path)
        stale = said[-1].rpartition(": ")[2].split(", ")
        assert stale == [
            "data/results/follow_up_figure1.csv",
            "figures/follow_up_figure1.pdf",
            "figures/follow_up_figure1.png",
            "figures/follow_up_table3.tex",
        ]
        assert all((tmp_path / name).exists() for name in stale)

    @pytest.mark.parametrize("experiments", [["table1", "tabel3"], []])
    @pytest.mark.filterwarnings("ignore:experiments")
    def test_a_slip_in_the_cell_itself_is_refused(self, experiments):
        notebook = stored("follow_up")
        cells = [cell.source for cell in code_cells(notebook)]
        (place,) = (k for k, source in enumerate(cells) if "= Output(" in source)
        typed = re.sub("experiments = .*", f"experiments = {experiments}", cells[place - 1])
        with pytest.raises(ValueError, match="experiments must be among"):
            run_cells(cells[0], typed, cells[place])

    def test_first_mdp_chooses_the_mdps_of_each(self, tmp_path, no_figures):
        run_all(stored("follow_up"), {}, n_mdps=2, first_mdp=700, output_dir=tmp_path)
        errors = table(tmp_path, "_runs", [*ENTRY, "mdp"]).error
        assert errors.index.unique("mdp").tolist() == [700, 701]
        trial = Trial(701, random_problem(701, 10, 5, 0.9, 10), CORRECTED)
        assert errors["table1", "N=20", "vi", 701] == pytest.approx(
            trial.run("", "vi", 50)["error"]
        )


def test_a_copy_needs_no_other_file():
    assert "](" not in "".join(
        cell.source for cell in stored("follow_up").cells if cell.cell_type == "markdown"
    )


class TestOnesOwnMdps:
    def test_a_generator(self, tmp_path, no_figures, said):
        run_all(copy_with(mdps=SPARSE_RINGS), {}, n_mdps=2, output_dir=tmp_path)
        means = table(tmp_path)["mean"]["table1", "N=20"]
        bias = 0.9 * np.log(5) / 20 / (1 - 0.9)  # as five actions tie
        assert [means["sovi"], means["gsovi"]] == pytest.approx([bias, bias])
        assert any("On every MDP w* is 1" in text for text in said)

    def test_one_that_ignores_the_size_is_refused(self, tmp_path):
        one_size = "def make_mdp(*_):\n    return gsovi.MDP([np.eye(10)], np.ones(10), 0.5)"
        with pytest.raises(ValueError, match="gave 10 states, and not 30"):
            run_all(copy_with(mdps=one_size), {}, n_mdps=1, output_dir=tmp_path)

    def test_a_fixed_model_that_lacks_some_actions(self, tmp_path, no_figures, said):
        kernel = run_all(stored("follow_up"), {}, model="inventory", n_mdps=2, output_dir=tmp_path)
        results = table(tmp_path)
        assert results["mean"].notna().all() and results.remark.isna().all()
        assert (results["std"]["table3", f"states={kernel['FIXED'].n_states}", "vi"]) > 0
        assert set(results.loc["table5"].index.unique("setting")) == {
            f"sweeps={n}" for n in (50, 100, 200)
        }
        assert any("Table III has a single row" in text for text in said)
        assert "starts alone" in (tmp_path / "figures/follow_up_table3.tex").read_text("utf-8")


def save_model(path, discount):
    P, R = random_arrays(S=4, A=2)
    path.parent.mkdir(exist_ok=True)
    np.savez(path, P=P, R=R, discount=discount)


class TestTheWaysToRunIt:
    def test_a_copy_under_plain_papermill(self, tmp_path):
        save_model(tmp_path / "my model.npz", 0.5)
        nbformat.write(stored("follow_up"), tmp_path / "mine.ipynb")
        typed = ["-p", "model", "my model.npz", "-p", "n_mdps", "2"]
        command = [sys.executable, "-m", "papermill", "mine.ipynb", "run.ipynb", *typed]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        assert "a discount of 0.5" in shown(nbformat.read(tmp_path / "run.ipynb", 4))
        assert len(table(tmp_path / "output", "_runs")) == (4 + 1 + 3) * 4 * 2

    def test_the_command_finds_a_file_from_where_it_was_given(self, tmp_path):
        save_model(tmp_path / "models/mine.npz", 0.5)
        (home := tmp_path / "work").mkdir()
        command = ["reproduce", "follow_up", "-p", "n_mdps", "1", "-p", "model"]
        done = run_gsovi(*command, "../models/mine.npz", cwd=home)
        assert done.returncode == 0, done.stderr
        assert "a discount of 0.5" in shown(stored("follow_up", home / "output"))
        done = run_gsovi(*command, "absent.npz", cwd=home)
        assert done.returncode == 2 and "no file 'absent.npz'" in done.stderr
        np.savez(home / "wrong.npz", P=None)
        done = run_gsovi(*command, "wrong.npz", cwd=home)
        assert done.returncode == 2 and "wrong.npz: its array P holds" in done.stderr

    def test_the_command_says_where_the_tables_are_and_what_to_doubt(self, tmp_path):
        command = ["reproduce", "follow_up", "-p", "n_mdps", "2", "-p", "experiments"]
        first = run_gsovi(*command, "table1", "-p", "protocol", "published", cwd=tmp_path).stdout
        assert "not run" not in first and "earlier run" not in first
        assert str(Path("output/figures/follow_up_table1.tex")) in first
        assert "  follow_up: in table1, The reference is far from V*" in first

        second = run_gsovi(*command, "table3", cwd=tmp_path).stdout
        assert "Warning" not in second
        assert "not from this one: figures/follow_up_table1.tex\n" in second

    def test_a_sweep_names_a_method_and_its_fault_even_when_it_is_resumed(self, tmp_path):
        project = Project(tmp_path)
        project.save(copy_with(methods='METHODS = {"my own": lambda mdp, q: [q, q * np.nan]}'))
        grid = "parameters: {n_mdps: 1, experiments: table1}\ngrid: {first_mdp: [5]}"
        for count in ("1 computed", "1 reused"):
            printed = project.sweep(grid)
            assert count in printed
            assert re.search("\n  mine first_mdp=5: in table1, my own .* gave NaN", printed)

    def test_the_notebooks_own_steps_for_tuning(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        notebook = stored("follow_up")
        steps = notebook.cells[-1].source.partition("## Tuning")[2]
        grid, choosing = map(textwrap.dedent, re.findall(r"(?s)```\w+\n(.*?) *```", steps))
        for cell in code_cells(notebook):
            cell.source = cell.source.replace("0.3 *", "p.beta *")
            cell.source = cell.source.replace("first_mdp = 0", "first_mdp = 0\nbeta = 0.3")
        nbformat.write(notebook, "mine.ipynb")
        Path("tune.yaml").write_text(grid)
        done = run_gsovi(*re.search("`gsovi (.*?)`", steps)[1].split())
        assert done.returncode == 0 and "Warning" not in done.stdout, done.stderr

        reading, showing = choosing.splitlines()
        errors = eval(showing, run_cells("import pandas as pd", reading))
        assert f"-p beta {errors['N=35'].idxmin()}`" in steps
        runs, *_ = tmp_path.glob("tuning/runs/*/data/results/follow_up_runs.csv")
        assert pd.read_csv(runs).mdp.min() >= 100  # beyond the paper's

    def test_a_sweep_brings_the_file_along_and_merges_the_runs(self, tmp_path):
        save_model(tmp_path / "mine.npz", 0.5)
        grid = "notebook: follow_up\nparameters: {n_mdps: 1, protocol: published}\n"
        (tmp_path / "grid.yaml").write_text(grid + "grid: {model: [mine.npz, paper]}")
        done = run_gsovi("sweep", tmp_path / "grid.yaml", "--out", tmp_path / "out")
        assert done.returncode == 0, done.stderr
        runs = pd.read_csv(tmp_path / "out/results_runs.csv")
        assert runs.groupby("model").size().to_dict() == {"mine.npz": 32, "paper": 44}
        assert "far from V*" in done.stdout

    def test_a_sweep_of_a_copy(self, tmp_path):
        project = Project(tmp_path)
        project.save(copy_with(methods=G_SOVI_AGAIN))
        assert project.grid("grid: {n_mdps: [own, 3]}").axes == {"n_mdps": ["own", 3]}
        project.sweep("parameters: {n_mdps: 1}")
        assert {row["algorithm"] for row in project.rows()} == {*PAPERS, "G-SOVI"}
