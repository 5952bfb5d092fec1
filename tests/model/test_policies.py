"""`evaluate` and `MDP.under`, against dense algebra, closed forms and 80 digits."""

import tracemalloc

import gymnasium
import mpmath
import numpy as np
import pandas as pd
import pytest
from awkward import APART, cases
from helpers import SEEDS, as_sparse, precise_distance, precise_solution, quietly, random_arrays
from hypothesis import given, settings
from scipy import sparse

import gsovi
from gsovi import examples
from gsovi.solver import evaluation, step


def as_pairs(P, R, discount, form=np.array):
    """Each state has few of the actions, so they are stored as a list."""
    states, actions = np.nonzero(np.isfinite(R))
    return gsovi.MDP.from_pairs(
        form(P[actions, states]), R[states, actions], discount, states, actions
    )


FORMS = {
    "dense": lambda P, R, discount: gsovi.MDP(P, R, discount),
    "by state": lambda P, R, discount: gsovi.MDP(P.transpose(1, 0, 2), R, discount, layout="sas"),
    "sparse": lambda P, R, discount: gsovi.MDP(as_sparse(P), R, discount),
    "pairs": as_pairs,
    "sparse pairs": lambda *model: as_pairs(*model, form=sparse.csr_array),
}


@pytest.mark.parametrize("at_random", [False, True])
@pytest.mark.parametrize(("A", "missing"), [(3, 0), (3, 0.3), (20, 0.7)])
@pytest.mark.parametrize("form", FORMS)
def test_against_dense_algebra(form, A, missing, at_random):
    rng, S = np.random.default_rng(0), 9
    P, R = random_arrays(S=S, A=A, density=0.4)
    available = (rng.random((S, A)) >= missing) | (np.arange(A) == A - 1)
    mdp = FORMS[form](P, np.where(available, R, -np.inf), 0.99)
    odds = rng.random((S, A)) * available
    policy = odds / odds.sum(axis=1, keepdims=True) if at_random else odds.argmax(axis=1)
    before = policy.copy()

    table = policy if at_random else np.eye(A)[policy]
    P_policy, r_policy = np.einsum("ia,aij->ij", table, P), (table * R).sum(axis=1)
    chain = mdp.under(policy)
    assert (chain.n_states, chain.n_actions, chain.discount) == (S, 1, 0.99)
    assert sparse.issparse(chain.transitions(0)) == ("sparse" in form)
    assert sparse.csr_array(chain.transitions(0)).toarray() == pytest.approx(P_policy, abs=1e-15)
    assert chain.rewards[:, 0] == pytest.approx(r_policy, abs=1e-15)
    exact = np.linalg.solve(np.eye(S) - 0.99 * P_policy, r_policy)
    assert gsovi.evaluate(mdp, policy) == pytest.approx(exact, abs=1e-12)
    assert (policy == before).all()


@mpmath.workdps(80)
def precise_value(P, R, discount, table):
    """The value of the mix that `table` gives, with every row normalised exactly."""
    A, S, _ = P.shape
    system, earned = mpmath.eye(S), mpmath.zeros(S, 1)
    for i, a in np.argwhere(table > 0).tolist():
        share = mpmath.mpf(table[i, a]) / mpmath.fsum(table[i])
        p = [mpmath.mpf(x) / mpmath.fsum(P[a, i]) for x in P[a, i]]
        system[i, :] -= discount * share * mpmath.matrix([p])
        earned[i] += share * (mpmath.fdot(p, R[a, i]) if R.ndim == 3 else R[i, a])
    return list(mpmath.lu_solve(system, earned))


