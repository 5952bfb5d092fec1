"""`gsovi verify` names a file that has been changed, and concludes nothing from it."""

import json
import math
import os
import shutil
import tracemalloc

import pandas as pd
import pytest
from helpers import N_ENTRIES, ROOT, judgement, unpack_release

from gsovi.cli import main
from gsovi.paper.notebooks import RECORDS
from gsovi.paper.published import ERROR_TABLES

TABLE1, TABLE2, TABLE4 = "table1_smoothing", "table2_relaxation", "table4_step_time"
TABLE5, FIGURE = "table5_equal_time", "figure1_convergence"
STEMS = [record.name + table.suffix for record in RECORDS for table in record.tables]
OF_MANY_DIGITS = [stem for stem in STEMS if not stem.endswith(("_steps", "_load"))]
ALL_AGREE = f"{N_ENTRIES} of {N_ENTRIES} error entries agree\n"


@pytest.fixture
def edit(results):
    """Changes some cells of one file, and leaves the other files as they are."""

    def change_cells(stem, columns, change, where=None):
        table = pd.read_csv(results / f"{stem}.csv")
        chosen = table.eval(where) if where else slice(None)
        table.loc[chosen, columns] = table.loc[chosen, columns].map(change)
        table.to_csv(results / f"{stem}.csv", index=False)

    return change_cells


@pytest.fixture
def damage(verify):
    """Asserts that the folder is refused, and returns the line that says why."""

    def why(stem):
        status, text = verify()
        assert status == 2 and "DISAGREES" not in text and "holds in part" not in text
        (line,) = (line for line in text.splitlines() if line.startswith("gsovi: in "))
        assert f"{stem}.csv" in line
        return line

    return why


def to_digits(n):
    return lambda x: float(f"{x:.{n}g}")


class TestAnEntryFollowsFromItsRuns:
    @pytest.mark.parametrize("item", ERROR_TABLES)
    def test_all_errors_are_multiplied(self, edit, damage, item):
        edit(f"{item}_runs", "error", lambda x: 10 * x)
        assert f"{item}.csv are not those of its runs" in damage(f"{item}_runs")

    def test_the_papers_digits_are_typed_over_ours(self, edit, damage):
        where = "protocol == 'published' & setting == 'N=20' & algorithm == 'sovi'"
        edit(TABLE1, "mean", lambda x: 0.1205, where)
        assert "N=20, sovi, its mean is 0.1205, and the runs give 0.12047" in damage(TABLE1)

    @pytest.mark.parametrize("protocol", ["published", "corrected"])
    @pytest.mark.parametrize("column", ["mean", "std", "residual", "reference_gap"])
    def test_any_column_is_nudged(self, edit, damage, protocol, column):
        edit(TABLE5, column, lambda x: x - 1e-7, f"protocol == '{protocol}' & algorithm == 'vi'")
        assert f"its {column} is" in damage(TABLE5)

    def test_a_lost_number_is_put_down_to_its_own_file(self, edit, damage):
        edit(TABLE1, "residual", lambda x: math.nan, "algorithm == 'vi'")
        assert f"{TABLE1}.csv: residual is ''" in damage(TABLE1)

    def test_unconverged_runs_are_hidden(self, edit, damage):
        edit(TABLE1, "unconverged", lambda x: 0, "algorithm == 'gsovi'")
        assert "its unconverged is 0, and the runs give 12." in damage(TABLE1)

    @pytest.mark.parametrize("stem", [f"{TABLE1}_runs", f"{TABLE2}_w_star"])
    def test_an_mdp_is_added(self, results, damage, stem):
        table = pd.read_csv(results / f"{stem}.csv")
        pd.concat([table, table[:1].assign(mdp=100)]).to_csv(results / f"{stem}.csv", index=False)
        assert "it has MDP 100" in damage(stem)

    @pytest.mark.parametrize("stem", [f"{TABLE2}_runs", f"{TABLE2}_w_star"])
    def test_two_files_differ_in_a_w_star(self, edit, damage, stem):
        edit(stem, "w_star", lambda x: 1.2, "mdp == 7")
        assert "w_star of MDP 7" in damage(stem)


