"""A w for each state and action, against the formulas written out. Its theorems are elsewhere."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import SEEDS, as_sparse, mdps, random_arrays, slopes_of_u
from hypothesis import given
from hypothesis import strategies as st

import gsovi
from gsovi import examples, newton, operators
from gsovi.paper.protocols import after

P, R = random_arrays()
MDP, Q = gsovi.MDP(P, R, 0.9), np.random.default_rng(1).normal(size=R.shape)
STAYING = np.einsum("aii->ia", P)
W = 1 / (1 - 0.9 * STAYING)
ITERATORS = [
    gsovi.value_iteration,
    gsovi.second_order_value_iteration,
    gsovi.annealed_value_iteration,
]


def changed(table, value, pair=(3, 1)):
    table = table.copy()
    table[pair] = value
    return table


class TestTheLimits:
    @pytest.mark.parametrize("form", [np.array, as_sparse])
    def test_each_is_set_by_its_own_chance_of_staying(self, form):
        mdp = gsovi.MDP(form(P), changed(R, -np.inf), 0.9)
        assert gsovi.optimal_relaxation(mdp, per_pair=True) == pytest.approx(changed(W, 1))

    def test_for_a_list_of_pairs(self):
        mdp = gsovi.MDP.from_pairs([[1, 0], [0.5, 0.5]], [0, 1], 0.5, [0, 1], [30, 0])
        expected = np.ones((2, 31))
        expected[0, 30] = 2
        expected[1, 0] = 4 / 3
        assert gsovi.optimal_relaxation(mdp, per_pair=True) == pytest.approx(expected)

    def test_the_end_of_an_episode_is_no_state_and_no_way_of_staying(self):
        table = {0: {0: [(0.5, 0, 1, False), (0.5, 0, 1, True)], 1: [(1, 0, 0, False)]}}
        mdp = gsovi.MDP.from_gymnasium(table, 0.8)
        w = gsovi.optimal_relaxation(mdp, per_pair=True)
        assert w == pytest.approx(np.array([[1 / 0.6, 5]]))
        q = after(30, gsovi.annealed_value_iteration(mdp, mdp.rewards, w))
        assert q.max() == pytest.approx(1 / 0.6)


def test_a_sweep_at_the_limits_is_jacobis():
    v = Q.max(axis=1)
    from_others = (P @ v).T - STAYING * v[:, None]
    jacobi = (R + 0.9 * from_others) / (1 - 0.9 * STAYING)
    assert after(1, gsovi.value_iteration(MDP, Q, W)) == pytest.approx(jacobi)
    assert operators.relaxed_q_bellman(MDP, Q, W) == pytest.approx(jacobi)
    assert operators.relaxed_bellman(MDP, v, W) == pytest.approx(jacobi.max(axis=1))


def test_the_jacobian_is_the_derivative():
    slopes = slopes_of_u(MDP, Q, W, 3)
    assert newton.jacobian_matrix(MDP, Q, W, 3) == pytest.approx(slopes, abs=1e-8)


@given(mdps(), SEEDS, st.sampled_from([0.5, 35, math.inf]))
def test_the_reduced_step_is_the_literal_one(mdp, seed, N):
    rng = np.random.default_rng(seed)
    q = rng.normal(size=mdp.rewards.shape)
    w = rng.uniform(0.01, 1, q.shape) * gsovi.optimal_relaxation(mdp, per_pair=True)
    expected = newton.literal_step(mdp, q, w, N)
    assert newton.reduced_step(mdp, q, w, N) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        newton.jacobian_matrix,
        newton.literal_step,
        newton.reduced_step,
        gsovi.second_order_value_iteration,
    ],
)
def test_the_printed_matrix_refuses_a_table(function):
    with pytest.raises(ValueError, match="needs one number for w"):
        function(MDP, Q, w=W, N=3, jacobian="printed")


@pytest.mark.parametrize("iterate", ITERATORS)
class TestTheIterators:
    def test_a_table_of_one_number_is_that_number(self, iterate):
        expected = after(3, iterate(MDP, Q, w=W.min()))
        assert after(3, iterate(MDP, Q, w=np.full(R.shape, W.min()))) == pytest.approx(expected)

    @pytest.mark.parametrize("form", [np.ndarray.tolist, pd.DataFrame, np.asfortranarray])
    def test_a_table_may_be_any_array(self, iterate, form):
        assert after(2, iterate(MDP, Q, w=form(W))) == pytest.approx(after(2, iterate(MDP, Q, w=W)))

    @pytest.mark.parametrize("entry", [W[3, 1] + 1e-9, 0, -1, math.nan, math.inf])
    def test_an_entry_out_of_range_is_refused_by_its_place(self, iterate, entry):
        with pytest.raises(ValueError, match=rf"w is {entry}.* state 3, action 1.* {W[3, 1]:.8f}"):
            iterate(MDP, Q, w=changed(W, entry))

    @pytest.mark.parametrize("w", [W.T, W[0], W[:, 0], W[:, :1], W[None], [1.0], []])
    def test_another_shape_is_refused(self, iterate, w):
        with pytest.raises(ValueError, match=r"w must have shape \(S, A\) = \(5, 3\)"):
            iterate(MDP, Q, w=w)

    @pytest.mark.parametrize("w", ["w*", None, True, W.astype(str), W + 0j, [[1, 1], [1]]])
    def test_what_is_no_number_is_refused(self, iterate, w):
        with pytest.raises(ValueError, match="w must be a"):
            iterate(MDP, Q, w=w)

    @pytest.mark.parametrize("entry", [0, -1, 1e9, math.nan, math.inf])
    def test_the_entry_of_an_unavailable_action_is_ignored(self, iterate, entry):
        mdp = gsovi.MDP(P, changed(R, -np.inf), 0.9)
        q = after(3, iterate(mdp, Q, w=changed(W, entry)))
        assert (q == after(3, iterate(mdp, Q, w=W))).all()
        assert np.isneginf(q[3, 1])

    def test_the_table_is_copied(self, iterate):
        w = W.copy()
        iterates = iterate(MDP, Q, w=w)
        assert (w == W).all()
        w.fill(0)
        assert (after(2, iterates) == after(2, iterate(MDP, Q, w=W))).all()

    def test_a_large_limit_may_have_been_worked_out_with_other_rounding(self, iterate):
        """A chance that is one rounding higher raises a limit of 1000 by a thousand roundings."""
        mdp = gsovi.MDP([[[1]]], [1], 0.999)
        w = 1 / (1 - 0.999 * np.nextafter(1, 2))
        for given_as in (w, [[w]]):
            assert after(1, iterate(mdp, [[0]], w=given_as)) == pytest.approx(1000)


def test_it_lowers_the_bias_where_w_star_is_1():
    mdp = examples.savings(25, 3).mdp()
    v_star = gsovi.solve(mdp).value

    def bias(w):
        q = after(20, gsovi.second_order_value_iteration(mdp, mdp.rewards, 35, w))
        return np.abs(q.max(axis=1) - v_star).max()

    assert gsovi.optimal_relaxation(mdp) == 1
    assert bias(gsovi.optimal_relaxation(mdp, per_pair=True)) < bias(1) / 10
