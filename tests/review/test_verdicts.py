"""Every verdict can come out the other way. Each test alters a copy of the results to show it."""

import re
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from helpers import N_ENTRIES, ROOT, claims_in, judgement, run_all, stored

from gsovi.cli import main
from gsovi.paper import published, tables
from gsovi.paper.published import ERROR_TABLES
from gsovi.review.claims import CLAIMS, Claim
from gsovi.review.scorecard import Scorecard

TABLE1, TABLE2, TABLE3 = "table1_smoothing", "table2_relaxation", "table3_problem_size"
TABLE4, TABLE5, FIGURE = "table4_step_time", "table5_equal_time", "figure1_convergence"
W_STAR, STEPS, RUNS = f"{TABLE2}_w_star", f"{TABLE2}_steps", f"{TABLE5}_runs"
SCALED = f"{TABLE5}_scaled"

# Today's verdicts. Every other claim holds.
NOT_HOLDING = {}


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """A copy of the paper's digits, against which gsovi now compares."""
    folder = shutil.copytree(ROOT / "data/published", tmp_path / "paper")
    monkeypatch.setattr(published, "PUBLISHED_DATA", folder)
    return folder


def reprint(paper, results, item):
    """Put our numbers in the paper. A claim is judged only on results that agree with it."""
    printed = pd.read_csv(paper / f"{item}.csv")
    key = ["updates" if item == FIGURE else "setting", "algorithm"]
    ours = pd.read_csv(results / f"{item}.csv").query("protocol == 'published'")
    printed = printed[key].merge(ours)[printed.columns]
    printed.to_csv(paper / f"{item}.csv", index=False, float_format="%.10f")


@pytest.fixture
def only_claims(monkeypatch):
    """Has the scorecard judge these functions, each a claim on one item, in place of ours."""

    def use(item, **checks):
        claims = [
            Claim(text=f"Table: {name}", check=check, needs=(item,))
            for name, check in checks.items()
        ]
        monkeypatch.setattr("gsovi.review.claims.CLAIMS", claims)

    return use


class TestEntries:
    @pytest.mark.parametrize(("column", "change"), [("mean", -0.03), ("mean", 0.03), ("std", 0.03)])
    def test_every_entry_can_disagree(self, alter, verify, column, change):
        for item in ERROR_TABLES:
            alter(item, "protocol == 'published'", column, lambda x: x + change)
        status, text = verify()
        assert status == 1 and f" 0 of {N_ENTRIES} error entries agree\n" in text
        assert text.count("DISAGREES: ") == text.count("DISAGREES\n") == N_ENTRIES

    @pytest.mark.parametrize("algorithm", ["vi", "sovi", "gsovi"])
    @pytest.mark.parametrize("change", [-2e-8, 2e-8])
    def test_each_value_of_figure_1_can_disagree(self, alter, verify, algorithm, change):
        alter(FIGURE, f"updates == 50 & algorithm == '{algorithm}'", "error", lambda x: x + change)
        status, text = verify()
        assert status == 1 and " 2 of 3 saved values agree" in text
        assert f"{N_ENTRIES} of {N_ENTRIES}" in text
        assert f"DISAGREES: Figure 1 ({FIGURE}), updates=50, {algorithm}:" in text
        assert "Figure 1: both level off" not in text  # so its claims are not judged

    def test_figure_1_allows_for_rounding(self, alter, verify):
        alter(FIGURE, "updates == 50", "error", lambda x: x + 5e-9)
        assert verify()[0] == 0

    def test_neither_seconds_nor_the_corrected_protocol_are_compared(self, alter, verify):
        alter(TABLE4, "protocol == 'published'", "mean", lambda x: 100 * x)
        alter(TABLE1, "protocol == 'corrected'", "mean", lambda x: x + 1)
        alter(FIGURE, "protocol == 'corrected'", "error", lambda x: x + 1)
        status, text = verify()
        assert status == 0 and text.count("timed here\n") == 12

    def test_a_row_shows_the_papers_digits_and_two_more_of_ours(self, results, verify):
        row = r"\n +N=20 +gsovi +0\.1093 ± 0\.0818 +0\.109342 ± 0\.081813 +agrees\n"
        assert re.search(row, verify()[1])

    @pytest.mark.parametrize("noisy", [0, 1])
    def test_noisy_timings_are_flagged(self, alter, verify, noisy):
        alter(f"{TABLE4}_load", "noisy >= 0", "noisy", noisy)
        assert verify()[1].count("too noisy") == noisy

    def test_the_report_gives_the_same_verdicts(self, tmp_path, alter, verify):
        alter(FIGURE, "updates == 50 & algorithm == 'vi'", "error", 0.5)
        alter(W_STAR, "mdp == 7", "w_star", 7)
        assert verify("--report", tmp_path / "report.html")[0] == 1
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "2 of 3 saved values agree" in page and page.count(">DISAGREES<") == 1
        assert ">holds in part<" in page and "except: MDP 7" in page


