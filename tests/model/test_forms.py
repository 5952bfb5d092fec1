"""The forms in which people hold a model: pairs, QuantEcon's, masks, and Gymnasium's tables."""

import copy
import io
import pickle
import warnings
from types import SimpleNamespace

import gymnasium
import numpy as np
import pandas as pd
import pytest
from helpers import as_sparse, random_arrays
from scipy import sparse
from scipy.io import loadmat, savemat

import gsovi
from gsovi import MDP, examples
from gsovi.paper.protocols import after

pytestmark = pytest.mark.filterwarnings("error")
P, R = random_arrays(density=0.5)
GONE = np.add.outer(np.arange(5), np.arange(3)) % 4 == 0
SOME = np.where(GONE, -np.inf, R)
STATES, ACTIONS = np.nonzero(~GONE)


def value(mdp, temperature=0):
    return gsovi.solve(mdp, 1e-10, temperature).value


def dense(matrix):
    return sparse.csr_array(matrix).toarray()


def pairs(states=STATES, actions=ACTIONS):
    return MDP.from_pairs(P[ACTIONS, STATES], R[STATES, ACTIONS], 0.9, states, actions)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_matrix, sparse.coo_array])
@pytest.mark.parametrize("apart", [1, 50])
@pytest.mark.parametrize("shuffled", [False, True])
def test_pairs_are_the_same_model(form, apart, shuffled):
    order = np.random.default_rng(0).permutation(len(STATES)) if shuffled else slice(None)
    s, a = STATES[order], ACTIONS[order]
    mdp, whole = MDP.from_pairs(form(P[a, s]), R[s, a], 0.9, s, apart * a), MDP(P, SOME, 0.9)
    assert (mdp.rewards[:, ::apart] == SOME).all()
    assert dense(mdp.transitions(apart)) == pytest.approx(P[1] * ~GONE[:, [1]])
    assert gsovi.optimal_relaxation(mdp) == pytest.approx(gsovi.optimal_relaxation(whole))
    for temperature in (0, 0.5):
        ours, theirs = (gsovi.solve(m, 1e-10, temperature) for m in (mdp, whole))
        assert (ours.policy == apart * theirs.policy).all()
        assert ours.q[:, ::apart] == pytest.approx(theirs.q)
        assert ours.probabilities[:, ::apart] == pytest.approx(theirs.probabilities)
    assert after(9, gsovi.second_order_value_iteration(mdp, mdp.rewards, 2)) == pytest.approx(
        ours.q
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"actions": np.append(2, ACTIONS[1:])}, "state 0, action 2 is listed twice"),
        ({"states": np.minimum(STATES, 3), "actions": np.arange(11)}, "action of state 4"),
        ({"states": np.minimum(STATES, 3), "actions": 9 * np.arange(11)}, "action of state 4"),
        ({"states": STATES + 1}, r"states\[9\] is 5"),
        ({"actions": ACTIONS - 1}, r"actions\[2\] is -1"),
        ({"actions": ACTIONS + 0.5}, "whole number"),
        ({"states": STATES[1:]}, "states must have shape"),
    ],
)
def test_faulty_pairs_are_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        pairs(**change)


@pytest.mark.parametrize("apart", [1, 50])
@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_faulty_reward_of_a_pair_is_refused_with_its_place(fault, apart):
    rewards = np.where((STATES == 2) & (ACTIONS == 1), fault, R[STATES, ACTIONS])
    with pytest.raises(ValueError, match=f"R is {fault} at state 2, action {apart}:"):
        MDP.from_pairs(P[ACTIONS, STATES], rewards, 0.9, STATES, apart * ACTIONS)


@pytest.mark.parametrize("apart", [1, 50])
def test_pairs_may_be_sorted_by_action_alone(apart):
    mdp = MDP.from_pairs([[0, 1], [1, 0]], [3, 1], 0.5, states=[1, 0], actions=[0, apart])
    assert value(mdp) == pytest.approx([2, 6])


def test_pairs_are_copied():
    mine = sparse.csr_array(P[ACTIONS, STATES]), R[STATES, ACTIONS], 0.9, STATES + 0, 20 * ACTIONS
    mdp = MDP.from_pairs(*mine)
    before = gsovi.solve(mdp)
    for array in (mine[0].data, mine[0].indices, mine[1], *mine[3:]):
        array *= 0
    assert (value(mdp) == pytest.approx(before.value)) and (gsovi.solve(mdp).q == before.q).all()


