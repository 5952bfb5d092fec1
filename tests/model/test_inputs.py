"""Inputs that trip MDP solvers: each is solved, or refused with its cause."""

import math
import pickle
from itertools import product
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from helpers import as_sparse, precise_distance, precise_solution, random_arrays
from scipy import sparse

import gsovi
from gsovi.newton import literal_step
from gsovi.paper import models as workloads
from gsovi.paper.protocols import after

pytestmark = pytest.mark.filterwarnings("error", "ignore::PendingDeprecationWarning")
P, R = random_arrays(density=0.5)
R3 = np.random.default_rng(0).normal(size=P.shape)


def value(P, R, discount=0.9, temperature=0.0, **options):
    solution = gsovi.solve(gsovi.MDP(P, R, discount, **options), 1e-10, temperature)
    assert solution.converged
    return solution.value


def changed(array, where, to):
    array = array.copy()
    array[where] = to
    return array


def boxed(matrices):
    array = np.empty(len(matrices), dtype=object)
    array[:] = matrices
    return array


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "lists": np.ndarray.tolist,
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "np.matrix": lambda x: [np.matrix(m) for m in x],
    "csr_matrix": lambda x: [sparse.csr_matrix(m) for m in x],
    "coo_array": lambda x: tuple(sparse.coo_array(m) for m in x),
    "lil_matrix": lambda x: boxed([sparse.lil_matrix(m) for m in x]),
    "boxed dense": lambda x: boxed(list(x)),
    "mixed": lambda x: [x[0], sparse.csr_array(x[1]), *x[2:].tolist()],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_values(form):
    assert value(form(P), R) == pytest.approx(value(P, R))
    expected = value(P, (P * R3).sum(axis=2).T)
    for pair in [(form(P), R3), (P, form(R3)), (form(P), form(R3))]:
        assert value(*pair) == pytest.approx(expected)
    by_state = form(P.transpose(1, 0, 2)), form(R3.transpose(1, 0, 2))
    assert value(*by_state, layout="sas") == pytest.approx(expected)
    action_last = form(P.transpose(1, 2, 0)), form(R3.transpose(1, 2, 0))
    assert value(*action_last, layout="ssa") == pytest.approx(expected)


@pytest.mark.parametrize(
    "form", [np.matrix, np.ndarray.tolist, sparse.csr_array, np.asfortranarray]
)
def test_forms_of_the_reward_table(form):
    assert value(P, form(R)) == pytest.approx(value(P, R))


def test_integers_and_state_rewards():
    assert value([[[0, 1], [1, 0]]], np.array([3, 0]), 0.5) == pytest.approx([4, 2])


def test_a_square_reward_table_is_read_as_states_by_actions():
    assert value([np.eye(2)] * 2, [[1, 2], [3, 4]], 0) == pytest.approx([2, 4])


def test_degenerate_models():
    nothing = gsovi.solve(gsovi.MDP(P, 0 * R, 0.9), tol=0)
    assert nothing.converged and not nothing.value.any()
    assert (value(P, R, 0) == R.max(axis=1)).all()
    assert value([[[1]]], [1]) == pytest.approx([10])
    alike = R.max(axis=1) + 9 * R.max(axis=1).mean()
    assert value(np.full((3, 5, 5), 0.2), R) == pytest.approx(alike)


@pytest.mark.parametrize(("S", "A"), [*product([3, 7, 33, 101], [2, 3, 5, 6]), (1501, 3)])
def test_of_identical_actions_the_first_is_taken(S, A):
    P, R = random_arrays(S=S, A=1)
    by_action = gsovi.MDP([P[0]] * A, R[:, 0], 0.99)
    by_state = gsovi.MDP(np.stack([P[0]] * A, axis=1), R[:, 0], 0.99, layout="sas")
    assert not gsovi.solve(by_action).policy.any() and not gsovi.solve(by_state).policy.any()


@pytest.mark.parametrize("temperature", [0, 1])
@pytest.mark.parametrize(("S", "A"), [(4, 3), (2000, 3), (2000, 16), (4, 40), (20, 300)])
def test_among_any_number_of_actions_a_tie_goes_to_the_first(S, A, temperature):
    R = np.random.default_rng(0).integers(2, size=(S, A))
    mdp = gsovi.MDP([sparse.eye_array(S)] * A, R, 0.5)
    assert (gsovi.solve(mdp, temperature=temperature).policy == R.argmax(axis=1)).all()