def entry(item, setting, algorithm, mean):
    return item, f"setting == '{setting}' & algorithm == '{algorithm}'", "mean", mean


def curve(algorithm, first, last, error):
    return FIGURE, f"algorithm == '{algorithm}' & {first} <= updates <= {last}", "error", error


def w_star(where, value):
    return W_STAR, where, "w_star", value


def but(exceptions):
    return f"holds in part: {exceptions}"


# For words of each claim: the verdict, and the alterations that lead to it.
ALTERED = {
    "every MDP has w* above 1": [
        (but("MDP 7"), w_star("mdp == 7", 1)),
        ("does not hold", w_star("mdp >= 0", lambda x: 1 / x)),
    ],
    "at N = 25, 30 and 35, both beat": [
        (but("sovi at N=25"), entry(TABLE1, "N=25", "sovi", 0.102)),
        (but("gsovi at N=35"), entry(TABLE1, "N=35", "gsovi", 0.102)),
        ("does not hold", entry(TABLE1, "all", "vi", 0.03)),
    ],
    "G-SOVI has the least error": [
        (but("N=30"), entry(TABLE1, "N=30", "gsovi", 0.07)),  # SOVI alone has less
        (but("N=25"), entry(TABLE1, "all", "vi", 0.06)),  # value iteration alone has less
    ],
    "falls as N grows": [(but("N=30 to N=35"), entry(TABLE1, "N=35", "gsovi", 0.05))],
    "between 1.1 and 1.5": [
        (but("MDP 0"), w_star("mdp == 0", 1.099)),
        (but("MDP 99"), w_star("mdp == 99", 1.501)),
        ("holds", w_star("mdp == 0", 1.1), w_star("mdp == 99", 1.5)),
        (but("MDP 0; MDP 1; MDP 2; MDP 3"), w_star("mdp < 4", 7)),
        (but("MDP 1; MDP 2; MDP 3; MDP 4; and 95 more"), w_star("mdp > 0", lambda x: x + 7)),
    ],
    "at least as fast": [
        (but("w=1.01"), entry(TABLE2, "w=1.01", "gsovi", 0.049)),
        ("holds", (TABLE2, "setting in ['w=1', 'w=1.01']", "mean", 0.05)),  # a tie is enough
        ("holds", (STEPS, "setting != 'w=1'", "steps", 900)),  # the steps do not decide it
    ],
    "falls as w grows": [(but("w=1.01 to w=1.05"), entry(TABLE2, "w=1.05", "gsovi", 0.048))],
    "Table III: both beat": [(but("sovi at states=50"), entry(TABLE3, "states=50", "sovi", 6.6))],
    "lead is larger": [  # the largest lead in Table I is 0.061, and value iteration has 6.471
        (but("gsovi at states=30"), entry(TABLE3, "states=30", "gsovi", 6.42)),
        ("holds", entry(TABLE3, "states=30", "gsovi", 6.40)),
    ],
    "both level off": [
        (but("sovi"), curve("sovi", 10, 10, lambda x: 1.02 * x)),
        (but("gsovi"), curve("gsovi", 49, 49, lambda x: 0.98 * x)),
        ("holds", curve("sovi", 9, 9, 0.3), curve("sovi", 10, 10, lambda x: 1.005 * x)),
    ],
    "overtakes at update 45": [
        ("does not hold", curve("sovi", 1, 1, 100)),
        ("does not hold", curve("gsovi", 44, 44, 0.2)),
        ("does not hold", curve("vi", 44, 44, 0.1)),
        ("does not hold", curve("vi", 45, 45, 0.16)),  # it has passed SOVI alone
        ("does not hold", curve("vi", 48, 48, 0.2)),
    ],
    "ends with less error": [("does not hold", curve("gsovi", 50, 50, 0.17))],
    "far fewer updates": [
        (but("sovi to 1"), curve("sovi", 0, 7, 2)),
        (but("gsovi to 0.2"), curve("gsovi", 5, 20, 0.3)),
    ],
    "takes longer than a sweep": [
        (but("gsovi at states=50"), entry(TABLE4, "states=50", "gsovi", 1e-9))
    ],
    "Table V: at the paper's": [
        (but("gsovi at states=30"), entry(TABLE5, "states=30", "gsovi", 8))
    ],
    "is at most w*": [
        (but("states=20"), (RUNS, "setting == 'states=20' & mdp == 3", "w_star", 1.000009))
    ],
}


