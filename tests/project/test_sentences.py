"""What the notebooks say under parameters that are not the paper's."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import run_all, stored

from gsovi.paper import prose

pytestmark = pytest.mark.slow

# With one action there is nothing to smooth, so the Newton methods differ only by rounding.
ONE_OF_EACH = {"n_mdps": 1, "n_actions": 1}


@pytest.fixture
def said(monkeypatch, tmp_path, no_figures):
    """Runs a notebook, up to the cell that holds `before`, and returns all that it says."""
    texts = []
    monkeypatch.setattr(prose, "display", lambda shown, **_: texts.append(shown["text/plain"]))

    def run(name, before=None, kernel=None, **parameters):
        notebook = stored(name)
        if before:
            end = next(k for k, cell in enumerate(notebook.cells) if before in cell.source)
            del notebook.cells[end:]
        run_all(notebook, {} if kernel is None else kernel, **parameters, output_dir=tmp_path)
        return "\n".join(texts)

    return run


class TestTable2:
    def test_rounding_makes_no_error_lower(self, said):
        kernel = {}
        text = said("table2_relaxation", kernel=kernel, **ONE_OF_EACH)
        assert "lower in 0 of 7." in text
        assert (kernel["ratios"] == 1).all(axis=None)
        assert "The smallest w* is 1.1587, and the largest is 1.1587." in text

    def test_an_empty_row_is_not_compared(self, said):
        text = said("table2_relaxation", n_mdps=1, w=[1.3, 1, 1.1])
        assert "each filled row with w = 1. The error is lower in 1 of 1." in text

    def test_no_ratio_is_taken_to_an_empty_row(self, said):
        kernel = {}
        said("table2_relaxation", "## Why the two", kernel, n_mdps=1, w=[1.3, 1, 1.1])
        _, at_one, relaxed = kernel["ratios"].iloc[0]
        assert at_one == 1 and relaxed < 1
        assert kernel["lower"].get_ylabel() == "error ÷ error at w = 1"

    def test_one_row_is_compared_with_nothing(self, said):
        assert "By the" not in said("table2_relaxation", n_mdps=1, w=1)

    def test_steps_are_compared_on_the_same_mdps(self, said):
        text = said("table2_relaxation", n_mdps=3, w=[1, 1.1, 1.135])  # the last suits only some
        assert "from w = 1 to w = 1.1, they" in text


class TestTable3:
    def test_rounding_is_no_change(self, said):
        text = said("table3_problem_size", **ONE_OF_EACH)
        assert "+0% for SOVI; +0% for G-SOVI" in text
        assert "| 30 | 0.127 | — | 1.051 |" in text  # no action is next to the best

    def test_one_state_and_one_action_are_not_plural(self, said):
        text = said("table3_problem_size", **ONE_OF_EACH, n_states=[1, 11])
        assert "| 1 state, 1 action |" in text and "| 11 states, 1 action |" in text

    def test_no_change_is_given_up_to_an_empty_entry(self, said):
        text = said("table3_problem_size", n_mdps=1, n_states=[5, 30], w=1.1)
        assert "% for SOVI**" in text and "% for G-SOVI" not in text

    def test_one_size_has_no_change(self, said):
        assert "only one size" in said("table3_problem_size", n_mdps=1, n_states=5)


def test_table4_gives_the_papers_ratios_and_no_verdict_on_them(said):
    text = said("table4_step_time", n_mdps=1, n_states=30, w=1.3)
    assert "G-SOVI is left empty" in text and "1.7, 2.0, 1.9 and 1.1 times as long" in text
    assert "cannot test that gap" in text and "reproduce" not in text


def test_table5_counts_no_lead_that_is_only_rounding(said):
    kernel = {}
    said("table5_equal_time", "## A race at the paper", kernel, n_mdps=1, n_states=10, w=1.9)
    finish = kernel["scaled"].assign(error=[3e-16, 1e-16])  # of value iteration and SOVI
    texts = []
    kernel["say"] = texts.append
    kernel["show_finish"](finish, "A race", ["setting"])
    assert texts == ["Rows in which value iteration ends behind SOVI: **0 of 1**."]


@pytest.mark.parametrize("name", ["table1_smoothing", "table4_step_time"])
@pytest.mark.parametrize("n_mdps", [1, 2])
def test_only_one_mdp_is_said_to_have_no_spread(said, name, n_mdps):
    text = said(name, n_mdps=n_mdps, n_states=5, N=35)
    assert ("One MDP has no spread" in text) == (n_mdps == 1)


class TestTheCaveats:
    def test_one_mdp_is_not_plural(self, said):
        text = said("table2_relaxation", n_mdps=1, w=[1, 1.3])
        assert "G-SOVI at w=1.3 (every MDP)" in text and "1 MDPs" not in text

    def test_runs_that_were_not_made_have_not_converged(self, said):
        text = said("table2_relaxation", n_mdps=1, w=1.3)
        assert "Left empty" in text and "has converged" not in text


def test_the_baseline_makes_a_sentence_of_rounding(said):
    text = said("audit_baseline", "## 2.", **ONE_OF_EACH, n_states=5, iterations=2)
    assert "loss at any size is below 1e-11" in text and "its value is below 1e-11" in text
    assert "1 MDPs" not in text and "1 updates" not in text


def test_the_baseline_times_updates_and_not_their_checks():
    (source,) = (c.source for c in stored("audit_baseline").cells if "def reach" in c.source)
    ticks = []

    def halving():
        for updates in range(10):
            ticks.append(1)
            yield np.array([[0.5**updates]])

    def slow_distance(v_star, values):
        ticks.append(100)
        return values.max()

    kernel = {"CLOCK": lambda: sum(ticks), "distance": slow_distance, "v_star": 0}
    exec(source.partition("def race")[0], kernel)
    assert kernel["reach"](halving(), 0.25) == {"updates": 2, "time": 3}  # Q₀ takes a tick too


def test_the_seeds_give_no_margin_for_one_mdp(said):
    text = said("audit_seeds", **ONE_OF_EACH, N=35)
    assert "nan" not in text and "-6.5 from one MDP, which has no spread" in text
    assert "| MDP 100 | MDP 101 |" in text and "One MDP has no spread" in text


def test_the_seeds_count_no_rounding_as_a_win(said):
    kernel = {}
    said("audit_seeds", "In every row of the three", kernel, n_mdps=1, n_batches=1, N=35)
    judged = kernel["paired"](pd.Series([-3e-17, -2e-16]))
    assert judged == {"mean": 0, "margin": 0, "wins": 0, "verdict": "unclear"}


def test_the_seeds_say_which_claims_keep_their_own_discount(said):
    text = said("audit_seeds", discount=0.999, N=20, n_mdps=2)
    assert "**7 of those 7 hold**; 7 of the 7 are from Tables III and V, which keep their" in text


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("table2_relaxation", "larger than the difference between rows"),
        ("table2_relaxation", "hides much of the effect"),
        ("table2_relaxation", "buys a smaller error"),
        ("table3_problem_size", "narrows as the MDPs grow"),
        ("table4_step_time", "than one in every row"),
        ("table5_equal_time", "lead until value iteration"),
        ("figure1_convergence", "overtakes both"),
        ("figure1_convergence", "floor is lower because"),
        ("figure1_convergence", "tell the same story"),
        ("audit_baseline", "lie on top of each other"),
        ("audit_seeds", "changes much from batch to batch"),
        ("audit_seeds", "the few circles far above"),
    ],
)
@pytest.mark.committed
def test_a_fixed_sentence_names_the_settings_of_its_outcome(name, outcome):
    text = "\n".join(cell.source for cell in stored(name).cells)
    text = text.replace('"\n    "', "")  # a caption is written in pieces
    (sentence,) = (sentence for sentence in re.split(r"\.\s", text) if outcome in sentence)
    assert re.search("(paper|table)'s settings|default parameters", sentence)
