"""Stage 1: read P and R, as whole arrays or pair by pair, into a sorted list of pairs.

It takes what the caller gave, and gives a `Reading`. Shapes, indices and rewards are checked here.
The rows of P are not. They are copied only to stack several matrices, to convert them to float64 or
CSR, or to make them sparse.
"""

from typing import NamedTuple

import numpy as np

from gsovi.model import arrays, inputs, labels
from gsovi.model.arrangements import Ragged
from gsovi.model.arrays import INT32_LIMIT, Array, Index
from gsovi.model.checking import describe_entry
from gsovi.model.matching import in_two_orders
from gsovi.model.names import ModelNames, require
from gsovi.model.rewards import expected_rewards
from gsovi.model.stacking import GivenRows, pieces_of, stack, stack_probabilities

REWARD_RULE = "a reward must be finite, or -inf for an action that is unavailable"
NO_ACTION = (
    "every action of {where} is missing or has the reward -inf: each state needs at least one "
    "available action"
)
LAYOUTS = {"ass": "(A, S, S)", "sas": "(S, A, S)", "ssa": "(S, S, A)"}
ROLES = {"ass": "asn", "sas": "san", "ssa": "sna"}  # for labels.py, with "n" for the next state


class PairList(NamedTuple):
    """Pair k is the action actions[k] in the state states[k]. Its row is number rows[k]."""

    states: Index
    actions: Index
    rows: Index

    def only(self, chosen: Index) -> "PairList":
        return PairList(
            states=self.states[chosen], actions=self.actions[chosen], rows=self.rows[chosen]
        )

    def describe(self, k: int | np.integer, names: ModelNames) -> str:
        """How a message refers to pair k."""
        return names.pair(self.states[k], self.actions[k])


class Reading(NamedTuple):
    """What every form of input comes to."""

    P: GivenRows
    available: Ragged  # the available pairs, sorted by state and then action
    rewards: Array  # of each of those pairs; it may be the caller's array
    rows: Index  # the number of each one's row in P
    unavailable: PairList
    names: ModelNames
    reward_sizes: Array | None = None  # Σ p·|r| for each row of P, if the rewards are such means
    summed_terms: int = 0  # the most numbers that reading has added up into one
    episodic: bool = False  # the last state is ours, and stands for the end of an episode
    ended: Index | None = None  # if so, the user's states in which it has already ended


def read_arrays(P: object, R: object, layout: str) -> Reading:
    """P has three axes, whose order `layout` spells: "a" for the action and "s" for a state."""
    given_P = inputs.read_given(P, "P")
    S, A = _states_and_actions(given_P.shape, layout)
    roles = ROLES[layout]
    stacked = stack_probabilities(pieces_of(given_P, layout), P)

    # Every state with every action. The stacked rows run through P's first axis, then the other.
    L = S * A
    numbers = np.arange(L, dtype=arrays.index_type(L))
    states = numbers[:S].repeat(A)
    actions = np.tile(numbers[:A], S)
    rows = numbers.reshape(A, S).T.ravel() if layout == "ass" else numbers
    pairs = PairList(states=states, actions=actions, rows=rows)

    given_R = inputs.read_given(inputs.unmasked(R), "R")
    # MATLAB's row of S rewards. With S = A, it could as well be one reward for each action.
    is_a_row = given_R.shape == (1, S) and S != A and hasattr(R, "shape")
    if is_a_row or given_R.shape in ((S,), (S, 1), (S, A)):
        table = inputs.real_array(given_R.parts, "R").reshape(S, -1)
        names = labels.names_in_arrays(P, roles, R, "-s" if is_a_row else "sa", S, A)
        return _list_available(stacked, pairs, np.broadcast_to(table, (S, A)).ravel(), names)
    if given_R.shape != given_P.shape:
        advice = "; transpose it" if given_R.shape == (A, S) else ""
        if given_R.shape == (1, S):
            advice = "; if it has one reward for each state, flatten it"
        raise ValueError(
            f"R must have shape (S,) = {(S,)}, (S, A) = {(S, A)} or P's shape {given_P.shape}, "
            f"got {given_R.shape}{advice}"
        )
    if in_two_orders(getattr(P, "dims", ()), getattr(R, "dims", ())):  # as xarray broadcasts them
        raise ValueError("R has P's dimensions in another order: pass R.transpose(*P.dims)")
    names = labels.names_in_arrays(P, roles, R, roles, S, A)

    def name_row(row: int) -> str:
        k = (rows == row).argmax()
        return pairs.describe(k, names)

    each_transition = stack(pieces_of(given_R, layout))
    if not arrays.entries(each_transition).max(initial=0) < np.inf:  # a NaN fails too
        entry = describe_entry(each_transition, lambda r: r < np.inf, name_row, names.states)
        raise ValueError(f"R is {entry}: {REWARD_RULE}")
    expected = expected_rewards(each_transition, stacked)
    reading = _list_available(stacked, pairs, expected.rewards[rows], names)
    return reading._replace(reward_sizes=expected.sizes)