class TestTheSummary:
    def test_figure_1_alone_is_no_count_of_entries(self, never_run, verify):
        never_run(*ERROR_TABLES)
        status, text = verify()
        assert status == 0
        assert f"no entries; {N_ENTRIES} of the paper's {N_ENTRIES} were not compared" in text
        assert "two readings" not in text

    def test_timings_alone_get_none(self, never_run, verify):
        never_run(*ERROR_TABLES, FIGURE)
        assert "Nothing was compared with the paper." in verify()[1]

    def test_the_text_explains_its_readings_and_lines_up(self, results, verify):
        text = verify()[1]
        assert "two readings" in text and not re.search(r" \n", text)
        table3 = text.partition(f"({TABLE3})")[2].partition("\n\n")[0]
        assert len({line.index("agrees") for line in table3.splitlines() if "±" in line}) == 1

    def test_a_note_stands_under_its_claim(self, results, verify):
        lines = [line.strip() for line in verify()[1].splitlines()]
        (at,) = (k for k, line in enumerate(lines) if "two readings" in line)
        claim, evidence = lines[at - 2 : at]
        assert "at least as fast as SOVI" in claim and evidence.startswith("After 50 iterations")

    def test_it_says_why_the_audit_of_the_matrix_is_left_out(self, results, verify):
        (results / "audit_jacobian.csv").write_text("")
        status, text = verify()
        assert status == 2
        assert "the reason: damaged file data/results/audit_jacobian.csv: it is empty" in text


