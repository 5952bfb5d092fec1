"""However a model is stored, it is the one that was given.

Storage changes with the size of a model, its share of zeros, of equal rows and of unavailable
actions. These models are large enough to be worked on in several blocks.
"""

import numpy as np
import pytest
from helpers import as_sparse
from scipy import sparse

import gsovi
from gsovi.operators import q_values

S = 240


def make_arrays(A, density, distinct, unavailable):
    """P of shape (A, S, S), with rows drawn from `distinct` ones, and a reward for each entry."""
    rng = np.random.default_rng(0)
    rows = rng.random((distinct, S)) * (rng.random((distinct, S)) < density)
    rows[np.arange(distinct), rng.integers(S, size=distinct)] += 1
    rows *= rng.uniform(1 - 5e-7, 1 + 5e-7, (distinct, 1)) / rows.sum(axis=1, keepdims=True)
    P = rows[rng.permutation(A * S) % distinct].reshape(A, S, S)
    R = rng.normal(size=P.shape)
    gone = (rng.random((A, S)) < unavailable) & (np.arange(A)[:, None] != np.arange(S) % A)
    R[gone] = -np.inf
    return P, R


def mean_rewards(P, R):
    return (P * np.where(P > 0, R, 0)).sum(axis=2).T / P.sum(axis=2).T


def by_state(P, R):
    return gsovi.MDP(P.transpose(1, 0, 2).copy(), mean_rewards(P, R), 0.9, layout="sas")


def listed(P, R, form):
    a, s = np.divmod(np.random.default_rng(0).permutation(len(P) * S), S)
    return gsovi.MDP.from_pairs(form(P[a, s]), mean_rewards(P, R)[s, a], 0.9, s, a)


FORMS = {
    "dense": lambda P, R: gsovi.MDP(P, R, 0.9),
    "list": lambda P, R: gsovi.MDP(list(P), mean_rewards(P, R), 0.9),
    "sparse": lambda P, R: gsovi.MDP(as_sparse(P), R, 0.9),
    "mixed": lambda P, R: gsovi.MDP([sparse.csr_array(P[0]), *P[1:]], R, 0.9),
    "by state": by_state,
    "pairs": lambda P, R: listed(P, R, np.array),
    "sparse pairs": lambda P, R: listed(P, R, sparse.csr_array),
}
MODELS = {
    "full": (4, 1, 4 * S, 0),
    "full, some twins": (4, 1, 3 * S, 0.3),
    "half, few distinct": (4, 0.5, 50, 0.3),
    "thin": (4, 0.03, 4 * S, 0.3),
    "thin, mostly unavailable": (6, 0.03, 6 * S, 0.9),
    "one successor": (4, 0, S, 0),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("model", MODELS)
def test_the_model_is_the_one_given(model, form):
    P, R = make_arrays(*MODELS[model])
    given = P.copy()
    mdp = FORMS[form](given, R)
    assert np.array_equal(given, P)
    given.fill(np.nan)  # the model has its own copy

    P, r = P / P.sum(axis=2, keepdims=True), mean_rewards(P, R)
    stored = [sparse.csr_array(mdp.transitions(a)).toarray() for a in range(len(P))]
    assert np.abs(stored - P).max() < 1e-14
    v = np.cos(np.arange(S))
    np.testing.assert_allclose(q_values(mdp, v), r + 0.9 * (P @ v).T, rtol=0, atol=1e-13)
    staying = P.diagonal(axis1=1, axis2=2).T[r > -np.inf]
    assert gsovi.optimal_relaxation(mdp) == pytest.approx(1 / (1 - 0.9 * staying.min()))
    solution = gsovi.solve(mdp, tol=1e-9)
    q = r + 0.9 * (P @ solution.value).T
    assert np.abs(q.max(axis=1) - solution.value).max() < 2e-9


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize("in_the_others", [0, 2e-30])
def test_rows_that_differ_only_by_a_tiny_probability_are_kept_apart(form, in_the_others):
    P = np.zeros((8, S, S))
    P[:, :, 1:-1] = 1 / (S - 2)
    P[:, :, -1] = in_the_others
    P[:, 3::7, -1] = 1e-30
    mdp = gsovi.MDP(form(P), np.zeros(S), 0.9)
    for a in (0, 7):
        np.testing.assert_allclose(sparse.csr_array(mdp.transitions(a)).toarray(), P[a], 1e-12)


@pytest.mark.parametrize(
    ("states", "non_zeros", "stored_sparse"), [(S, 20, True), (S, 30, False), (100, 1, False)]
)
def test_large_dense_input_that_is_mostly_zeros_is_stored_sparse(states, non_zeros, stored_sparse):
    P = np.zeros((3, states, states))
    P[:, :, :non_zeros] = 1 / non_zeros
    mdp = gsovi.MDP(P, np.zeros(states), 0.9)
    assert sparse.issparse(mdp.transitions(0)) == stored_sparse
    assert repr(mdp).endswith("sparse>" if stored_sparse else "dense>")


@pytest.mark.parametrize("mostly_zeros", [False, True])
def test_that_choice_is_not_misled_by_a_few_unusual_rows(mostly_zeros):
    thin, full = np.eye(S), np.full((S, S), 1 / S)
    P, unusual = (thin, full) if mostly_zeros else (full, thin)
    P[::61] = unusual[::61]  # those that a quick look would sample
    assert sparse.issparse(gsovi.MDP([P], np.zeros(S), 0.9).transitions(0)) == mostly_zeros


@pytest.mark.parametrize("reward", [np.nan, np.inf])
def test_a_faulty_reward_is_refused_even_where_it_cannot_occur(reward):
    R = np.zeros((1, 3, 3))
    R[0, 1, 2] = reward
    with pytest.raises(ValueError, match=f"R is {reward} at state 1, action 0, next state 2"):
        gsovi.MDP([sparse.eye_array(3)], R, 0.9)


def test_one_sparse_state_with_the_actions_last():
    P = [sparse.csr_array([[1 + 5e-7, 1, 1]])]
    solution = gsovi.solve(gsovi.MDP(P, [[1, 2, 3]], 0.5, layout="ssa"))
    assert solution.q[0] == pytest.approx([4, 5, 6])


class TestLongVectors:
    N = 70_000
    STAY = sparse.eye_array(N, format="csr")

    def test_the_bound_sees_the_extremes(self):
        r = np.zeros(self.N)
        r[[5, -5]] = -1, 3
        solution = gsovi.solve(gsovi.MDP([self.STAY], r, 0.5))
        assert np.abs(solution.value - 2 * r).max() <= solution.error_bound <= 1e-6

    @pytest.mark.parametrize("total", [0.9, 1.1])
    def test_so_does_the_check_of_the_rows(self, total):
        P = self.STAY.copy()
        P.data[-5] = total
        with pytest.raises(ValueError, match=f"sums to {total} at state {self.N - 5}"):
            gsovi.MDP([P], np.zeros(self.N), 0.5)
