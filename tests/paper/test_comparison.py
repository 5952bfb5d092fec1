"""A user's methods beside the paper's: the runs, the statistics, and the tables for print."""

import math
import re
import shutil
import subprocess
from functools import partial
from itertools import repeat
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from helpers import as_sparse, random_arrays, stored

import gsovi
from gsovi.paper import comparison, guard, plots, prose
from gsovi.paper.experiment import Experiment
from gsovi.paper.files import InputError
from gsovi.paper.named_models import RECIPE, load_model
from gsovi.paper.protocols import CORRECTED, PUBLISHED, Trial
from gsovi.paper.random_mdps import random_problem
from gsovi.paper.timing import OutOfTime

AWKWARD = ["a_b & 50% #1", r"$\bad{ ~^", "TD(λ) <|>", "two\n\nlines", "=1+1", "_mine", "G-SOVI"]


def run_once(methods, protocol=CORRECTED, w="w*", updates=2):
    """Each algorithm's row, after the second of two rounds on one MDP."""
    trial = Trial(0, random_problem(0, 4, 2, 0.9, 10), protocol, 50)
    table = Experiment("table1", methods, time_limit=9)
    for setting in ("first", "second"):
        for name, run in table.entrants(trial, N=7, w=w):
            table.record(setting, name, trial, run.after(updates))
    return trial, table.runs().query("setting == 'second'").set_index("algorithm")


class TestAnExperiment:
    @pytest.mark.parametrize("protocol", [PUBLISHED, CORRECTED])
    def test_the_papers_three_are_those_of_its_tables_and_ones_own_starts_like_vi(self, protocol):
        trial, rows = run_once({"mine": lambda mdp, q: gsovi.value_iteration(mdp, q)}, protocol)
        iterations = 3 if protocol is PUBLISHED else 2
        for name, *settings in [("vi",), ("sovi", 7), ("gsovi", 7, "w*")]:
            expected = trial.run("", name, iterations, *settings)
            assert rows.error[name] == pytest.approx(expected["error"], rel=1e-12)
            assert rows.reference_gap[name] == expected["reference_gap"]
        assert rows.error["mine"] == pytest.approx(rows.error["vi"], rel=1e-12)

    def test_w_is_capped(self):
        assert run_once({}, w=99)[1].equals(run_once({}, w="w*")[1])

    def test_a_parameter_named_N_gets_the_rows_unless_partial_has_set_it(self):
        seen = []

        def method(mdp, q, N, memory=0):
            seen.append(N)
            return repeat(q)

        run_once({1: method, 2: partial(method, memory=2), 3: partial(method, N=3)})
        assert seen == [7, 7, 7, 7, 3, 3] * 2  # each run has its rehearsal

    @pytest.mark.parametrize(
        ("method", "own"),
        [
            (lambda mdp, q, N=10_000: [], "10000"),
            (lambda mdp, q, *, N=None: [], "None"),
            (gsovi.value_iteration, "inf"),
            (partial(gsovi.second_order_value_iteration, w=1), "35"),
        ],
    )
    def test_a_default_for_N_is_refused_with_both_remedies(self, method, own):
        with pytest.raises(
            ValueError, match=rf"'mine' has the default N={own},.*no default.*partial"
        ):
            Experiment("table1", {"mine": method}, time_limit=9)

    def test_both_remedies_work(self):
        f = gsovi.second_order_value_iteration
        _, rows = run_once({"row": lambda mdp, q, N: f(mdp, q, N=N), "own": partial(f, N=35)})
        trial = Trial(0, random_problem(0, 4, 2, 0.9, 10), CORRECTED)
        for name, N in [("row", 7), ("own", 35)]:
            assert rows.error[name] == pytest.approx(trial.run("", "sovi", 2, N)["error"])

    def test_one_that_ran_out_of_time_is_not_run_again(self):
        calls = []

        def method(mdp, q, error):
            calls.append(error)
            raise error

        both = {error.__name__: partial(method, error=error) for error in (OutOfTime, TimeoutError)}
        _, rows = run_once(both)
        assert calls == [OutOfTime, TimeoutError, TimeoutError]
        assert rows.fault["OutOfTime"] == "out of time" and math.isnan(rows.error["TimeoutError"])

    @pytest.mark.parametrize(
        ("methods", "message"),
        [
            ({"gsovi": print}, "'gsovi' is taken"),
            ({"mine": iter([])}, "'mine' must be a function"),
            ({1: print, "1": print}, "1 and '1' would print alike"),
            ({"a b": print, "a  b": print}, "'a b' and 'a  b' would print alike"),
            ({"SOVI ": print}, "'sovi' and 'SOVI ' would print alike"),
            ({"SOVI": print, "SOVI (own)": print}, r"'SOVI' and 'SOVI \(own\)'"),
        ],
    )
    def test_what_cannot_be_a_column_is_refused(self, methods, message):
        with pytest.raises(ValueError, match=message):
            Experiment("table1", methods, time_limit=9)