class TestAListedFileMustBeThere:
    @pytest.mark.parametrize("stem", STEMS)
    def test_any_table(self, results, damage, stem):
        (results / f"{stem}.csv").unlink()
        assert "it is missing, although data/provenance/" in damage(stem)

    def test_even_if_only_the_provenance_is_left(self, results, damage):
        for path in results.glob(f"{TABLE1}*"):
            path.unlink()
        damage(TABLE1)

    def test_without_provenance_the_parameters_vouch_for_the_main_table(self, results, damage):
        shutil.rmtree(results / "../provenance")
        (results / f"{TABLE1}.csv").unlink()
        damage(TABLE1)

    @pytest.mark.parametrize("listed", [None, 7, TABLE1, [None], [], [TABLE2]])
    def test_a_list_without_the_main_table_is_damage(self, results, verify, listed):
        (results / f"../provenance/{TABLE1}.json").write_text(json.dumps({"tables": listed}))
        status, text = verify()
        assert status == 2 and f"provenance/{TABLE1}.json" in text


def test_a_folder_that_never_had_runs_says_so_and_quotes_no_w_star(results, verify):
    before = verify()[1]
    assert "Every w* is at least 1.04769" in before and "This run" not in before
    shutil.rmtree(results / "../provenance")
    for stem in (f"{TABLE5}_runs", f"{TABLE4}_load"):
        (results / f"{stem}.csv").unlink()
    status, text = verify()
    assert status == 0 and judgement(text, "is at most w*") == "holds"
    assert "Every w*" not in text and "This run stored no w*" in text
    assert text.count("no single runs") == text.count("whether the machine was idle") == 1


class TestRounding:
    @pytest.mark.parametrize("decimals", [2, 4, 7])
    @pytest.mark.parametrize("stem", OF_MANY_DIGITS)
    def test_a_whole_table(self, results, damage, stem, decimals):
        path = results / f"{stem}.csv"
        table = pd.read_csv(path)
        table.round(dict.fromkeys(set(table) - {"deadline"}, decimals)).to_csv(path, index=False)
        assert "rounded" in damage(stem)

    @pytest.mark.parametrize(
        ("stem", "column", "digits", "where"),
        [
            (FIGURE, "error", 7, None),
            (FIGURE, "error", 4, "updates == 50 & algorithm == 'sovi'"),
            (FIGURE, "error", 2, "updates < 50"),
            (TABLE2, "mean", 3, "protocol == 'published'"),
            (TABLE2, "std", 4, "protocol == 'corrected'"),
            (TABLE1, "mean", 2, "algorithm == 'vi'"),
            (TABLE4, "mean", 2, "protocol == 'published'"),
        ],
    )
    def test_some_rows(self, edit, damage, stem, column, digits, where):
        edit(stem, column, to_digits(digits), where)
        assert "rounded" in damage(stem)

    def test_one_time_that_became_0(self, edit, damage):
        edit(TABLE4, "mean", round, "setting == 'states=30' & algorithm == 'sovi'")
        assert "rounded" in damage(TABLE4)

    def test_the_published_rows_of_a_folder_without_runs(self, results, edit, damage):
        shutil.rmtree(results / "../provenance")
        (results / f"{TABLE2}_runs.csv").unlink()
        edit(TABLE2, ["mean", "std"], to_digits(3), "protocol == 'published'")
        assert "rounded" in damage(TABLE2)

    def test_what_excel_keeps_is_enough(self, results, verify):
        def in_11_characters(x):
            whole_digits = len(str(int(x)))
            return f"{x:.5E}" if 0 < x < 1e-4 else f"{x:.{10 - whole_digits}f}"

        for stem in STEMS:
            path = results / f"{stem}.csv"
            pd.read_csv(path).to_csv(path, index=False, float_format=in_11_characters)
        status, text = verify()
        assert status == 0 and ALL_AGREE in text


