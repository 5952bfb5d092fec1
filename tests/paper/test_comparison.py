"""A user's methods beside the paper's: the runs, the statistics, and the tables for print."""

import math
import re
import shutil
import subprocess
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd
import pytest
from helpers import random_arrays

import gsovi
from gsovi.paper import comparison, plots
from gsovi.paper.experiment import Experiment
from gsovi.paper.files import InputError
from gsovi.paper.named_models import load_model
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
        assert seen == [7, 7, 3] * 2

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
        with pytest.raises(ValueError, match=rf"'mine' has the default N={own},.*no default.*partial"):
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


class TestTheCaveats:
    def test_there_are_none_if_all_is_well(self, said):
        comparison.say_caveats(runs_of({"gsovi": [1, 2]}))
        assert said == []

    def test_each_is_said_once(self, said):
        errors = {"*mine": [1, math.nan, math.nan]}
        comparison.say_caveats(runs_of(errors, remark="peeks", w_star=[1, 2, 2]))
        fault, remark, no_room = said[0].splitlines()
        assert r"\*mine" in fault and fault.endswith(r"MDP 1, at update 5: x\_.")
        assert r"\*mine** peeks" in remark and "some of the MDPs w* is 1" in no_room

    def test_no_room_to_relax(self, said):
        comparison.say_caveats(runs_of({"gsovi": [1, 2]}, w_star=1.0))
        assert "On every MDP w* is 1" in said[0]

    def test_a_far_reference(self, said):
        comparison.say_caveats(runs_of({"gsovi": [1, 3]}, reference_gap=[0.1, 0.5]))
        assert "up to 0.5 away, against a smallest mean error of 2" in said[0]


class TestLatex:
    def test_the_best_are_bold_and_no_digits_are_lost(self):
        errors = {
            "vi": [0.25, 0.75],
            "a": [0.001, 0.003],
            "b": [1e5, 3e5],
            "c": [math.nan, 0],
            "d": [0, 0],
            "e": [2e-15, 2e-15],
        }
        assert comparison.as_latex(runs_of(errors), digits=3).splitlines() == [
            r"\begin{tabular}{lcccccc}",
            r"\toprule",
            r"setting & value iteration & a & b & c & d & e \\",
            r"\midrule",
            r"N = 20 & 0.500 $\pm$ 0.250 & 2.0e-03 $\pm$ 1.0e-03 & 2.0e+05 $\pm$ 1.0e+05 & --- & "
            r"\textbf{0.000 $\pm$ 0.000} & \textbf{2.0e-15 $\pm$ 0.0e+00} \\",
            r"\bottomrule",
            r"\end{tabular}",
        ]

    def test_a_race_says_how_long_it_lasted(self):
        runs = runs_of({"vi": [1, 1]}, seconds=[0.001, 0.002])
        assert "\nN = 20, 1.5 ms & " in comparison.as_latex(runs, digits=3)

    @staticmethod
    def awkward_table():
        return comparison.as_latex(runs_of(dict.fromkeys(["gsovi", *AWKWARD], [1])), digits=3)

    def test_names_stay_text(self):
        header = self.awkward_table().splitlines()[2]
        assert re.split(r" (?<!\\)& ", header)[1:] == [
            "G-SOVI",
            r"a\_b \& 50\% \#1",
            r"\$\textbackslash bad\{ \textasciitilde \textasciicircum ",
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
        tables = self.awkward_table() + comparison.as_latex(runs_of({every_symbol: [1]}), digits=3)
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

    @pytest.mark.parametrize(
        ("arrays", "cause"),
        [
            ({"P": P, "R": R}, "it lacks discount"),
            ({"P": P, "R": R, "discount": 1}, r"must lie in \[0, 1\)"),
            ({"P": P, "R": R, "discount": "0.9"}, "discount must be a real number"),
            ({"P": P, "R": R, "discount": 0.5, "layout": "aas"}, "layout"),
            ({"P": np.array([print]), "R": R, "discount": 0.5}, "allow_pickle"),
        ],
    )
    def test_a_wrong_one_is_named_with_the_cause(self, tmp_path, arrays, cause):
        np.savez(tmp_path / "mine.npz", **arrays)
        with pytest.raises(InputError, match=f"mine.npz: .*{cause}"):
            load_model(tmp_path / "mine.npz")

    @pytest.mark.parametrize(
        ("name", "cause"),
        [("absent.npz", "No such file"), ("text.npz", "not a zip"), ("x.npy", "one of growth, ")],
    )
    def test_and_so_is_what_is_no_such_file(self, tmp_path, name, cause):
        (tmp_path / "text.npz").write_text("P, R")
        with pytest.raises(InputError, match=cause):
            load_model(tmp_path / name)