def runs_of(errors, **columns):
    """One row of a table, from each algorithm's errors. NaN stands for a fault."""
    rows = [
        {"algorithm": name, "mdp": k, "error": error, "fault": "x_" if math.isnan(error) else ""}
        for name, of_each_mdp in errors.items()
        for k, error in enumerate(of_each_mdp)
    ]
    usual = {"updates": 5, "w_star": 1.1, "reference_gap": 0.0, "remark": ""}
    usual["mean_v_star"] = [row["mdp"] for row in rows]
    return pd.DataFrame(rows).assign(experiment="table1", setting="N=20", **usual | columns)


class TestTheStatistics:
    def test_one_fault_empties_its_entry_and_no_other(self):
        runs = runs_of({"gsovi": [1, 3], "mine": [1, math.nan]})
        good, bad = comparison.entries(runs).to_dict("records")
        assert (good["mean"], good["std"], good["fault"]) == (2, 1, "")
        assert np.isnan([bad["mean"], bad["std"]]).all() and bad["fault"] == "x_"
        assert comparison.differences(runs)[["difference", "lower", "upper"]].isna().all(axis=None)

    def test_the_interval_pairs_the_runs_by_mdp(self):
        runs = runs_of({"gsovi": [10, 20], "mine": [7, 19]}).iloc[[0, 1, 3, 2]]
        (row,) = comparison.differences(runs).itertuples()
        t = math.tan(0.475 * math.pi)  # with one degree of freedom, Student's law is Cauchy's
        assert (row.difference, row.lower, row.upper) == pytest.approx((-2, -2 - t, -2 + t))

    @pytest.mark.parametrize(
        ("errors", "text"),
        [
            ({"gsovi": [1, 2, 3], "mine": [2, 3, 4]}, "| 1 (1 to 1) |"),
            ({"gsovi": [1], "mine": [3]}, "| 2 (one MDP has no interval) |"),
            ({"gsovi": [1, math.nan], "mine": [3, 4]}, "| — |"),
        ],
    )
    def test_where_there_is_no_spread(self, errors, text, said):
        comparison.show_errors(runs_of(errors), "Table I", digits=2)
        assert said[-1].endswith(text)


def test_the_page_has_the_best_in_bold_and_one_label_for_each_method(said):
    comparison.show_errors(runs_of({"gsovi": [1, 3], "G-SOVI": [1, 1]}), "Table I", digits=2)
    errors, differences = said
    assert errors.endswith("| N = 20 | 2.00 ± 1.00 | **1.00 ± 0.00** |")
    assert "| G-SOVI | G-SOVI (own) |" in errors and "| setting | G-SOVI (own) |" in differences


@pytest.mark.parametrize("name", ["setting", "algorithm", "cell", "mean", "index", "all", ""])
def test_a_method_may_be_named_like_a_column(name, said):
    runs = runs_of({"gsovi": [1, 3], name: [1, 1]})
    comparison.show_errors(runs, "Table I", digits=2)
    comparison.show_updates(runs)
    assert all(f" | {name} |" in table for table in said)
    assert f"setting & G-SOVI & {name} " in comparison.as_latex(runs, digits=2)


def notes_in(table):
    return re.findall(r"\\raggedright (.*)\} \\\\", table)


def bold_in(table):
    return re.findall(r"\\textbf\{(.*?)\}(?= &| \\\\)", table)