class TestClaims:
    def test_the_verdicts_on_the_committed_results(self, results, verify):
        expected = {claim.text: "holds" for claim in CLAIMS} | NOT_HOLDING
        assert claims_in(verify()[1]) == expected

    @pytest.mark.parametrize(
        ("words", "expected", "alterations"),
        [(words, first, rest) for words, cases in ALTERED.items() for first, *rest in cases],
    )
    def test_altered_results_change_the_verdict(
        self, results, paper, alter, verify, words, expected, alterations
    ):
        for name, *change in alterations:
            alter(name, *change)
            if name in (*ERROR_TABLES, FIGURE):
                reprint(paper, results, name)
        assert judgement(verify()[1], words) == expected

    def test_no_claim_lacks_such_a_case(self):
        claims = [claim.text for claim in CLAIMS]
        assert [claim for claim in claims if not any(words in claim for words in ALTERED)] == []

    @pytest.mark.parametrize(
        ("alteration", "claim"),
        [
            (w_star("mdp == 7", 7), "Table II: w* lies between"),
            (w_star("mdp > 0", lambda x: x + 7), "Table II: w* lies between"),
            (w_star("mdp >= 0", lambda x: 1 + (x - 1) / 10), "Table II: w* lies between"),
            (curve("vi", 45, 45, 0.2), "Figure 1: both lead value iteration until"),
        ],
    )
    def test_a_number_that_the_prose_reports_must_reproduce(self, alter, verify, alteration, claim):
        alter(*alteration)
        status, text = verify()
        assert status == 1 and f"DISAGREES: {claim}" in text

    def test_any_other_claim_leaves_the_exit_status_alone(self, alter, verify):
        alter(*entry(TABLE4, "states=50", "gsovi", 1e-9))
        status, text = verify()
        assert status == 0 and "DISAGREES" not in text
        assert judgement(text, "takes longer than a sweep") == but("gsovi at states=50")

    def test_the_tally_is_a_sentence(self, results, verify, only_claims):
        def cases(*holding):
            return lambda table: dict(zip("ab", holding))

        only_claims(TABLE1, wrong=cases(False), one=cases(True), two=cases(True, True))
        assert "of the 3 that we examine, 2 hold, and 1 does not hold\n" in verify()[1]
        only_claims(TABLE1, mixed=cases(True, False), one=cases(False), two=cases(False, False))
        assert "of the 3 that we examine, 1 holds in part, and 2 do not hold\n" in verify()[1]

    def test_no_two_claims_are_one_check_on_the_same_results(self):
        assert len({(claim.check, claim.needs) for claim in CLAIMS}) == len(CLAIMS)

    def test_each_claim_has_its_place_and_its_numbers(self, tmp_path, results):
        for found in Scorecard(tmp_path).findings:
            assert "paragraph" in found.claim.place and re.search(r"\d", found.evidence)
            assert "nan" not in found.evidence

    def test_the_evidence_is_the_closest_case_or_one_that_fails(
        self, results, paper, alter, verify
    ):
        assert "closest case is G-SOVI at states = 30, with 7.1184 against value" in verify()[1]
        alter(*entry(TABLE5, "states=10", "sovi", 90))
        reprint(paper, results, TABLE5)
        assert "closest case is SOVI at states = 10, with 90.0000 against value" in verify()[1]

    def test_the_evidence_has_the_range_of_the_cases(self, alter, verify):
        alter(*w_star("mdp == 3", 1.1001))
        alter(*w_star("mdp == 9", 1.4))
        assert "It ranges from 1.1001 to 1.4000." in verify()[1]

    def test_a_noisy_timing_decides_no_claim(self, alter, verify):
        alter(f"{TABLE4}_load", "noisy >= 0", "noisy", 1)
        status, text = verify()
        assert status == 0 and judgement(text, "takes longer than a sweep") == "not checked"
        assert "flagged as noisy" in text and "1 was not checked" in text

    @pytest.mark.parametrize(
        ("item", "suffix", "column"),
        [
            (TABLE4, "_load", "share"),
            (TABLE2, "_steps", "converged"),
            (TABLE5, "_scaled", "deadline"),
        ],
    )
    def test_a_claim_reads_any_column_that_is_there(
        self, results, verify, only_claims, item, suffix, column
    ):
        path = results / f"{item}{suffix}.csv"
        table = pd.read_csv(path)

        def check(stored):
            total = sum(stored.column(column, suffix).values())
            return {"the total": total == pytest.approx(table[column].sum())}

        only_claims(item, mine=check)
        assert judgement(verify()[1], "mine") == "holds"
        for older in (table.drop(columns=column), table.assign(**{column: None})):
            older.to_csv(path, index=False)
            status, text = verify()
            assert status == 0 and judgement(text, "mine") == "not checked"
            assert re.search(f"{path.name}.*{column}.*; to check it, run {item} again", text)

    @pytest.mark.parametrize(
        ("check", "cause"),
        [
            (lambda item: item.published("maen", "sovi"), "no column 'maen'. Did you mean mean?"),
            (lambda item: item.column("wstar", "_runs"), "no column 'wstar'. Did you mean w_star?"),
            (lambda item: item.column("error", "_run"), f"does not list {TABLE1}_run.csv"),
            (lambda item: item.published("mean", "G-SOVI"), "has no algorithm 'G-SOVI'"),
        ],
    )
    def test_a_misspelt_name_is_named(self, results, verify, only_claims, check, cause):
        only_claims(TABLE1, mine=check)
        _, text = verify()
        assert judgement(text, "mine") == "not checked"
        assert cause in text and "to check it, run" not in text

    def test_a_claim_reads_a_further_column_of_the_main_table(self, results, verify, only_claims):
        only_claims(TABLE1, mine=lambda item: {"all": max(item.column("residual").values()) > 0})
        assert judgement(verify()[1], "mine") == "holds"
        path = results / f"{TABLE1}.csv"
        pd.read_csv(path).drop(columns="residual").to_csv(path, index=False)
        status, text = verify()
        assert status == 0 and judgement(text, "mine") == "not checked"
        assert f"no column 'residual'; to check it, run {TABLE1} again" in text

    def test_a_claim_reads_a_table_whose_rows_are_not_known_beforehand(self, tmp_path, results):
        errors = Scorecard(tmp_path).items[TABLE5].column("error", "_race")
        race = pd.read_csv(results / f"{TABLE5}_race.csv")
        assert list(errors.values()) == pytest.approx(race.error.tolist())

    def test_a_claim_with_no_cases_does_not_pass_for_true(self, results, verify, only_claims):
        only_claims(TABLE1, mine=lambda table: {})
        assert judgement(verify()[1], "mine") == "not checked"

    def test_a_claim_needs_every_item_that_it_compares(self, never_run, verify):
        never_run(TABLE1)
        status, text = verify()
        assert status == 0 and judgement(text, "Table III: both beat") == "holds"
        assert "lead is larger" not in text

    def test_a_claim_says_what_to_run_if_its_table_is_missing(self, not_written, verify):
        not_written(TABLE2, W_STAR)
        status, text = verify()
        assert status == 0 and judgement(text, "between 1.1 and 1.5") == "not checked"
        assert f"to check it, run {TABLE2} again" in text


