"""The paper's generator, the corrected protocol, and the clocks."""

import gc
import time
import weakref
from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, random_arrays, savings_with_a_ruinous_state, swept_q
from threadpoolctl import threadpool_info

import gsovi
from gsovi.paper.protocols import (
    CORRECTED,
    PUBLISHED,
    Trial,
    after,
    distance,
    exact_value,
    outcome,
    policy_loss,
    residual,
    steps_to_converge,
    trials,
)
from gsovi.paper.random_mdps import random_problem
from gsovi.paper.timing import one_thread, seconds_in_turn, standings


def test_the_generator_gives_the_known_draws():
    mdp, draws = random_problem(0, 10, 5, 0.9, 10)
    first = mdp.transitions(0)[0, 0], mdp.rewards[0, 0]
    last = mdp.transitions(4)[9, 9], mdp.rewards[9, 4]
    assert first == pytest.approx((0.21034354169130065, 0.001215962334785187), abs=1e-15)
    assert last == pytest.approx((0.1618596254134329, -0.04806660766683491), abs=1e-15)
    starts = [draw[:4, 0].tolist() for draw in draws.values()]
    assert starts == [[13, 15, 10, 18], [15, 16, 11, 15], [12, 14, 18, 13]]
    assert gsovi.optimal_relaxation(mdp) == pytest.approx(1.1293991763482192, abs=1e-15)


def paper_trials(protocol, **settings):
    usual = {"first_mdp": 0, "discount": 0.9, "low": 10, "reference_sweeps": 50}
    return list(trials(SimpleNamespace(**usual, **settings), protocols=(protocol,)))


def test_the_published_protocol_gives_the_values_that_the_authors_saved():
    (trial,) = paper_trials(PUBLISHED, n_mdps=1, n_states=100, n_actions=10)
    runs = [("vi",), ("sovi", 35, 1), ("gsovi", 35, "w*")]
    errors = [trial.run("", algorithm, 51, *rest)["error"] for algorithm, *rest in runs]
    saved = [0.09492655802163608, 0.1630130525730349, 0.1582999515423349]
    assert errors == pytest.approx(saved, abs=1e-10)


@pytest.mark.parametrize(
    ("protocol", "expected", "unit"),
    [
        (PUBLISHED, [0.1009, 0.1205, 0.1093], 1e-4),  # as the paper prints them
        (CORRECTED, [0.07929, 0.10765, 0.08189], 5e-6),  # from an independent implementation
    ],
)
def test_the_first_row_of_table_1(protocol, expected, unit):
    runs = [("vi",), ("sovi", 20, 1), ("gsovi", 20, "w*")]
    errors = [
        [trial.run("", algorithm, 50, *rest)["error"] for algorithm, *rest in runs]
        for trial in paper_trials(protocol, n_mdps=100, n_states=10, n_actions=5)
    ]
    assert np.mean(errors, axis=0) == pytest.approx(expected, abs=unit)


def test_only_the_corrected_protocol_starts_every_algorithm_from_the_first_draw():
    for protocol, expected in [(PUBLISHED, [13, 15, 12]), (CORRECTED, [13, 13, 13])]:
        (trial,) = paper_trials(protocol, n_mdps=1, n_states=10, n_actions=5)
        assert [trial.start(algorithm)[0, 0] for algorithm in ("vi", "sovi", "gsovi")] == expected


@pytest.mark.committed
def test_the_corrected_table_matches_an_independent_implementation():
    table = pd.read_csv(ROOT / "data/results/table1_smoothing.csv").query("protocol == 'corrected'")
    expected = [0.07929, 0.10765, 0.08189, 0.06936, 0.05264, 0.04833, 0.03661, 0.03555, 0.02689]
    assert table["mean"].tolist() == pytest.approx(expected, abs=5e-6)


class Slow:
    """Takes 100 ticks of its own clock to set up, and 3 for each update."""

    now = 0

    def iterates(self):
        self.now += 100
        for n in count():
            yield n
            self.now += 3


