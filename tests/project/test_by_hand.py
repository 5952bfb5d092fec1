"""The MDPs as files, and the notebook that computes the entries from them."""

import csv

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, run_all, stored
from mdptoolbox.mdp import PolicyIteration

from gsovi.batch.catalog import find_notebook
from gsovi.batch.reproduce import plan
from gsovi.paper.files import InputError
from gsovi.paper.published import ERROR_TABLES, published_settings
from gsovi.paper.random_mdps import random_problem

COLUMNS = {
    "transitions": "n_states,mdp,state,action,next,p",
    "pairs": "n_states,mdp,state,action,reward,start_vi,start_sovi,start_gsovi",
    "states": "n_states,mdp,state,reference,optimal",
}


def notebook_of(table):
    return find_notebook(table).name


def column_of(table, file, name, S, k):
    with (ROOT / f"data/mdps/{table}/{file}.csv").open(newline="") as text:
        rows = (r for r in csv.DictReader(text) if (r["n_states"], r["mdp"]) == (str(S), str(k)))
        return np.array([float(row[name]) for row in rows])


@pytest.mark.committed
class TestTheCommittedFiles:
    def test_they_are_those_of_the_default_tables(self):
        headers = {
            path.relative_to(ROOT / "data/mdps").as_posix(): path.read_text().partition("\n")[0]
            for path in ROOT.glob("data/mdps/*/*")
        }
        assert headers == {
            f"{table}/{name}.csv": columns
            for table in find_notebook("by_hand").defaults["tables"]
            for name, columns in COLUMNS.items()
        }

    def test_their_page_names_every_folder_and_column(self):
        page = (ROOT / "data/README.md").read_text(encoding="utf-8")
        folders = [f"{path.name}/" for path in ROOT.glob("data/*") if path.is_dir()]
        columns = ",".join(COLUMNS.values()).split(",")
        assert [name for name in [*folders, *columns] if f"`{name}`" not in page] == []

    def test_their_page_names_every_file_of_the_papers_digits_and_its_columns(self):
        page = (ROOT / "data/README.md").read_text(encoding="utf-8")
        for path in ROOT.glob("data/published/[tf]*.csv"):
            names = [path.name, *pd.read_csv(path).columns]
            assert [name for name in names if f"`{name}`" not in page] == []

    @pytest.mark.parametrize(("table", "S", "k"), [("table1", 10, 99), ("table5", 30, 9)])
    def test_the_last_mdp_reads_back_exactly(self, table, S, k):
        p = published_settings(notebook_of(table))
        mdp, starts = random_problem(k, S, p["n_actions"], p["discount"], p["low"])
        P = column_of(table, "transitions", "p", S, k).reshape(S, -1, S).swapaxes(0, 1)
        R = column_of(table, "pairs", "reward", S, k).reshape(S, -1)
        assert all(np.array_equal(P[a], mdp.transitions(a)) for a in range(mdp.n_actions))
        assert np.array_equal(R, mdp.rewards)
        for name, start in starts.items():
            assert np.array_equal(column_of(table, "pairs", f"start_{name}", S, k), start.ravel())

        toolbox = PolicyIteration(P, R, p["discount"])
        toolbox.run()
        assert column_of(table, "states", "optimal", S, k) == pytest.approx(toolbox.V, abs=1e-9)


@pytest.mark.parametrize("notebook", [*ERROR_TABLES, "table4_step_time"])
@pytest.mark.committed
def test_each_table_links_to_it(notebook):
    assert "](by_hand.ipynb" in stored(notebook).cells[0].source


@pytest.mark.parametrize("typed", ["table4", "[table1, table1]", "[]", "../table1"])
def test_other_tables_are_refused(typed):
    with pytest.raises(InputError, match="by_hand: tables (must be among|lists|needs)"):
        plan([find_notebook("by_hand")], [("tables", typed)])


@pytest.mark.slow
class TestARun:
    @pytest.mark.parametrize("table", ["table1", "table2", "table3", "table5"])
    def test_it_gives_the_packages_error_on_every_mdp(self, table, tmp_path, capsys):
        kernel = run_all(stored("by_hand"), {}, tables=table, output_dir=tmp_path)

        results = pd.read_csv(tmp_path / "data/results/by_hand.csv")
        assert results.columns.tolist() == ["table", "setting", "algorithm", "mean", "std"]
        assert f"{len(results)} of {len(results)} entries agree" in capsys.readouterr().out
        runs = pd.read_csv(ROOT / f"data/results/{notebook_of(table)}_runs.csv")
        entries = runs.query("protocol == 'published'").groupby(["setting", "algorithm"]).error
        assert len(results) == len(entries)
        for entry in results.itertuples():
            expected = entries.get_group((entry.setting, entry.algorithm))
            errors = kernel["errors"][table, entry.setting, entry.algorithm]
            assert errors == pytest.approx(expected.to_numpy(), abs=1e-8)
            assert [entry.mean, entry.std] == pytest.approx([errors.mean(), errors.std()])

        assert [path.name for path in tmp_path.glob("data/mdps/*")] == [table]
        for path in ROOT.glob(f"data/mdps/{table}/*"):
            fresh = pd.read_csv(tmp_path / path.relative_to(ROOT))
            pd.testing.assert_frame_equal(fresh, pd.read_csv(path), rtol=0, atol=1e-10)

    def test_it_computes_from_the_files_alone(self, tmp_path, capsys):
        notebook = stored("by_hand")
        cells = notebook.cells
        middle = next(k for k, cell in enumerate(cells) if "forget the package" in cell.source)
        notebook.cells = cells[:middle]
        kernel = run_all(notebook, {}, tables="table5", output_dir=tmp_path)
        for name in ("trials", "trial", "papers", "published_settings", "files", "rows"):
            del kernel[name]
        path = tmp_path / "data/mdps/table5/states.csv"
        states = pd.read_csv(path)
        states.loc[states.n_states == 20, "reference"] += 1
        states.to_csv(path, index=False)

        notebook.cells = cells[middle:]
        with pytest.raises(AssertionError):  # the last section notices that the file is wrong
            run_all(notebook, kernel)
        assert "6 of 9 entries agree" in capsys.readouterr().out
