"""When Algorithm 1's matrix converges, as notebooks/audit_jacobian.ipynb proves it.

The rate is measured here by finite differences of the step, so it shares no formula with the test.
"""

import numpy as np
import pytest
from helpers import SEEDS, random_arrays
from hypothesis import given, settings
from hypothesis import strategies as st

import gsovi
from gsovi import newton, operators
from gsovi.paper.protocols import after
from gsovi.paper.random_mdps import random_problem

SHARPNESS = st.sampled_from([0.01, 0.3, 1, 3, 10, 30])
NUDGE = 1e-6
UNCLEAR = 1e-4  # finite differences cannot tell a rate that is this near 1 from 1


@st.composite
def sticky_mdps(draw):
    """Its w* is large enough for some of its solutions to repel."""
    S, A = draw(st.integers(1, 5)), draw(st.integers(1, 5))
    P, R = random_arrays(draw(SEEDS), S, A, stay=draw(st.sampled_from([1, 5, 20])))
    return gsovi.MDP(P, R, draw(st.sampled_from([0.3, 0.6, 0.9, 0.98])), layout="ass")


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def solution(mdp, w, N):
    return after(20, gsovi.second_order_value_iteration(mdp, mdp.rewards, N, w))


def measured_rate(mdp, w, N):
    def step(q):
        return newton.literal_step(mdp, q, w, N, "printed").ravel()

    fixed = solution(mdp, w, N)
    h = NUDGE / N
    nudges = h * np.eye(fixed.size).reshape(-1, *fixed.shape)
    return radius([(step(fixed + x) - step(fixed - x)) / (2 * h) for x in nudges])


def small_matrix(mdp, w, N):
    pi = operators.softmax(solution(mdp, w, N), N)
    P = np.array([mdp.transitions(a) for a in range(mdp.n_actions)])
    weights = w * mdp.discount * P + (w - 1) * np.eye(mdp.n_states)
    return np.einsum("ia,aij->ij", pi / (1 + 2 * (w - 1) * pi), weights)


def limit(mdp):
    denominator = 1 + mdp.discount - 2 / mdp.n_actions
    return 1 + (1 - mdp.discount) / denominator if denominator > 0 else np.inf


def test_the_small_matrix_says_whether_the_solution_repels():
    outcomes = []

    @settings(max_examples=150)
    @given(sticky_mdps(), st.floats(0, 1), SHARPNESS)
    def check(mdp, share, N):
        w = min(1 + share * (gsovi.optimal_relaxation(mdp) - 1), gsovi.optimal_relaxation(mdp))
        rate = measured_rate(mdp, w, N)
        if abs(rate - 1) > UNCLEAR:
            assert (radius(small_matrix(mdp, w, N)) > 1) == (rate > 1)
            outcomes.append(rate > 1)

    check()
    assert min(outcomes.count(True), outcomes.count(False)) >= 20


@given(sticky_mdps(), st.just(0.999) | st.floats(0.1, 0.999), SHARPNESS)
def test_below_the_limit_no_solution_repels(mdp, share, N):
    w = share * min(limit(mdp), gsovi.optimal_relaxation(mdp))  # which may be below 1
    assert measured_rate(mdp, w, N) < 1


@pytest.mark.parametrize(("discount", "A"), [(0.9, 5), (0.5, 3), (0.99, 2)])
def test_the_limit_is_sharp(discount, A):
    """In one state whose actions tie, whole runs converge below the limit, and not above it."""
    mdp = gsovi.MDP(np.ones((A, 1, 1)), np.zeros((1, A)), discount, layout="ass")

    def growth(share):
        w = 1 + share * (limit(mdp) - 1)
        fixed = solution(mdp, w, 1)
        end = after(50, gsovi.second_order_value_iteration(mdp, fixed + NUDGE, 1, w, "printed"))
        return np.abs(end - fixed).max() / NUDGE

    assert growth(0.99) < 1 < growth(1.01)


@pytest.mark.slow
@pytest.mark.parametrize("k", [36, 66])
def test_a_solution_that_attracts_need_not_be_reached_from_table_1s_start(k):
    mdp, draws = random_problem(k, 10, 5, discount=0.9, low=10)
    w = gsovi.optimal_relaxation(mdp)
    end = after(8000, gsovi.second_order_value_iteration(mdp, draws["gsovi"], 20, w, "printed"))
    assert measured_rate(mdp, w, 20) < 1
    assert np.abs(end - solution(mdp, w, 20)).max() > 0.3