@settings(max_examples=150)
@given(cases(), SEEDS)
def test_the_bound_holds_for_the_policy_itself(case, seed):
    mdp, rng = case.mdp, np.random.default_rng(seed)
    odds = rng.random(mdp.rewards.shape) ** rng.choice([1, 30]) * np.isfinite(mdp.rewards)
    policy = odds / odds.sum(axis=1, keepdims=True) * (1 + rng.uniform(-9e-7, 9e-7))
    table = np.eye(len(case.P))[[0] * case.P.shape[1]]  # the oracle's last states take action 0
    own = policy[:, :: APART if mdp.n_actions > APART else 1]
    table[: mdp.n_states] = np.pad(own, [(0, 0), (0, len(case.P) - own.shape[1])])
    exact = precise_value(case.P, case.R, mdp.discount, table)[: mdp.n_states]

    for max_iter in (1, 2, None):
        solution = quietly(mdp.under(policy), tol=0, max_iter=max_iter)
        assert precise_distance(solution.value, exact) <= solution.error_bound
    size = np.abs(case.R[np.isfinite(case.R)]).max() / (1 - mdp.discount)
    assert precise_distance(gsovi.evaluate(mdp, policy), exact) <= 1e-13 * size + 1e-290


def test_the_bound_covers_rewards_that_cancel_in_the_mix():
    """As floats, 0.1 and 0.9 are not quite as 1 to 9."""
    P, R = np.ones((2, 1, 1)), np.array([[9e6, -1e6]])
    policy = np.array([[0.1, 0.9]])
    solution = gsovi.solve(gsovi.MDP(P, R, 0.9).under(policy))
    error = precise_distance(solution.value, precise_value(P, R, 0.9, policy))
    assert 1e-11 < error <= solution.error_bound


def test_and_those_that_cancelled_in_the_model():
    P = np.array([[[0.1, 0.9]] * 2])
    R = np.array([[[9e6, -1e6]] * 2])
    solution = gsovi.solve(gsovi.MDP(P, R, 0.9).under([0, 0]))
    error = precise_distance(solution.value, precise_solution(P, R, 0.9, 0))
    assert 1e-11 < error <= solution.error_bound


def test_an_episode_still_ends():
    """Action 0 earns 1 and goes on. Action 1 earns 3 and ends the episode."""
    mdp = gsovi.MDP.from_gymnasium({0: {0: [(1, 0, 1, False)], 1: [(1, 0, 3, True)]}}, 0.9)
    assert gsovi.evaluate(mdp, [0]) == pytest.approx([10], abs=1e-13)
    assert gsovi.evaluate(mdp, [1]) == pytest.approx([3], abs=1e-13)
    assert gsovi.evaluate(mdp, [[0.5, 0.5]]) == pytest.approx([2 / (1 - 0.45)], abs=1e-13)
    assert mdp.under([[0.5, 0.5]]).transitions(0).toarray().tolist() == [[0.5]]


def test_a_random_walk_on_the_lake():
    env = gymnasium.make("FrozenLake-v1")
    lake = gsovi.MDP.from_gymnasium(env, 0.99)
    P, r = np.zeros((16, 16)), np.zeros(16)
    for state, actions in env.unwrapped.P.items():
        for chance, following, reward, ends in sum(actions.values(), []):
            P[state, following] += chance / 4 * (not ends)
            r[state] += chance / 4 * reward
    available = np.isfinite(lake.rewards)
    value = gsovi.evaluate(lake, available / available.sum(axis=1, keepdims=True))
    assert value == pytest.approx(np.linalg.solve(np.eye(16) - 0.99 * P, r), abs=1e-14)
    assert value[5] == 0  # a hole


