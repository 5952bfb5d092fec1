"""The notebook `follow_up`, as the author of the next paper uses it."""

import re
import subprocess
import sys
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, random_arrays, run_all, run_gsovi, shown, stored
from own import Project

from gsovi.paper import experiment, published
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
    assert table(tmp_path)["mean"]["table1", "N=35", "mine"] < 1e-12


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
    for words in ["division by zero", "2: stopped early", "1: gave NaN", "overwrites** changes"]:
        assert text.count(words) == 4, words  # under each table and the figure
    assert len(list(tmp_path.glob("figures/follow_up_table[135].tex"))) == 3
    assert (tmp_path / "figures/follow_up_figure1.pdf").exists()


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
