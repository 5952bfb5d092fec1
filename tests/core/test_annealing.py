"""Newton's steps with a rising N: that they reach V* on awkward models, and stay there."""

from itertools import islice

import numpy as np
import pytest
from helpers import as_sparse, random_arrays, savings_with_a_ruinous_state, swept_q
from mdptoolbox.mdp import PolicyIteration

import gsovi
from gsovi import annealing, examples
from gsovi.paper.protocols import after, distance, exact_value

P, R = random_arrays(S=12, density=0.3)
PAST_OVERFLOW = 400  # steps, by which a tenfold rise in each has taken N to infinity


def values(mdp, per_pair):
    w = gsovi.optimal_relaxation(mdp, per_pair=True) if per_pair else 1
    return (q.max(axis=1) for q in gsovi.annealed_value_iteration(mdp, mdp.rewards, w))


def steps(mdp, per_pair, tol=1e-6):
    v_star = exact_value(mdp)
    return next(n for n, v in zip(range(500), values(mdp, per_pair)) if distance(v, v_star) <= tol)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("per_pair", [False, True])
class TestItReachesTheAnswer:
    @pytest.mark.parametrize("form", [np.array, as_sparse])
    def test_and_stays_there(self, per_pair, form):
        oracle = PolicyIteration(P, R, 0.99)
        oracle.run()
        for v in islice(values(gsovi.MDP(form(P), R, 0.99), per_pair), 15, PAST_OVERFLOW):
            assert distance(v, np.array(oracle.V)) < 1e-10

    def test_with_unavailable_actions(self, per_pair):
        model = examples.inventory(12)
        expected = swept_q(*model).max(axis=1)
        assert after(20, values(model.mdp(), per_pair)) == pytest.approx(expected, abs=1e-10)

    @pytest.mark.parametrize("reward", [0, -3, 1e-20])
    def test_at_once_if_all_rewards_are_equal(self, per_pair, reward):
        mdp = gsovi.MDP(P, np.full(R.shape, reward), 0.9)
        for v in islice(values(mdp, per_pair), 1, 5):
            assert v == pytest.approx(10 * reward, rel=1e-12, abs=0)

    def test_where_actions_tie_and_the_discount_is_near_1(self, per_pair):
        mdp = examples.maze(5, discount=0.99999).mdp()
        assert distance(after(60, values(mdp, per_pair)), exact_value(mdp)) < 1e-8

    def test_beside_a_hugely_bad_action(self, per_pair):
        """Its rounding is far above the residual that lets N rise."""
        rewards = R.copy()
        rewards[:, 0] = -1e18 * (1 + R[:, 0] ** 2)
        expected = exact_value(gsovi.MDP(P[1:], R[:, 1:], 0.9))
        assert after(30, values(gsovi.MDP(P, rewards, 0.9), per_pair)) == pytest.approx(expected)

    def test_beside_a_ruinous_state(self, per_pair):
        P, R = savings_with_a_ruinous_state()
        v = after(80, values(gsovi.MDP(P, R, 0.96, layout="sas"), per_pair))
        assert v == pytest.approx(swept_q(P, R, 0.96).max(axis=1), rel=1e-9)

    @pytest.mark.parametrize("unit", [1e-200, 1e-9, 1e9, 1e200])
    @pytest.mark.parametrize("best_rewards_are_equal", [False, True])
    def test_in_the_same_steps_whatever_the_unit(self, per_pair, unit, best_rewards_are_equal):
        river = examples.river(60)
        if best_rewards_are_equal:
            river.R[:] -= river.R.max(axis=1, keepdims=True)
            river.R[1:-1, 1] = -1e-3
        scaled = river._replace(R=unit * river.R)
        assert steps(scaled.mdp(), per_pair, 1e-6 * unit) == steps(river.mdp(), per_pair)


@pytest.mark.parametrize(("n", "with_w_1", "with_the_table"), [(50, 10, 4), (200, 32, 4)])
def test_a_river_takes_far_fewer_steps_than_it_has_states(n, with_w_1, with_the_table):
    """The counts are those of a separate, dense implementation."""
    river = examples.river(n)
    swapped = river._replace(P=river.P[::-1], R=river.R[:, ::-1])
    for mdp in (river.mdp(), swapped.mdp()):
        assert [steps(mdp, False), steps(mdp, True)] == [with_w_1, with_the_table]


@pytest.mark.parametrize(
    ("rewards", "N"), [([[1, -9], [0, 5]], 1 / 4), ([[1, -9], [-np.inf, 1]], 1 / 10)]
)
def test_the_first_n_comes_from_the_best_rewards_or_else_from_all(rewards, N):
    mdp = gsovi.MDP([np.eye(2), np.eye(2)[::-1]], rewards, 0.9)
    expected = after(1, gsovi.second_order_value_iteration(mdp, mdp.rewards, N))
    assert after(1, gsovi.annealed_value_iteration(mdp, mdp.rewards)) == pytest.approx(expected)


@pytest.mark.parametrize(("error", "settled"), [(1e-3, True), (10, False)])
def test_the_rounding_of_a_large_value_and_a_large_w_does_not_hold_n_down(error, settled):
    """The values are 1e9 and 0, and a w of 1000 stretches a rounding of the first to 1e-4."""
    mdp = gsovi.MDP([[[1, 0], [1, 0]]], [1e6, -0.999e9], 0.999)
    w = gsovi.optimal_relaxation(mdp, per_pair=True)
    assert annealing._has_settled(mdp, np.array([[1e9], [error]]), w, N=1e30) == settled


def test_it_starts_at_q0_and_each_iterate_is_the_callers_own():
    mdp = gsovi.MDP(P, R, 0.9)
    iterates = gsovi.annealed_value_iteration(mdp, 2 * R)
    first = next(iterates)
    assert (first == 2 * R).all()
    first.fill(0)
    assert (next(iterates) == after(1, gsovi.annealed_value_iteration(mdp, 2 * R))).all()


@pytest.mark.parametrize(
    ("options", "message"), [({"w": 9}, r"w\*"), ({"q0": R.T}, "q0 must have shape")]
)
def test_bad_settings_are_refused_at_the_call(options, message):
    with pytest.raises(ValueError, match=message):
        gsovi.annealed_value_iteration(gsovi.MDP(P, R, 0.9), **{"q0": R} | options)