class TestWhereAnEpisodeHasEnded:
    @pytest.mark.parametrize(
        ("policy", "at_the_start"),
        [
            (np.full((16, 4), 0.25), 0.007767),
            (np.ones(16), 0.030452),
            (np.eye(4)[[1] * 16], 0.030452),
        ],
    )
    def test_any_action_will_do_on_the_lake(self, policy, at_the_start):
        lake = gsovi.MDP.from_gymnasium(gymnasium.make("FrozenLake-v1"), 0.95)
        before = policy.copy()
        for mdp in (lake, lake.replace(rewards=lake.rewards)):
            value = gsovi.evaluate(mdp, policy)
            assert value[0] == pytest.approx(at_the_start, abs=5e-7) and not value[[5, 15]].any()
        assert (policy == before).all()

    @pytest.fixture(params=[2, 40], ids=["padded", "as a list"])
    def last(self, request):
        return request.param

    @pytest.fixture
    def uneven(self, last):
        """State 1 is a hole whose first action is 1. In state 2, one ends the episode for 4."""
        falls = [(1, 1, 0, True)]
        table = [{0: [(1, 2, 1, False)]}, {1: falls, last: falls}, {1: [(1, 2, 4, True)]}]
        return gsovi.MDP.from_gymnasium(table, 0.5)

    def test_whichever_action_the_model_has_kept(self, uneven, last):
        for policy in ([0, last, 1], np.eye(last + 1)[[0, last, 1]], {2: 1, 1: last, 0: 0}):
            assert gsovi.evaluate(uneven, policy) == pytest.approx([3, 0, 4])

    def test_but_nowhere_else_and_nothing_that_is_no_action(self, uneven, last):
        for policy in ([0, 1, last], np.eye(last + 1)[[0, 1, last]]):
            with pytest.raises(ValueError, match="state 2.*unavailable"):
                gsovi.evaluate(uneven, policy)
        for action in (last + 1, -1, 0.5, np.nan):
            with pytest.raises(ValueError, match="at state 1, but an action is a whole number"):
                gsovi.evaluate(uneven, [0, action, 1])


def test_one_ruinous_state_does_not_spoil_the_others():
    mdp = gsovi.MDP([np.eye(3)], [-1e20, 1, 2], 0.5)
    assert gsovi.evaluate(mdp, [0, 0, 0]) == pytest.approx([-2e20, 2, 4], rel=1e-14)


def test_a_large_forest_that_is_always_cut_stays_sparse():
    S = 200_000
    mdp = examples.forest(S).mdp()
    tracemalloc.start()
    value = gsovi.evaluate(mdp, np.ones(S, int))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(value - np.r_[0, np.ones(S - 2), 2]).max() < 1e-14
    assert peak < 400 * S


def test_actions_make_no_table():
    mdp = gsovi.MDP.from_pairs(np.eye(2), [1, 2], 0.5, [0, 1], [0, 2**31 - 1])
    assert gsovi.evaluate(mdp, [0, 2**31 - 1]).tolist() == [2, 4]


def test_a_run_that_stalls_warns(monkeypatch):
    monkeypatch.setattr(evaluation, "STEPS_CALL", -np.inf)  # so that any factor is too dear
    monkeypatch.setattr(step.Stepper, "step", lambda self, backup, goal: np.nan)
    with pytest.warns(gsovi.ConvergenceWarning, match="stopped improving") as caught:
        gsovi.evaluate(gsovi.MDP(*random_arrays(), 0.9), np.zeros(5))
    assert caught[0].filename == __file__


@pytest.fixture
def mdp():
    """Each state earns its action's number and stays. State 2 lacks action 1."""
    return gsovi.MDP([np.eye(3)] * 2, [[0, 1], [0, 1], [0, -np.inf]], 0.5)