def test_timing_leaves_out_the_setup():
    slow = Slow()
    assert seconds_in_turn({"slow": slow.iterates()}, 1, lambda: slow.now) == {"slow": 3}


def test_entrants_take_turns_and_warm_up():
    log = []

    def entrant(name, cost):
        for turn in count():
            log.extend(name * (cost if turn > 1 else 50))
            yield turn

    took = seconds_in_turn({"a": entrant("a", 1), "b": entrant("b", 2)}, 2, lambda: len(log))
    assert took == {"a": 1, "b": 2} and "".join(log).endswith("abbabb")


def test_timing_has_one_thread_and_notices_lost_time():
    with one_thread() as load:
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        time.sleep(0.2)
    assert load.noisy


def test_older_garbage_is_collected_before_the_timing_starts():
    class Loop:
        pass

    loop = Loop()
    loop.itself = loop
    gc.collect()  # it is now among the oldest objects, which only a full collection frees
    garbage = weakref.ref(loop)
    del loop
    with one_thread():
        assert garbage() is None


@pytest.mark.parametrize("jacobian", ["exact", "printed"])
def test_skipping_the_updates_at_rest_changes_nothing(jacobian):
    for k in range(10):
        mdp, draws = random_problem(k, 10, 5, 0.9, 10)
        settings = mdp, draws["gsovi"], 25, gsovi.optimal_relaxation(mdp), jacobian
        short, whole = (
            f(49, gsovi.second_order_value_iteration(*settings)) for f in (outcome, after)
        )
        assert short == pytest.approx(whole, abs=1e-12)


def test_a_late_update_does_not_count():
    slow = Slow()
    found = standings(slow.iterates(), [1, 2, 3, 10], lambda: slow.now)
    assert found == [(0, 0), (0, 0), (1, 1), (3, 3)]


class TestExactValue:
    def test_a_ruinous_state_does_not_end_the_search_early(self):
        P, R = savings_with_a_ruinous_state()
        value = exact_value(gsovi.MDP(P, R, 0.95, layout="sas"))
        assert value == pytest.approx(swept_q(P, R, 0.95).max(axis=1), rel=1e-11)
        assert value[-1] == pytest.approx(-38.57, abs=0.005)

    def test_its_rounding_does_not_reach_states_that_cannot_be_ruined(self):
        P, R = random_arrays(S=8)
        P[:, :4, 4:] = 0  # the first four states never leave each other
        P /= P.sum(axis=2, keepdims=True)
        P[:, 4] = [0.99, 0, 0, 0, 0, 0, 0, 0.01]  # a solver that pivots mixes this row into theirs
        R[7] = -1e20
        expected = swept_q(P.transpose(1, 0, 2), R, 0.95).max(axis=1)
        assert exact_value(gsovi.MDP(P, R, 0.95)) == pytest.approx(expected, rel=1e-11)


class TestOutcome:
    @pytest.mark.parametrize("rest", [3, 60, 300, 5000])
    def test_it_stops_soon_after_the_iterates_come_to_rest(self, rest):
        updates = count()
        iterates = (np.array([[min(n, rest)]]) for n in updates)
        assert outcome(10 * rest, iterates) == rest
        assert next(updates) <= 1.2 * rest + 3

    def test_a_huge_value_at_rest_does_not_hide_one_that_moves(self):
        iterates = (np.array([[-1e20], [n]]) for n in count())
        assert outcome(100, iterates)[1] == 100

    def test_an_unavailable_action_is_at_rest(self):
        assert outcome(100, iter([np.array([[1, -np.inf]])] * 2)).tolist() == [[1, -np.inf]]