class TestRemarks:
    """What is reported beside the claims follows the results too, and changes no exit status."""

    def test_the_lost_steps_are_split_between_the_matrix_and_the_relaxation(self, alter, verify):
        alter(STEPS, "setting == 'w=1'", "steps", 4)
        alter(STEPS, "setting == 'w=w*' & jacobian == 'exact'", "steps", 5)
        alter(STEPS, "setting == 'w=w*' & jacobian == 'printed'", "steps", 12)
        status, text = verify()
        assert status == 0 and "matrix costs 7.00 steps, and the relaxation itself 1.00." in text

    def test_table_4_gets_no_verdict_on_a_gap_that_one_function_cannot_show(self, results, verify):
        _, text = verify()
        assert "We did not time the authors' code" in text and "not reproduce" not in text
        assert re.search(r"\nTable IV +its seconds depend on the machine", text)

    @pytest.mark.parametrize("algorithm", ["sovi", "gsovi"])
    def test_either_method_can_lose_a_row_of_the_scaled_race(self, alter, verify, algorithm):
        assert "they do in 3 of 3 rows" in verify()[1]
        alter(SCALED, f"setting == 'states=20' & algorithm == '{algorithm}'", "error", 99)
        status, text = verify()
        assert status == 0 and "they do in 2 of 3 rows" in text and "99.00 against 18.11" in text

    def test_a_noisy_race_decides_nothing(self, alter, verify):
        assert "of 3 rows" in verify()[1]
        alter(f"{TABLE5}_load", "noisy >= 0", "noisy", 1)
        status, text = verify()
        assert status == 0 and "of 3 rows" not in text
        assert "was not judged: its timings were" in text

    @pytest.mark.parametrize(("table", "item"), [(STEPS, TABLE2), (SCALED, TABLE5)])
    def test_a_missing_table_names_its_notebook(self, not_written, verify, table, item):
        not_written(item, table)
        status, text = verify()
        assert status == 0 and f"To make them, run {item} again" in text

    def test_results_that_disagree_get_none(self, alter, verify):
        alter(*entry(TABLE5, "states=10", "vi", 1))
        assert "of 3 rows" not in verify()[1]