class TestTheCaveats:
    """Each is on the page, and marked for the command. A doubt is in the LaTeX too."""

    @pytest.fixture
    def told(self, monkeypatch):
        def tell(runs, noisy=False):
            shown = []
            monkeypatch.setattr(prose, "display", lambda data, **more: shown.append(data | more))
            comparison.say_caveats(runs, noisy)
            page = "\n".join(output["text/markdown"] for output in shown)
            summary = [output["metadata"]["doubt"] for output in shown]
            return page, summary, notes_in(comparison.as_latex(runs, 3, noisy))

        return tell

    def test_there_are_none_if_all_is_well(self, told):
        assert told(runs_of({"gsovi": [1, 2]}, reference_gap=0.1)) == ("", [], [])

    def test_each_kind_of_fault_is_said_once_and_its_details_stay_out_of_the_table(self, told):
        faults = ["", "failed: OSError: /a/b\n字", "failed: KeyError: 2", "stopped early"]
        page, summary, notes = told(runs_of({"*my_own": [1, 1, 1, 1]}, fault=faults))
        assert notes == [
            r"*my\_own has no entry where a run failed.",
            r"*my\_own has no entry where a run stopped early.",
        ]
        failed, stopped = summary
        assert failed.startswith("in table1, *my_own has no entry")
        assert failed.endswith("MDP 1, at update 5: failed: OSError: /a/b 字.")
        assert stopped.endswith("let it repeat its answer.")
        assert page.count(r"\*my_own") == 2 and "字" in page

    def test_a_harmless_remark_stays_out_of_the_table(self, told):
        _, summary, notes = told(runs_of({"mine": [1, 2]}, remark=guard.CHANGES_ARGUMENTS))
        assert (summary, notes) == ([f"in table1, mine {guard.CHANGES_ARGUMENTS}."], [])

    @pytest.mark.parametrize(
        ("columns", "words"),
        [
            ({"fault": guard.OUT_OF_TIME}, "G-SOVI has no entry where a run ran out of time."),
            ({"remark": guard.OTHER_START}, "so it may have a start of its own"),
            ({"remark": guard.DOES_NOT_REPEAT}, "gives other iterates when run again"),
            ({"mean_v_star": 7.0}, "Runs share one V*"),
            ({"w_star": 1.0}, "On every MDP w* is 1"),
            ({"w_star": [1, 2]}, "On some of the MDPs w* is 1"),
            ({"reference_gap": [0.1, 0.5]}, "up to 0.5 away, against a smallest mean error of 2"),
            ({"remark": ["", guard.IN_A_RACE[0]]}, "G-SOVI finished no update"),
            ({"remark": [guard.IN_A_RACE[10_000], ""]}, "at 10,000 updates, with time left"),
        ],
    )
    def test_a_doubt_is_everywhere(self, told, columns, words):
        page, (summary,), (note,) = told(runs_of({"gsovi": [1, 3]}, **columns))
        assert words in page.replace("\\", "") and words in summary and words in note

    def test_the_reference_is_held_against_the_smallest_mean(self, told):
        *_, (note,) = told(runs_of({"gsovi": [90, 90], "mine": [1, 1]}, reference_gap=0.5))
        assert "against a smallest mean error of 1." in note

    def test_a_race_on_a_busy_machine_has_no_winner(self, told, said):
        runs = runs_of({"gsovi": [1, 3], "mine": [1, 1]})
        comparison.show_errors(runs, "Table V", 3, noisy=True)
        assert said[0].endswith("| N = 20 | 2.000 ± 1.000 | 1.000 ± 0.000 |")
        assert bold_in(comparison.as_latex(runs, 3, noisy=True)) == []
        _, (summary,), (note,) = told(runs, noisy=True)
        assert "busy" in summary and "busy" in note