class TestReference:
    SETTINGS = {
        "first_mdp": 0,
        "n_mdps": 1,
        "n_states": 4,
        "n_actions": 2,
        "discount": 0.5,
        "low": 0,
    }

    def test_the_published_one_is_so_many_sweeps_from_zero(self):
        published, corrected = trials(SimpleNamespace(**self.SETTINGS, reference_sweeps=1))
        assert published.reference == pytest.approx(published.mdp.rewards.max(axis=1))
        P = np.stack([corrected.mdp.transitions(a) for a in (0, 1)], axis=1)
        exact = swept_q(P, corrected.mdp.rewards, 0.5).max(axis=1)
        assert corrected.reference == pytest.approx(exact, abs=1e-14)

    def test_without_a_number_of_sweeps_there_is_no_published_error(self):
        published, corrected = trials(SimpleNamespace(**self.SETTINGS))
        by_hand = Trial(0, random_problem(0, 4, 2, 0.5, 0), PUBLISHED)
        for trial in (published, by_hand):
            assert trial.w_star == corrected.w_star  # what needs no reference still works
            with pytest.raises(ValueError, match="reference_sweeps"):
                trial.run("all", "vi", 5)
        assert corrected.run("all", "vi", 60)["error"] < 1e-12


@pytest.mark.parametrize("protocol", [PUBLISHED, CORRECTED], ids=lambda protocol: protocol.name)
class TestAnUnknownAlgorithm:
    @pytest.mark.parametrize("given", [{}, {"N": np.inf}, {"w": 1.01}, {"w": 99}])
    def test_it_is_refused_without_a_finite_N(self, protocol, given):
        trial = Trial(0, random_problem(0, 4, 2, 0.5, 0), protocol, 50)
        with pytest.raises(ValueError, match="no algorithm 'VI'.*needs a finite N"):
            trial.run("all", "VI", 5, **given)

    def test_with_one_it_labels_newtons_method_from_value_iterations_start(self, protocol):
        trial = Trial(0, random_problem(0, 4, 2, 0.5, 0), protocol, 50)
        row = trial.run("all", "mine", 2, N=3)
        iterates = gsovi.second_order_value_iteration(trial.mdp, trial.draws["vi"], 3)
        q = after(1 if protocol is PUBLISHED else 2, iterates)
        assert (row["algorithm"], row["error"]) == ("mine", pytest.approx(trial.error(q)))

    def test_a_known_one_needs_none(self, protocol):
        trial = Trial(0, random_problem(0, 4, 2, 0.5, 0), protocol, 50)
        assert trial.run("all", "sovi", 9)["error"] < 1e-12  # this is policy iteration


class TestPolicyLoss:
    """Each of two states stays where it is. The first has two actions, worth 2 and 6."""

    mdp = gsovi.MDP([np.eye(2)] * 2, [[1, 3], [-np.inf, 0]], 0.5)

    def test_it_is_that_of_the_greedy_available_actions(self):
        assert policy_loss(self.mdp, np.array([[9, 0], [9, 0]]), np.array([6, 0])) == 4

    def test_a_policy_is_not_taken_for_a_table(self):
        with pytest.raises(ValueError, match=r"q must have shape \(S, A\) = \(2, 2\), got \(2,\)"):
            policy_loss(self.mdp, np.array([0, 1]), np.array([6, 0]))


@pytest.mark.filterwarnings("error")
class TestUnavailableActions:
    """One state, whose only available action earns 1. Its Q-value is 2."""

    mdp = gsovi.MDP(np.ones((2, 1, 1)), [[1, -np.inf]], 0.5)

    @pytest.mark.parametrize(("other", "expected"), [(-np.inf, 3), (0, np.inf)])
    def test_distance_passes_over_one_that_both_tables_lack(self, other, expected):
        assert distance(np.array([[1, -np.inf]]), np.array([[4, other]])) == expected

    def test_but_not_over_a_nan(self):
        assert np.isnan(distance(np.array([np.nan, -np.inf]), np.array([np.nan, -np.inf])))

    @pytest.mark.parametrize("held", [-np.inf, 100])
    def test_residual_ignores_what_q_holds_there(self, held):
        assert residual(self.mdp, np.array([[6, held]]), w=1, N=35) == 2

    def test_steps_are_counted(self):
        iterates = gsovi.value_iteration(self.mdp, np.zeros((1, 2)))
        assert steps_to_converge(self.mdp, iterates, w=1, N=35, most=50) == 20  # 2⁻²⁰ < 1e-6