def read_pairs(
    P: object, R: object, states: object, actions: object, names: ModelNames | None = None
) -> Reading:
    """P is (L, S) and the rest are (L,), in any order of the pairs. Labels stand in for `names`."""
    given_P = inputs.read_given(P, "P")
    shape = given_P.shape
    if isinstance(given_P.parts, list) or len(shape) != 2 or 0 in shape:
        raise ValueError(f"P must have shape (L, S), with a row for each of L pairs, got {shape}")
    L, S = shape
    rewards = inputs.flattened(inputs.real_array(inputs.unmasked(R), "R"))
    if rewards.shape != (L,):
        raise ValueError(f"R must have shape (L,) = {(L,)}, like P's rows, got {rewards.shape}")
    pairs = PairList(
        states=inputs.whole_numbers(states, "states", L, limit=S),
        actions=inputs.whole_numbers(actions, "actions", L, limit=INT32_LIMIT),
        rows=np.arange(L, dtype=arrays.index_type(L)),
    )
    if names is None:
        given = {"P": P, "R": R, "states": states, "actions": actions}
        names = labels.names_in_pairs(given, pairs.states, pairs.actions, S)
    order = _sorting_order(pairs, names)
    if order is not None:
        pairs = pairs.only(order)
        rewards = rewards[pairs.rows]
    return _list_available(stack_probabilities([given_P.parts], P), pairs, rewards, names)


def _list_available(P: GivenRows, pairs: PairList, rewards: Array, names: ModelNames) -> Reading:
    """Where both forms meet: check the rewards of sorted pairs, and set the unavailable aside."""
    if not rewards.max() < np.inf:  # written so that a NaN fails too
        k = (rewards < np.inf).argmin()
        raise ValueError(f"R is {rewards[k]} at {pairs.describe(k, names)}: {REWARD_RULE}")
    S = P.matrix.shape[1]
    A = names.actions.count
    available = rewards > -np.inf
    unavailable = pairs.only(np.flatnonzero(~available))
    if unavailable.rows.size:  # if there are none, a large model is spared these copies
        pairs = pairs.only(np.flatnonzero(available))
        rewards = rewards[available]

    listed = Ragged(pairs.states, pairs.actions, S, A)
    require(listed.counts > 0, NO_ACTION, axes=names)
    return Reading(
        P=P,
        available=listed,
        rewards=rewards,
        rows=pairs.rows,
        unavailable=unavailable,
        names=names,
    )


def _states_and_actions(shape: tuple[int, ...], layout: str) -> tuple[int, int]:
    """S and A, from the shape of P."""
    if layout not in LAYOUTS:
        choices = ", ".join(f'"{name}" for {axes}' for name, axes in LAYOUTS.items())
        raise ValueError(f"layout must be {choices}; got {layout!r}")
    if _fits(shape, layout):
        return shape[layout.index("s")], shape[layout.index("a")]

    message = f"P must have shape {LAYOUTS[layout]} with S, A ≥ 1, got {shape}"
    if len(shape) == 2:
        message += "; for a row for each state-action pair use MDP.from_pairs or MDP.from_quantecon"
    for other, axes in LAYOUTS.items():
        if _fits(shape, other):
            message += f'; for {axes} pass layout="{other}"'
    raise ValueError(message)


def _fits(shape: tuple[int, ...], layout: str) -> bool:
    """Are there three axes, none empty, and are the two of states equally long?"""
    length_of = dict(zip(layout, shape))
    return 0 not in shape and shape == tuple(map(length_of.get, layout))


def _sorting_order(pairs: PairList, names: ModelNames) -> Index | None:
    """By state and then action, or None if they are in that order. A repeated pair is refused."""
    keys = pairs.states.astype(np.int64)
    keys *= INT32_LIMIT
    keys += pairs.actions
    if (keys[1:] > keys[:-1]).all():
        return None
    order = keys.argsort(kind="stable")
    repeated = np.diff(keys[order]) == 0
    if repeated.any():
        k = repeated.argmax()
        first, second = order[k : k + 2]
        raise ValueError(
            f"{pairs.describe(first, names)} is listed twice, as pairs {first} and {second}: "
            "states and actions must name each pair once"
        )
    return order
