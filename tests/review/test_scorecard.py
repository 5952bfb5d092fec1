"""`gsovi verify`."""

import csv
import re

import pandas as pd
import pytest
from helpers import N_ENTRIES, ROOT, judgement

from gsovi.paper.published import ERROR_TABLES, agrees

ALL_AGREE = f"{N_ENTRIES} of {N_ENTRIES} error entries agree"


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("printed", "ours", "expected"),
    [
        ("0.0611", 0.06119, True),
        ("0.0611", 0.06101, True),
        ("0.0611", 0.0612, False),
        ("0.0611", 0.0610, False),
        ("0.04830", 0.04835, False),  # the trailing zero counts
        ("0.0611", float("nan"), False),
    ],
)
def test_agreement_is_within_one_unit_of_the_last_digit(printed, ours, expected):
    assert agrees(printed, ours) is expected


def test_the_committed_results_agree(results, verify):
    status, text = verify()
    assert status == 0
    assert f"{ALL_AGREE}\n" in text and "3 of 3 saved values" in text
    assert "DISAGREES" not in text  # a finding about the prose is no failed run
    assert "Inferred" in text and f"21 of {N_ENTRIES} rest on settings that we inferred" in text


@pytest.mark.parametrize(("column", "value"), [("mean", 0.0824), ("std", 0.0275)])
def test_one_wrong_entry_is_named(alter, verify, column, value):
    alter("table1_smoothing", "setting == 'N=25' & algorithm == 'sovi'", column, value)
    status, text = verify()
    assert status == 1 and f"{N_ENTRIES - 1} of {N_ENTRIES}" in text
    assert "DISAGREES: Table I (table1_smoothing), N=25, sovi" in text
    assert "Table I: G-SOVI's error falls" not in text  # such a run says nothing about the paper


def test_what_was_not_run_or_run_otherwise_is_neither_agreement_nor_failure(
    results, never_run, verify
):
    never_run("table2_relaxation")
    replace(results / "table1_smoothing.json", '"discount": 0.9', '"discount": 0.8')
    status, text = verify()
    assert status == 0
    assert "(table2_relaxation): not run" in text
    assert "other parameters than the paper's (discount)" in text
    rest = N_ENTRIES - 17  # Table I has 9 entries, and Table II has 8
    assert f"21 of {rest} rest on settings" in text
    assert f"{rest} of {rest} error entries agree; 17 of the paper's {N_ENTRIES} were not" in text


def test_an_empty_folder_never_passes(verify):
    status, text = verify()
    assert status == 2 and "nothing to compare" in text


def test_timings_alone_do_not_pass(never_run, verify):
    never_run(*ERROR_TABLES, "figure1_convergence")
    status, text = verify()
    assert status == 2 and "nothing to compare" in text


def test_a_table_left_by_another_run_is_not_judged(not_written, verify):
    not_written("table2_relaxation", "table2_relaxation_steps")
    text = verify()[1]
    assert "Counted in steps. This folder lacks these results" in text
    assert judgement(text, "between 1.1 and 1.5") == "holds"


def test_nor_is_any_if_the_run_wrote_only_the_main_table(results, verify):
    (results / "../provenance/table2_relaxation.json").write_text(
        '{"tables": ["table2_relaxation"]}'
    )
    status, text = verify()
    assert status == 0 and ALL_AGREE in text
    for words in ("between 1.1 and 1.5", "w* above 1"):
        assert judgement(text, words) == "not checked"
    assert judgement(text, "falls as w grows") == "holds"


