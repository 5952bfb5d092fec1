"""`error_bound` is a guarantee, and a tight one. The oracle works in 80 digits."""

import numpy as np
import pytest
from awkward import APART, TINY, cases
from helpers import (
    as_sparse,
    precise_distance,
    precise_solution,
    quietly,
    random_arrays,
    savings_with_a_ruinous_state,
    soft_maximum,
    swept_q,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gsovi

EPS = np.finfo(float).eps
WORST = np.finfo(float).min  # what `np.nan_to_num` makes of -inf


@settings(max_examples=300)
@given(cases(), st.sampled_from([None, 1e3, 1e15]))
def test_the_bound_holds_at_every_step(case, far_off):
    start = far_off and far_off * np.cos(np.arange(case.mdp.n_states))
    options = {"tol": 0, "temperature": case.temperature, "initial_value": start}
    whole = quietly(case.mdp, **options)
    assert whole.iterations < 200
    for max_iter in {1, 2, 3, max(whole.iterations - 1, 1), whole.iterations}:
        solution = quietly(case.mdp, max_iter=max_iter, **options)
        assert solution.iterations <= max_iter
        assert precise_distance(solution.value, case.exact) <= solution.error_bound


@settings(max_examples=200)
@given(cases())
def test_a_tolerance_near_rounding_level_is_reached(case):
    size = float(max(map(abs, case.exact))) + np.abs(case.R[np.isfinite(case.R)]).max()
    tol = max(1000 * EPS * size / (1 - case.mdp.discount), 1e-250)  # all rewards may be 0
    solution = gsovi.solve(case.mdp, tol=tol, temperature=case.temperature)
    assert solution.converged
    assert precise_distance(solution.value, case.exact) <= solution.error_bound <= tol


@given(cases(), st.integers(1, 3))
def test_the_policy_loses_at_most_twice_the_bound(case, max_iter):
    mdp = case.mdp
    solution = quietly(mdp, max_iter=max_iter)
    policy = np.zeros(case.P.shape[1], int)  # the oracle's own last states take action 0
    policy[: mdp.n_states] = solution.policy // (APART if mdp.n_actions > APART else 1)
    best = precise_solution(case.P, case.R, mdp.discount, 0)
    loss = precise_distance(precise_solution(case.P, case.R, mdp.discount, 0, policy), best)
    rounding = 4 * EPS * np.abs(solution.value).max() / (1 - mdp.discount)
    assert loss <= 2 * solution.error_bound + rounding


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize("leak", TINY)
def test_a_state_that_can_be_left_is_not_terminal(form, leak):
    P = np.array([[[0, 1, 0, 0], [0, 1 - leak, leak, 0], [0, 0, 1, 0], [0, 0, 0, 1]]])
    R = np.array([[0], [0], [-1.0], [0]])
    solution = gsovi.solve(gsovi.MDP(form(P), R, 0.999999), tol=1e-8)
    assert solution.value[0] == pytest.approx(-leak / 1e-6**2, rel=1e-5, abs=1e-8)
    assert solution.value[3] == 0
    exact = precise_solution(P, R, 0.999999, 0)
    assert precise_distance(solution.value, exact) <= solution.error_bound


def test_entries_that_are_listed_twice_are_summed_before_they_weigh_rewards():
    """Row 0 lists its first entry, 0.5, as 0.7 and -0.2."""
    P = sparse.csr_array(([0.7, -0.2, 0.5, 1], [0, 0, 1, 1], [0, 3, 4]))
    solution = gsovi.solve(gsovi.MDP([P], [[[1, 5], [0, 0]]], 0.5))
    assert abs(solution.value[0] - 3 / (1 - 0.25)) <= solution.error_bound <= 1e-6


@pytest.mark.parametrize("penalty", [-1e300, WORST])
@pytest.mark.parametrize("form", ["table", "per transition", "Gymnasium"])
@pytest.mark.parametrize("row_sum", [1 - 1e-7, 1 + 1e-7])  # so that a mean of rewards can overflow
def test_a_huge_penalty_on_a_bad_action_does_not_spoil_the_bound(row_sum, form, penalty):
    P, R = random_arrays()
    P *= row_sum
    R[:, 1] = penalty
    table = [
        [[(p, j, R[i, a], False) for j, p in enumerate(P[a, i])] for a in range(3)]
        for i in range(5)
    ]
    build = {
        "table": lambda: gsovi.MDP(P, R, 0.99),
        "per transition": lambda: gsovi.MDP(P, np.repeat(R.T[:, :, None], 5, axis=2), 0.99),
        "Gymnasium": lambda: gsovi.MDP.from_gymnasium(table, 0.99),
    }
    solution = gsovi.solve(build[form](), tol=1e-10)
    exact = precise_solution(P, R, 0.99, 0)
    assert precise_distance(solution.value, exact) <= solution.error_bound <= 1e-10


@pytest.mark.parametrize("form", [np.array, as_sparse])
def test_widely_spread_values_are_certified_close_to_their_own_rounding(form):
    """The values differ by 1e6 here, so a bound that grew with their spread would exceed 1e-4."""
    P, R = np.array([[[1, 0, 0], [1e-6, 1 - 2e-6, 1e-6], [0, 0, 1]]]), np.array([[0], [0.3], [1]])
    solution = gsovi.solve(gsovi.MDP(form(P), R, 0.999999), tol=1e-8)
    assert solution.converged
    exact = precise_solution(P, R, 0.999999, 0)
    assert precise_distance(solution.value, exact) <= solution.error_bound
    assert precise_distance(solution.q[:, 0], exact) <= 1e-8  # with one action, Q is V


@pytest.mark.parametrize("floor", [1e-5, 1e-10, 1e-100])
@pytest.mark.parametrize("temperature", [0, 0.01])
def test_one_very_bad_state_does_not_ruin_the_others(floor, temperature):
    P, R = savings_with_a_ruinous_state(floor)
    q = swept_q(P, R, 0.95, temperature)
    v = soft_maximum(q, temperature)
    with pytest.warns(gsovi.ConvergenceWarning, match="in state 0$"):
        solution = gsovi.solve(gsovi.MDP(P, R, 0.95, layout="sas"), temperature=temperature)
    assert solution.value == pytest.approx(v, rel=1e-11)
    assert (solution.policy == q.argmax(axis=1)).all()
    assert solution.history[-1] == solution.error_bound < 1e-10 * abs(v[0])
    if (floor, temperature) == (1e-10, 0):
        assert solution.value[-1] == pytest.approx(-38.571928, abs=1e-6)