def test_rows_close_to_one_are_normalised():
    thirds = np.full((1, 3, 3), 1 / 3, dtype=np.float32)
    assert value(thirds, [1, 1, 1], 0.999) == pytest.approx([1000] * 3, abs=1e-9)
    assert value(P * (1 - 1e-6), R) == pytest.approx(value(P, R), abs=1e-9)


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize(
    ("P", "R", "message"),
    [
        (changed(P, (1, 2), P[1, 2] * 0.9), R, "P sums to 0.9 at state 2, action 1"),
        (changed(P, (1, 2), P[1, 2] * (1 + 2e-6)), R, "P sums to 1.000002 at state 2, action 1"),
        (changed(P, (1, 2), P[1, 2] * (1 - 2e-6)), R, "P sums to 0.999998 at state 2, action 1"),
        (changed(P, (1, 2, 3), -0.1), R, "P is -0.1 at state 2, action 1, next state 3"),
        (changed(P, (1, 2, 3), np.nan), R, "P is nan at state 2, action 1"),
        (changed(P, (1, 2, 3), np.inf), R, "P sums to inf at state 2, action 1"),
        (changed(P, (1, 2), 0), R, "state 2, action 1.*unavailable.*-inf.*terminal"),
        (P, changed(R, (2, 1), np.nan), "R is nan at state 2, action 1"),
        (P, changed(R, (2, 1), np.inf), "R is inf at state 2, action 1"),
        (P, changed(R3, (1, 2, 3), np.nan), "R is nan at state 2, action 1"),
        (P, changed(R, 2, -np.inf), "every action of state 2"),
        (P, R.T, r"R must .*\(5, 3\).*got \(3, 5\)"),
        (P.transpose(1, 0, 2), R, 'layout="sas"'),
        (P.transpose(1, 2, 0), R, 'layout="ssa"'),
        (P + 0j, R, "P must .*real"),
        (P, R.astype(str), "R must .*real numbers"),
        (P, [[1, 2], [3]], "R must be a rectangular"),
    ],
)
def test_faults_are_refused_with_their_place(form, P, R, message):
    with pytest.raises(ValueError, match=message):
        gsovi.MDP(form(P), R, 0.9)


@pytest.mark.parametrize(
    "P", [[], None, P[0], sparse.eye_array(10**6), [P[0], sparse.eye_array(2)]]
)
def test_misshapen_transitions_are_refused(P):
    with pytest.raises(ValueError, match="P must"):
        gsovi.MDP(P, R, 0.9)


@pytest.mark.parametrize("discount", [1, -0.1, math.nan])
def test_the_discount_is_checked(discount):
    with pytest.raises(ValueError, match=r"discount must lie in \[0, 1\)"):
        gsovi.MDP(P, R, discount)


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize("temperature", [0, 0.5])
def test_an_unavailable_action_is_never_chosen(form, temperature):
    without = value(P[1:], R[:, 1:], temperature=temperature)
    rewards = changed(R, (..., 0), -np.inf)
    per_transition = np.repeat(rewards.T[:, :, None], 5, axis=2)
    for transitions in (P, changed(P, 0, 0)):
        for table in (rewards, per_transition, form(per_transition)):
            solution = gsovi.solve(gsovi.MDP(form(transitions), table, 0.9), 1e-9, temperature)
            assert solution.value == pytest.approx(without)
            assert solution.policy.all() and not solution.probabilities[:, 0].any()


def test_minus_infinity_on_an_impossible_transition_is_harmless():
    assert value(P, np.where(P > 0, R3, -np.inf)) == pytest.approx(value(P, R3))


def test_large_rewards_at_a_low_temperature():
    solution = gsovi.solve(gsovi.MDP(P, R + 1e6, 0.9), temperature=1e-3)
    assert precise_distance(solution.value, precise_solution(P, R + 1e6, 0.9, 1e-3)) < 1e-6