def test_both_forms_of_a_discrete_dp():
    product = SimpleNamespace(Q=P.transpose(1, 0, 2), R=SOME, beta=0.9, s_indices=None)
    listed = SimpleNamespace(Q=P[ACTIONS, STATES], R=R[STATES, ACTIONS], beta=0.9)
    listed.s_indices, listed.a_indices = STATES, ACTIONS
    for ddp in (product, listed):
        assert value(MDP.from_quantecon(ddp)) == pytest.approx(value(MDP(P, SOME, 0.9)))
    for given in (listed, listed.Q, sparse.csr_array(listed.Q)):
        with pytest.raises(ValueError, match="from_quantecon"):
            MDP(given, listed.R, 0.9)


def test_shared_rows_are_stored_once():
    model = examples.savings(40)  # its pairs have only 200 distinct rows
    assert len(pickle.dumps(model.mdp())) < len(pickle.dumps(model.P)) / 2


class Tensor:
    """All that a tensor of PyTorch or JAX must have for NumPy to read it."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, Tensor, sparse.coo_array])
def test_a_forgotten_layout_is_refused(form):
    P, R, discount = examples.inventory(8)
    with pytest.raises(ValueError, match='layout="ass".*layout="sas"'):
        MDP(form(P), R, discount)
    by_action = value(MDP(form(P), R, discount, layout="ass"))
    assert np.abs(by_action - value(MDP(P, R, discount, layout="sas"))).max() > 1
    listed = MDP(list(P), R, discount)  # a list of matrices is not in doubt
    assert value(listed) == pytest.approx(by_action)
    MDP(np.full((3, 3, 3), 1 / 3), np.eye(3), 0.9)  # nor is a P that reads the same both ways


def test_a_refusal_mentions_the_layout_if_it_may_be_the_cause():
    P = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 1]]])
    with pytest.raises(ValueError, match='all zero.*layout="sas"'):
        MDP(P, [[0, -np.inf], [1, 1]], 0.9)


@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_rounding_level_negative_is_zero(kind):
    row = np.array([0.8, 0.1, 0.1, -np.finfo(kind).eps / 4], dtype=kind)
    assert MDP([np.tile(row, (4, 1))], np.ones(4), 0.9).transitions(0)[:, 3].tolist() == [0] * 4
    with pytest.raises(ValueError, match="P is -0.0001"):
        MDP([[[1.0001, -0.0001]] * 2], [0, 0], 0.9)


HOLDERS = {
    "a DataFrame": pd.DataFrame,
    "pandas' own type": lambda x: pd.DataFrame(x).astype(x.dtype.name.title()),
    "one column of a DataFrame": lambda x: pd.DataFrame(x).astype({0: float}),
    "rows": list,
    "rows as Series": lambda x: [pd.Series(row) for row in x],
    "single numbers": lambda x: [[1, x[0, 1]], [0, 1]],
}


@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_single_precision_has_its_rounding_wherever_it_is_held(hold):
    matrix = np.array([[1, -2.8e-8], [0, 1]])
    single = hold(matrix.astype(np.float32))
    assert value(MDP([np.eye(2), single], [1, 0], 0.5)) == pytest.approx([2, 0])
    assert value(MDP.from_pairs(single, [1, 0], 0.5, [0, 1], [0, 0])) == pytest.approx([2, 0])
    with pytest.raises(ValueError, match="P is -2.8e-08"):
        MDP([np.eye(2), hold(matrix)], [1, 0], 0.5)


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize("junk", [np.nan, np.inf, -3, 0.01])
def test_the_row_of_an_unavailable_action_may_hold_anything(form, junk):
    messy = np.where(GONE.T[:, :, None], junk, P)
    messy[0, 0] = P[0, 0]  # a valid row is kept
    for rewards in (SOME, np.repeat(SOME.T[:, :, None], 5, axis=2)):
        mdp = MDP(form(messy), rewards, 0.9)
        assert value(mdp) == pytest.approx(value(MDP(P, SOME, 0.9)))
        assert sparse.issparse(mdp.transitions(0)) == (form is as_sparse)
        assert dense(mdp.transitions(0)) == pytest.approx(P[0] * (np.arange(5) < 4)[:, None])


def test_masked_rewards_are_unavailable():
    masked = np.ma.array(np.where(GONE, 100, R), mask=GONE)
    cells = [[np.ma.masked if x is None else x for x in row] for row in masked.tolist()]
    for rewards in (masked, list(masked), cells):
        assert (MDP(P, rewards, 0.9).rewards == SOME).all()


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(("index", "last"), [(2, 2), (-1, 2), (1, 0)])
def test_a_matrix_built_by_hand_is_checked(kind, index, last):
    matrix = kind(np.eye(2))
    matrix.indices[1], matrix.indptr[2] = index, last
    with pytest.raises(ValueError, match="P is malformed"):
        MDP([matrix], [0, 0], 0.9)
    with pytest.raises(ValueError, match="P is malformed"):
        MDP.from_pairs(matrix, [0, 0], 0.9, [0, 1], [0, 0])


def test_a_terminal_state_is_worth_exactly_zero():
    lake = MDP.from_gymnasium(gymnasium.make("FrozenLake-v1"), 0.99)
    for temperature in (0, 0.1):
        solution = gsovi.solve(lake, 1e-3, temperature)
        assert repr(solution.value[[5, 15]].tolist()) == "[0.0, 0.0]" and solution.q[5, 0] == 0
    assert gsovi.solve(examples.maze(6).mdp(), 1e-3).value[-1] == 0


def test_a_reward_that_only_averages_to_zero_is_not_taken_for_none():
    """State 0 bets ±1, and then rests in state 1 or 2. A mean of 0 may be a rounded one."""
    P, R = np.eye(4)[None].copy(), np.zeros((1, 4, 4))
    P[0, 0], R[0, 0], R[0, 3, 3] = [0, 0.5, 0.5, 0], [0, 1, -1, 0], 1
    rough = gsovi.solve(MDP(P, R, 0.5), tol=10)
    assert rough.value[0] != 0 and rough.value[1:3].tolist() == [0, 0]


def test_a_choice_between_ways_to_stay_put_has_entropy():
    """State 1 is terminal, and state 0 would be if it had one action."""
    mdp = MDP([np.eye(2)] * 2, [[0, 0], [0, -np.inf]], 0.5)
    assert value(mdp).tolist() == [0, 0]
    assert value(mdp, temperature=1).tolist() == [pytest.approx(2 * np.log(2)), 0]


def with_another_step(env):
    env.step = lambda action: None
    return env


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        (gymnasium.make("Taxi-v4", fickle_passenger=True), "fickle_passenger"),
        (gymnasium.wrappers.ClipReward(gymnasium.make("Taxi-v4"), 0, 1), "ClipReward"),
        (type("Own", (type(gymnasium.make("Taxi-v4").unwrapped),), {"step": None})(), "step.*Own"),
        (with_another_step(gymnasium.make("Taxi-v4").unwrapped), "step.*TaxiEnv"),
        (with_another_step(gymnasium.make("Taxi-v4")), "step.*TimeLimit"),
    ],
)
def test_an_environment_that_may_differ_from_its_table_is_refused(env, cause):
    with pytest.raises(ValueError, match=rf"{cause}.*env\.unwrapped\.P"):
        MDP.from_gymnasium(env, 0.9)
    assert MDP.from_gymnasium(env.unwrapped.P, 0.9).n_states == 500
    MDP.from_gymnasium(gymnasium.make("Taxi-v4", is_rainy=True), 0.9)  # the table has the rain


def test_a_users_own_environment_has_a_step_but_its_subclass_may_not_replace_it():
    own = type("Own", (gymnasium.Env,), {"P": [[[(1, 0, 1, False)]]], "step": None})
    assert value(MDP.from_gymnasium(own(), 0.5)) == pytest.approx([2])
    with pytest.raises(ValueError, match="step method of Changed"):
        MDP.from_gymnasium(type("Changed", (own,), {"step": None})(), 0.5)


@pytest.mark.parametrize("name", ["RecordEpisodeStatistics", "RenderCollection"])
def test_a_wrapper_that_only_watches_is_allowed(name):
    env = getattr(gymnasium.wrappers, name)(gymnasium.make("FrozenLake-v1", render_mode="ansi"))
    assert MDP.from_gymnasium(env, 0.9).n_states == 16


def test_bare_wrapped_and_uneven_tables():
    table = {0: {2: [(1, 1, 1, False)], 0: [(1, 0, 0, False)]}, 1: {1: [(1, 1, 4, True)]}}
    wrapper = gymnasium.Wrapper(gymnasium.make("CartPole-v1"))
    wrapper.P = table
    for env in (table, list(table.values()), wrapper):
        solution = gsovi.solve(MDP.from_gymnasium(env, 0.5))
        assert solution.value == pytest.approx([3, 4]) and solution.policy.tolist() == [2, 1]


@pytest.mark.parametrize("nowhere", [-1, 1, 99, None, "end", (0, 0)], ids=repr)
def test_a_next_state_that_is_never_entered_may_be_anything(nowhere):
    """V = 0.6 · (-1) + 0.4 · (4 + 0.5 V), so V = 1.25."""
    outcomes = [(0.6, nowhere, -1.0, True), (0.4, 0, 4.0, False), (0, -1, 0, False)]
    assert value(MDP.from_gymnasium({0: {0: outcomes}}, 0.5)) == pytest.approx([1.25])


def test_none_does_not_end_an_episode():
    assert value(MDP.from_gymnasium([[[(1, 0, 1, None)]]], 0.5)) == pytest.approx([2])


def through_matlab(**variables):
    """The variables as `loadmat` gives them back, with at least two axes each."""
    file = io.BytesIO()
    savemat(file, variables)
    # The newest SciPy announces that a default of loadmat will change.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        loaded = loadmat(file)
    return {name: loaded[name] for name in variables}


def cell_array(matrices, shape=(1, -1)):
    cells = np.empty(len(matrices), object)
    cells[:] = list(matrices)
    return cells.reshape(shape)


class TestFromMatlab:
    @pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
    @pytest.mark.parametrize("form", [as_sparse, list])
    def test_cell_arrays_and_a_discount_in_a_matrix(self, form, shape):
        each_transition = np.broadcast_to(R.T[:, :, None], P.shape)
        for rewards in (R, cell_array(form(each_transition), shape)):
            loaded = through_matlab(P=cell_array(form(P), shape), R=rewards, discount=0.9)
            assert value(MDP(**loaded)) == pytest.approx(value(MDP(P, R, 0.9)))

    @pytest.mark.parametrize("rewards", [R[:, 0], R[:, :1]], ids=["row", "column"])
    def test_a_vector_of_rewards(self, rewards):
        mdp = MDP(**through_matlab(P=P, R=rewards, discount=0.9))
        assert (mdp.rewards == R[:, :1]).all()

    @pytest.mark.parametrize("form", [np.array, sparse.csc_array, pd.DataFrame])
    def test_but_not_a_row_that_could_run_over_the_actions(self, form):
        with pytest.raises(ValueError, match="one reward for each state, flatten it"):
            MDP([np.eye(2)] * 2, form([[1, 2]]), 0.9)

    @pytest.mark.parametrize("shape", [(1, -1), (-1, 1)], ids=["row", "column"])
    @pytest.mark.parametrize(
        "form", [lambda x: through_matlab(x=sparse.csc_array(x, dtype=float))["x"], pd.DataFrame]
    )
    def test_any_vector_may_be_sparse_or_a_dataframe(self, form, shape):
        def held(vector):
            return form(np.reshape(vector, shape))

        assert (MDP(P, held(R[:, 0]), 0.9).rewards == R[:, :1]).all()
        listed = held(R[STATES, ACTIONS]), 0.9, held(STATES), held(ACTIONS)
        expected = value(pairs())
        mdp = MDP.from_pairs(P[ACTIONS, STATES], *listed)
        assert gsovi.solve(mdp, max_iter=1, initial_value=held(expected)).converged
        assert value(mdp) == pytest.approx(expected)

    def test_pairs(self):
        rows = sparse.csr_array(P[ACTIONS, STATES])
        listed = {"R": R[STATES, ACTIONS], "states": STATES, "actions": ACTIONS[:, None]}
        mdp = MDP.from_pairs(**through_matlab(P=rows, discount=0.9, **listed))
        assert value(mdp) == pytest.approx(value(pairs()))

    def test_cells_in_single_precision_have_its_rounding(self):
        matrix = np.array([[1, -1e-7], [0, 1]], np.float32)
        assert value(MDP(cell_array([matrix]), [1, 0], 0.5)) == pytest.approx([2, 0])

    def test_a_row_of_pythons_own_numbers_is_no_cell_array(self):
        assert MDP(np.ones((2, 1, 1)), np.array([[1, 2]], object), 0.5).rewards.tolist() == [[1, 2]]


def test_a_discount_may_be_a_tensor():
    assert MDP(P, R, Tensor(np.array(0.5))).discount == 0.5


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda mdp: pickle.loads(pickle.dumps(mdp))])
def test_the_rewards_of_a_copy_are_read_only_too(duplicate):
    mdp = MDP(P, R, 0.9)
    assert (mdp.rewards == R).all()  # so that the table is there to be copied
    with pytest.raises(ValueError, match="read-only"):
        duplicate(mdp).rewards[:] = 0