class TestLatex:
    def test_the_whole_table(self):
        errors = {"vi": [0.25, 0.75], "a": [0.001, 0.003], "b": [1e5, 3e5], "c": [math.nan, 0]}
        assert comparison.as_latex(runs_of(errors), digits=3).splitlines() == [
            r"\begin{tabular}{lcccc}",
            r"\toprule",
            r"setting & value iteration & a & b & c \\",
            r"\midrule",
            r"N = 20 & 0.500 $\pm$ 0.250 & \textbf{(2.0 $\pm$ 1.0)\boldmath${}\times 10^{-3}$} & "
            r"(2.0 $\pm$ 1.0)${}\times 10^{5}$ & --- \\",
            r"\bottomrule",
            r"\addlinespace[2pt]\multicolumn{5}{p{30em}}{\footnotesize\raggedright "
            r"c has no entry where a run x\_.} \\",
            r"\end{tabular}",
        ]

    @pytest.mark.parametrize(
        ("errors", "text"),
        [
            ([0, 0], "0.000 ± 0.000"),
            ([0.01, 0.01], "0.010 ± 0.000"),
            ([2.8e-4, 2.8e-4], "(2.8 ± 0.0)e-04"),
            ([9.99e-5, 9.99e-5], "(1.0 ± 0.0)e-04"),
            ([9998, 10_000], "9999.000 ± 1.000"),
            ([1e200, 3e200], "(2.0 ± 1.0)e+200"),  # whose squares would overflow
            ([0.5], "0.500"),  # one MDP has no deviation
            ([2.8e-4], "2.8e-04"),
        ],
    )
    def test_an_entry(self, errors, text, said):
        runs = runs_of({"gsovi": errors, "mine": errors})
        comparison.show_errors(runs, "Table I", digits=3)
        assert said[0].endswith(f"| **{text}** |")
        (in_latex, _) = bold_in(comparison.as_latex(runs, digits=3))
        mantissa, _, exponent = text.replace("±", r"$\pm$").partition("e")
        power = rf"\boldmath${{}}\times 10^{{{int(exponent)}}}$" if exponent else ""
        assert in_latex == mantissa + power

    @pytest.mark.parametrize(
        ("means", "n_bold"),
        [
            ([4.16401, 4.16409, 4.1646], 2),
            ([2.81e-4, 2.84e-4, 2.86e-4], 2),
            ([4.16449, 4.16451, 5], 1),
            ([0, 2e-15, 1e-9], 2),  # rounding alone parts the first two
        ],
    )
    def test_means_that_print_alike_are_bold_alike(self, means, n_bold):
        runs = runs_of({name: [mean, mean] for name, mean in zip("abc", means)})
        _setting, *cells = comparison.as_latex(runs, digits=3).splitlines()[4].split(" & ")
        assert ["textbf" in cell for cell in cells] == [place < n_bold for place in range(3)]

    @pytest.mark.parametrize(("gap", "bold"), [(0.9, ["1.000"]), (1.1, [])])
    def test_a_mean_that_would_beat_the_exact_answer_is_no_winner(self, gap, bold):
        runs = runs_of({"vi": [1], "exact": [1.1]}, reference_gap=gap)
        assert bold_in(comparison.as_latex(runs, digits=3)) == bold

    def test_the_options_of_pandas_change_nothing(self):
        runs = runs_of({"gsovi": [1, 3], "mine": [1, 1]})
        expected = comparison.as_latex(runs, digits=3)
        options = ["styler.latex.environment", "table", "styler.render.max_columns", 1]
        with pd.option_context(*options):
            assert comparison.as_latex(runs, digits=3) == expected

    def test_a_long_race_has_no_bare_exponent(self):
        runs = runs_of({"vi": [1, 1]}, seconds=2.5)
        assert r"N = 20, 2.5${}\times 10^{3}$ ms & " in comparison.as_latex(runs, digits=3)

    def test_a_race_says_how_long_it_lasted(self):
        runs = runs_of({"vi": [1, 1]}, seconds=[0.001, 0.002])
        assert "\nN = 20, 1.5 ms & " in comparison.as_latex(runs, digits=3)

    @staticmethod
    def awkward_table():
        return comparison.as_latex(runs_of(dict.fromkeys(["gsovi", *AWKWARD], [1])), digits=3)

    def test_a_name_that_looks_like_a_number_stays_as_it_is(self):
        assert "setting & tol=1e-06 " in comparison.as_latex(runs_of({"tol=1e-06": [1]}), digits=3)

    def test_names_stay_text(self):
        header = self.awkward_table().splitlines()[2]
        assert re.split(r" (?<!\\)& ", header)[1:] == [
            "G-SOVI",
            r"a\_b \& 50\% \#1",
            r"\$\textbackslash{}bad\{ \textasciitilde{}\textasciicircum{}",
            r"TD($\lambda$) \textless{}\textbar{}\textgreater{}",
            "two lines",
            "=1+1",
            r"\_mine",
            r"G-SOVI (own) \\",
        ]

    @pytest.mark.slow
    @pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
    def test_it_compiles(self, tmp_path):
        every_symbol = "".join(comparison.latex.SYMBOLS)
        with_notes = {every_symbol: [1e-9], **dict.fromkeys(AWKWARD, [math.nan])}
        tables = self.awkward_table() + comparison.as_latex(runs_of(with_notes), digits=3)
        opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "page.tex").write_text(rf"{opening}{tables}\end{{document}}", encoding="utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("names", [["vi", "mine"], ["vi", "sovi", "gsovi", *AWKWARD, "long " * 12]])
def test_a_figure_fits_a_column_and_needs_no_colour(names):
    rows = [(name, n, 1.0) for name in names for n in range(51)] + [("failed", 0, math.nan)]
    figure, ax = plots.for_print(
        pd.DataFrame(rows, columns=["algorithm", "n", "error"]), "n", "error"
    )
    figure.draw_without_rendering()
    (legend,) = figure.legends
    box = legend.get_window_extent()
    assert figure.get_figwidth() == 3.5 and len(legend.texts) == len(names)
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1 and box.y1 < ax.get_tightbbox().y0
    assert ax.bbox.height / figure.dpi > 1.7
    assert min(text.get_fontsize() for text in [*legend.texts, *ax.get_yticklabels()]) >= 8
    for look in ("get_marker", "get_markevery"):  # here all the lines coincide
        assert len({getattr(line, look)() for line in ax.lines}) == len(names)


class TestAModelFromAFile:
    P, R = random_arrays(S=3, A=3)

    @pytest.mark.parametrize(("layout", "axes"), [("ass", (0, 1, 2)), ("sas", (1, 0, 2))])
    def test_it_keeps_its_layout_and_discount(self, tmp_path, layout, axes):
        P = self.P.transpose(axes)
        np.savez(tmp_path / "mine.npz", P=P, R=self.R, discount=0.7, layout=layout)
        mdp = load_model(str(tmp_path / "mine.npz"))
        assert mdp.transitions(1) == pytest.approx(self.P[1]) and mdp.discount == 0.7

    def test_the_notebooks_recipe_keeps_a_masked_action_unavailable(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        assert any(RECIPE in cell.source for cell in stored("follow_up").cells)
        R = np.ma.masked_equal([[1, 9], [2, 3], [4, 5]], 9)
        exec(RECIPE, {"np": np, "P": self.P[:2], "R": R})
        assert load_model("mine.npz").rewards.tolist() == [[1, -np.inf], [2, 3], [4, 5]]

    @pytest.mark.parametrize(
        ("arrays", "cause"),
        [
            ({"P": P, "R": R}, "it lacks discount. Save the model again"),
            ({"P": P, "R": R, "discount": 0.5}, 'Pass np.savez the argument layout="ass"'),
            ({"P": P, "R": R, "discount": 1}, r"must lie in \[0, 1\)"),
            ({"P": P, "R": R, "discount": "0.9"}, "discount must be a real number"),
            ({"P": P, "R": R, "discount": 0.5, "layout": "aas"}, "layout"),
            ({"P": P, "R": R, "discount": 0.5, "layout": None}, "array layout .* that is None"),
            ({"P": as_sparse(P), "R": R, "discount": 0.5}, r"array P .*\.toarray\(\)"),
            ({"P": P, "R": as_sparse(P), "discount": 0.5}, r"array R .*\.toarray\(\)"),
        ],
    )
    def test_a_wrong_one_is_named_with_the_cause(self, tmp_path, arrays, cause):
        np.savez(tmp_path / "mine.npz", **arrays)
        with pytest.raises(InputError, match=f"mine.npz: .*{cause}"):
            load_model(tmp_path / "mine.npz")

    @pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
    def test_a_wrong_byte_anywhere_is_harmless_or_named(self, tmp_path, save):
        path = tmp_path / "mine.npz"
        save(path, P=self.P[:2], R=self.R[:, :2], discount=0.5)
        whole = path.read_bytes()
        messages = set()
        for place in range(len(whole)):
            path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
            try:
                assert load_model(path).transitions(1) == pytest.approx(self.P[1])
            except InputError as error:
                messages.add(str(error))
        assert [text for text in messages if "mine.npz" not in text or RECIPE not in text] == []
        assert any("its array R is damaged" in text for text in messages)

    def test_a_header_that_claims_a_huge_array(self, tmp_path):
        header = {"descr": "<f8", "fortran_order": False, "shape": (10, 10**5, 10**5)}
        with ZipFile(tmp_path / "mine.npz", "w") as archive, archive.open("P.npy", "w") as file:
            np.lib.format.write_array_header_1_0(file, header)
        with pytest.raises(InputError, match="mine.npz: its array P is damaged.* Save the model"):
            load_model(tmp_path / "mine.npz")

    @pytest.mark.parametrize(
        ("name", "cause"),
        [("absent.npz", "No such file"), ("text.npz", "is no .npz"), ("x.npy", "one of growth, ")],
    )
    def test_and_so_is_what_is_no_such_file(self, tmp_path, name, cause):
        (tmp_path / "text.npz").write_text("P, R")
        with pytest.raises(InputError, match=cause):
            load_model(tmp_path / name)