DAMAGE = {
    "empty": lambda text: "",
    "header only": lambda text: text.partition("\n")[0],
    "cut short": lambda text: text[: len(text) // 2],
    "repeated": lambda text: text + text,
    "zeros": lambda text: "\0" * len(text),
    "no numbers": lambda text: re.sub(r"\d+\.\d+", "", text),
    "nan": lambda text: re.sub(r"\d+\.\d+", "nan", text),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize(
    "name",
    [
        "table1_smoothing.csv",
        "table1_smoothing.json",
        "table2_relaxation_w_star.csv",
        "table2_relaxation_steps.csv",
        "table4_step_time.csv",
        "table5_equal_time_runs.csv",
        "figure1_convergence.csv",
    ],
)
def test_damage_is_named_and_is_no_verdict(results, verify, name, damage):
    (results / name).write_text(damage((results / name).read_text()))
    status, text = verify()
    assert status == 2 and name in text and "DISAGREES" not in text and "holds in part" not in text


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
        {"float_format": "%.10G", "quoting": 1, "index": True},
    ],
)
def test_a_spreadsheets_copy_gives_the_same_verdict(results, verify, options):
    before = verify()[1].rpartition("\n\n")[2]
    assert ALL_AGREE in before and "383 of 400" in before
    for path in [*results.glob("[tf][ai]*.csv"), results / "audit_jacobian.csv"]:
        pd.read_csv(path).to_csv(path, **{"index": False} | options)
    status, text = verify()
    assert status == 0 and text.endswith(before)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "\npublished,N=20,sovi,",
            "\npublished,N=20,sovi,0.5,0.5,0\npublished,N=20,sovi,",
            "two rows",
        ),
        ("published,N=20,sovi,", "published,N=21,sovi,", "lacks 1 of its rows"),
        ("published,N=20,sovi,0.", "published,N=20,sovi,0,", "does not have 9 cells"),
        ("published,N=20,sovi,", "published,N=20,sovi,1\n", "does not have 9 cells"),
        ("N=20,sovi,0.1204", "N=20,sovi,1e9", "mean is '1e97"),
        ("N=20,sovi,0.", "N=20,sovi,0_0.", "mean is '0_0.1204"),
        ("mean,", "average,", "no header with"),
    ],
)
def test_one_damaged_row_is_named(results, verify, old, new, cause):
    replace(results / "table1_smoothing.csv", old, new)
    status, text = verify()
    assert status == 2 and cause in text


@pytest.mark.parametrize(
    ("record", "cause"), [('{"N": [20]}', "it lacks discount"), ("[20]", "not a record")]
)
def test_a_record_without_the_parameters_is_damaged(results, verify, record, cause):
    (results / "table1_smoothing.json").write_text(record)
    status, text = verify()
    assert status == 2 and cause in text


def test_a_file_that_cannot_be_opened_is_named_without_its_path(tmp_path, results, verify):
    (results / "table1_smoothing.json").unlink()
    status, text = verify("--report", tmp_path / "report.html")
    assert status == 2 and "table1_smoothing.json: No such file" in text
    assert str(tmp_path) not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_title_and_empty_cells_around_a_table_change_nothing(results, verify):
    before, path = verify(), results / "table1_smoothing.csv"
    lines = ["Table I", "", *path.read_text().splitlines(), ",,,,,"]
    path.write_text("".join(f"{line},,\n" for line in lines))
    assert verify() == before


@pytest.mark.parametrize("item", ERROR_TABLES)
@pytest.mark.committed
def test_a_reviewer_can_recompute_each_mean(item):
    key = ["protocol", "setting", "algorithm"]
    runs, table = (pd.read_csv(ROOT / f"data/results/{item}{end}.csv") for end in ("_runs", ""))
    errors, table = runs.groupby(key).error, table.set_index(key).sort_index()
    assert errors.mean().tolist() == pytest.approx(table["mean"].tolist())
    assert errors.std(ddof=0).tolist() == pytest.approx(table["std"].tolist())


def test_the_seconds_of_table_5s_race_may_differ_from_the_papers(results, verify):
    replace(results / "table5_equal_time.json", "0.03", "0.04")
    assert ALL_AGREE in verify()[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("data/published/*.csv")), ids=lambda p: p.stem)
@pytest.mark.committed
def test_no_stray_comma_cuts_a_published_row_short(path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert {len(row) for row in rows} == {len(header)}