def test_what_an_earlier_run_left_is_not_scored_for_a_notebook_that_fails(
    tmp_path, results, monkeypatch, capsys
):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))  # under which no Python can start
    assert main(["reproduce", "table1", "figure1", "--out", str(tmp_path)]) == 1
    text = capsys.readouterr().out
    assert f"({TABLE1}): the notebook failed" in text
    rest = N_ENTRIES - 9  # without Table I's
    assert f"{rest} of {rest} error entries" in text
    assert re.search(r"Figure 1 +not compared", text)


class TestInTheNotebooks:
    def test_a_table_names_the_entries_that_do_not_agree(self, results, alter, capsys):
        alter(*entry(TABLE1, "N=25", "sovi", 0.0824))
        settings = SimpleNamespace(**published.published_settings(TABLE1))
        tables.show_beside_paper(TABLE1, pd.read_csv(results / f"{TABLE1}.csv"), settings, 4)
        text = capsys.readouterr().out
        assert "8 of 9 entries agree" in text and "These do not: SOVI at N=25." in text

    @pytest.mark.parametrize(
        ("item", "changes", "verdict"),
        [
            (TABLE5, {"reference_sweeps": 1100}, "9 of 9 entries agree"),
            (TABLE5, {"reference_sweeps": 1500}, "8 of 9 entries agree"),
            (TABLE5, {"N": 11, "seconds": 0.001}, "3 of 9 entries agree"),
            (TABLE3, {"n_mdps": 1, "low": 11}, "Not compared"),
        ],
    )
    @pytest.mark.slow
    def test_a_variation_is_compared_there_and_nowhere_else(
        self, tmp_path, no_figures, capsys, verify, item, changes, verdict
    ):
        run_all(stored(item), {}, **changes, output_dir=tmp_path)
        text = capsys.readouterr().out
        is_variation = verdict != "Not compared"
        assert verdict in text
        assert (
            ("only settings that we inferred" in text) == ("| the paper |" in text) == is_variation
        )
        _, text = verify()
        assert "Nothing was compared" in text and ("We inferred those" in text) == is_variation

    @pytest.mark.parametrize("item", [TABLE1, TABLE2, FIGURE])
    def test_a_setting_from_the_authors_code_makes_no_variation(self, item):
        assert not published.is_comparable(item, ["reference_sweeps"])

    @pytest.mark.slow
    def test_table_4_keeps_the_papers_times_in_a_variation(self, tmp_path, no_figures, capsys):
        run_all(stored(TABLE4), {}, discount=0.8, output_dir=tmp_path)
        text = capsys.readouterr().out
        assert "only settings that we inferred" in text and "| the paper | 0.0008" in text

    def test_figure_1_counts_the_values_that_agree(self, tmp_path, paper, no_figures, capsys):
        saved = pd.read_csv(paper / f"{FIGURE}.csv")
        saved["error"] += [0, 2e-8, 0]
        saved.to_csv(paper / f"{FIGURE}.csv", index=False)
        run_all(stored(FIGURE), {}, output_dir=tmp_path)
        assert "2 of 3 saved values agree" in capsys.readouterr().out