class TestANameThatStandsTwice:
    @pytest.mark.parametrize("name", ["Mean", "mean", " STD ", "setting"])
    def test_in_a_header(self, results, damage, name):
        path = results / f"{TABLE4}.csv"
        header, *rows = path.read_text().splitlines()
        path.write_text("\n".join([f"{header},{name}", *(f"{row},0.5" for row in rows), ""]))
        assert f"its header lists {name.strip().lower()} twice" in damage(TABLE4)

    def test_among_the_parameters(self, results, verify):
        path = results / f"{TABLE1}.json"
        path.write_text(path.read_text().replace("{", '{"discount": 0.5,'))
        status, text = verify()
        assert status == 2 and f"{TABLE1}.json: it lists discount twice" in text


class TestTheEndOfAFile:
    @pytest.mark.parametrize("stem", STEMS)
    def test_its_last_8_bytes_are_cut_off(self, results, damage, stem):
        path = results / f"{stem}.csv"
        path.write_bytes(path.read_bytes()[:-8])
        damage(stem)

    def test_a_number_that_is_short_by_chance_does_not_hide_that(self, results, damage):
        path = results / f"{TABLE5}_race.csv"
        header, first, *rest = path.read_text().splitlines()
        rounded = f"{first.rpartition(',')[0]},{float(first.rpartition(',')[2]):.4f}"
        path.write_text("\n".join([header, rounded, *rest])[:-7])
        assert "cut short" in damage(f"{TABLE5}_race")

    @pytest.mark.parametrize("release", [None, "a7a0f27", "8a01675", "2f75694", "3a0db26"])
    def test_its_last_newline_is_not_needed(self, tmp_path, results, release, capsys):
        folder = unpack_release(release, tmp_path / "old") / "results" if release else tmp_path
        assert main(["verify", str(folder)]) == 0
        before = capsys.readouterr()
        for path in folder.glob("data/**/*.*"):
            path.write_bytes(path.read_bytes().rstrip())
        assert main(["verify", str(folder)]) == 0 and capsys.readouterr() == before

    def test_a_header_alone_is_no_table(self, results, damage):
        path = results / f"{TABLE5}_race.csv"
        path.write_text(path.read_text().splitlines()[0])
        assert "it has no rows" in damage(f"{TABLE5}_race")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("absent", "absent does not exist"),
        ("out.zip", "out.zip is a file, not a folder. If it is an archive, unpack it"),
        ("out/data", "is no output folder, as it has no data/results"),
        ("sweep/runs/first", "has no results made with the paper's parameters"),
    ],
)
def test_a_wrong_path_gets_its_real_cause(tmp_path, monkeypatch, capsys, path, cause):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data/results", "out/data/results")
    shutil.make_archive("out", "zip", "out")
    (tmp_path / "sweep/runs/first/data/results").mkdir(parents=True)
    (report := tmp_path / "report.html").write_text("an earlier one")
    assert main(["verify", path, "--report", str(report)]) == 2
    assert report.read_text() == "an earlier one"
    assert cause in capsys.readouterr().err.replace("\\", "/")


@pytest.mark.parametrize("file", [f"{TABLE1}_runs.csv", f"{TABLE1}.json"])
def test_a_huge_file_is_refused_without_being_read(results, verify, file):
    os.truncate(results / file, 900_000_000)
    tracemalloc.start()
    status, text = verify()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert status == 2 and f"{file}: the file is larger than the limit" in text
    assert peak_bytes < 100e6


@pytest.mark.parametrize("value", [None, True, "0.9", "", math.nan, 9, [], [None], {"a": 0.9}])
def test_a_parameter_that_no_run_could_have_had_is_damage(results, verify, value):
    path = results / f"{TABLE1}.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"discount": value}))
    status, text = verify()
    assert status == 2 and f"damaged file data/results/{TABLE1}.json: discount" in text