@pytest.mark.parametrize(
    "policy",
    [
        [1.0, 0.0, 0.0],
        np.array([True, False, False]),
        np.array([1, 0, 0], np.uint8),
        pd.Series([1, 0, 0]),
        [[1], [0], [0]],
        sparse.csr_array([[0, 1], [1, 0], [1, 0]]),
        [[1 - 0.9 - 0.1, 1], [1 + 5e-7, 0], [1, -1e-17]],
        np.array([[-1e-7, 1], [1, 0], [1, 0]], np.float32),
    ],
)
def test_the_forms_of_a_policy(mdp, policy):
    assert gsovi.evaluate(mdp, policy) == pytest.approx([2, 0, 0], abs=1e-14)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ([0, 2, 0], "action 2 at state 1, but .* from 0 to 1"),
        ([0, -1, 0], "action -1 at state 1, but"),
        (np.array([0, 2, 0]), "action 2 at state 1, but"),
        (np.array([0, -1, 0]), "action -1 at state 1, but"),
        (np.array([0, 0, 1]), "at state 2, action 1, which is unavailable"),
        ([0, 0.5, 0], "action 0.5 at state 1, but"),
        ([0, np.nan, 0], "action nan at state 1, but"),
        ([0, np.inf, 0], "action inf at state 1, but"),
        ([0, 0, 1], "at state 2, action 1, which is unavailable"),
        ([[1, 0], [1, 0], [1, 1e-30]], "at state 2, action 1, which is unavailable"),
        ([[1, 0], [0.5, 0.49], [1, 0]], "sums to 0.99 at state 1"),
        ([[1, 0], [0, 0], [1, 0]], "sums to 0 at state 1"),
        ([[1, 0], [np.inf, 0], [1, 0]], "sums to inf at state 1"),
        ([[1, 0], [1.5, -0.5], [1, 0]], "is -0.5 at state 1, action 1"),
        ([[1, 0], [1, np.nan], [1, 0]], "is nan at state 1, action 1"),
        (0, r"shape \(S,\) = \(3,\).*\(3, 2\).*got \(\)"),
        ([[1, 1, 1], [0, 0, 0]], r"got \(2, 3\)"),
        (np.ma.array([0, 1, 0], mask=[0, 1, 0]), "masked entries"),
        (["0", "1", "0"], "real numbers"),
    ],
)
def test_a_bad_policy_is_refused_with_its_state(mdp, policy, message):
    with pytest.raises(ValueError, match=f"^policy .*{message}"):
        gsovi.evaluate(mdp, policy)


def test_a_table_with_an_entry_for_each_state_is_still_no_vector():
    mdp = gsovi.MDP([np.eye(4)] * 3, np.ones(4), 0.5)
    with pytest.raises(ValueError, match=r"policy must have shape .* got \(2, 2\)"):
        gsovi.evaluate(mdp, np.zeros((2, 2)))
    with pytest.raises(ValueError, match=r"initial_value must have shape .* got \(2, 2\)"):
        gsovi.solve(mdp, initial_value=np.zeros((2, 2)))
    with pytest.raises(ValueError, match=r"R must have shape .* got \(2, 2\)"):
        gsovi.MDP.from_pairs(np.eye(4), np.ones((2, 2)), 0.5, range(4), [0] * 4)


def test_an_action_that_a_list_of_pairs_lacks_is_unavailable():
    mdp = gsovi.MDP.from_pairs(np.eye(2), [1, 2], 0.5, [0, 1], [0, 20])
    for policy in ([0, 7], np.eye(21)[[0, 7]]):
        with pytest.raises(ValueError, match="state 1.*unavailable"):
            mdp.under(policy)


@pytest.mark.parametrize(("policy", "state"), [([20, 7], 0), ([0, 20], 1), ([0, 0], 1)])
def test_also_if_it_lies_before_or_beyond_the_states_own(policy, state):
    mdp = gsovi.MDP.from_pairs(np.eye(3)[[0, 1, 2]], [1, 2, 3], 0.5, [0, 1, 2], [0, 7, 20])
    with pytest.raises(ValueError, match=f"state {state}.*unavailable"):
        mdp.under([*policy, 20])
    last_lacks_it = gsovi.MDP.from_pairs(np.eye(2), [1, 2], 0.5, [0, 1], [20, 0])
    with pytest.raises(ValueError, match="state 1.*unavailable"):
        last_lacks_it.under([20, 20])


def test_arrays_in_place_of_a_model_are_refused():
    with pytest.raises(TypeError, match="must be a gsovi.MDP"):
        gsovi.evaluate(random_arrays(), [0] * 5)