@pytest.mark.parametrize("form", [np.array, as_sparse])
def test_the_callers_arrays_are_neither_changed_nor_kept(form):
    mine = form(P * (1 + 1e-7)), R.copy(), np.ones((5, 3)), np.ones(5)
    before = pickle.dumps(mine)
    mdp = gsovi.MDP(mine[0], mine[1], 0.9)
    iterates = gsovi.second_order_value_iteration(mdp, mine[2])
    first = gsovi.solve(mdp, initial_value=mine[3]).value
    assert pickle.dumps(mine) == before
    for array in (*mine[0], *mine[1:], mdp.transitions(0)):
        array *= 7
    assert (next(iterates) == 1).all()
    assert gsovi.solve(mdp).value == pytest.approx(first, abs=2e-6)


@pytest.mark.slow
def test_a_large_sparse_model_stays_sparse():
    P, _, _ = workloads.garnet(100_000)
    mdp = gsovi.MDP(P[:2], [matrix.sign() for matrix in P[:2]], 0.9)
    assert gsovi.solve(mdp).value == pytest.approx(10)
    q0 = np.random.default_rng(0).random((100_000, 2))
    q = after(4, gsovi.second_order_value_iteration(mdp, q0, N=1))
    assert q == pytest.approx(10 + 9 * math.log(2))
    with pytest.raises(ValueError, match="200000 × 200000 and takes 320.0 GB"):
        literal_step(mdp, q0, 1, 35)


def test_frozen_lake():
    mdp = gsovi.MDP.from_gymnasium(gymnasium.make("FrozenLake-v1"), 0.99)
    solution = gsovi.solve(mdp, tol=1e-11)
    assert solution.q.shape == (16, 4)
    assert solution.value[0] == pytest.approx(0.5420259320, abs=1e-10)
    assert solution.value.sum() == pytest.approx(6.3398195383, abs=1e-9)
    soft = gsovi.solve(mdp, tol=1e-11, temperature=0.1)
    assert soft.value[[5, 15]] == pytest.approx(0, abs=1e-11)  # a hole, and the goal
    iterates = gsovi.second_order_value_iteration(mdp, np.zeros((16, 4)), N=10)
    assert after(20, iterates) == pytest.approx(soft.q, abs=1e-10)


def test_nothing_is_earned_after_a_terminated_transition():
    ends, goes_on = [(0.5, 1, 1, True), (0.5, 1, 3, True)], [(0.25, 1, 5, False)] * 4
    env = SimpleNamespace(P={0: {0: ends, 1: ends}, 1: {0: goes_on, 1: goes_on}})
    solution = gsovi.solve(gsovi.MDP.from_gymnasium(env, 0.5), 1e-12, temperature=1)
    assert solution.value == pytest.approx([2 + math.log(2), 2 * (5 + math.log(2))])


@pytest.mark.parametrize(
    ("second", "best", "soft"),
    [
        ([(1, 0, 0, True)], 0, 0),  # only then is there no choice
        ([(1, 0, 3, True)], 3, math.log(1 + math.e**3)),
        ([(1, 1, 0, True)], 0, math.log(2)),
        ([(1, 0, 0, False)], 0, 2 * math.log((1 + 5**0.5) / 2)),  # x² = 1 + x, for x = exp(V / 2)
    ],
)
def test_a_state_whose_first_action_ends_the_episode_keeps_its_others(second, best, soft):
    table = {0: {0: [(1, 0, 0, True)], 1: second}, 1: {0: [(1, 1, 0, True)]}}
    mdp = gsovi.MDP.from_gymnasium(table, 0.5)
    assert gsovi.solve(mdp, 1e-9).value[0] == pytest.approx(best, abs=1e-9)
    assert gsovi.solve(mdp, 1e-9, temperature=1).value[0] == pytest.approx(soft, abs=1e-9)


def test_cliff_walking_ends_at_the_goal():
    mdp = gsovi.MDP.from_gymnasium(gymnasium.make("CliffWalking-v1"), 0.9)
    assert gsovi.solve(mdp).value[36] == pytest.approx(-(1 - 0.9**13) / 0.1)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (gymnasium.make("CartPole-v1"), "Only tabular environments"),
        (SimpleNamespace(P={0: {0: [(1, 3, 0, False)]}}), "next state 3.*state 0, action 0"),
        (SimpleNamespace(P={0: {0: [(0.5, 0, 0, False)]}}), "sums to 0.5 at state 0, action 0"),
    ],
)
def test_environments_that_cannot_be_read(env, message):
    with pytest.raises(ValueError, match=message):
        gsovi.MDP.from_gymnasium(env, 0.9)
