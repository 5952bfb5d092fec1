"""Reading a user's policy, and the model in which it has already chosen, for `MDP.under`."""

import numpy as np

from gsovi.model import arrays, inputs
from gsovi.model.arrangements import Padded
from gsovi.model.arrays import Array
from gsovi.model.checking import sums_to_one
from gsovi.model.stacking import rounded_zero_of
from gsovi.model.stored import StoredModel

UNAVAILABLE = (
    "which is unavailable there: its reward in mdp.rewards is -inf. (A terminal state, such as a "
    "hole in FrozenLake, has just one action.)"
)


def read_policy(model: StoredModel, policy: object) -> Array:
    """The probability of each pair, from (S,) actions or an (S, A) table."""
    S = model.n_own_states
    A = model.arrangement.n_actions
    if np.ma.is_masked(policy):
        raise ValueError("policy has masked entries: fill them, as with policy.filled(0)")
    given = inputs.real_array(policy, "policy")
    if given.shape == (S, A):
        return _read_probabilities(model, given, rounded_zero_of(policy))
    actions = inputs.flattened(given)
    if actions.shape != (S,):
        raise ValueError(
            f"policy must have shape (S,) = {(S,)}, for an action in each state, or "
            f"(S, A) = {(S, A)}, for probabilities; got {given.shape}"
        )
    return _read_actions(model, actions)


def _read_actions(model: StoredModel, actions: Array) -> Array:
    """It makes no (S, A) table, which could dwarf a model that was given as pairs."""
    arrangement = model.arrangement
    action_of_pair = arrangement.actions_at(np.arange(model.rewards.size))
    action_of_state = arrangement.spread(model.with_end(actions))
    chosen = action_of_pair.reshape(arrangement.shape) == action_of_state

    found = arrangement.count(chosen & model.available())
    if not found.all():
        state = found.argmin()
        action = actions[state]
        fault = f"but an action is a whole number from 0 to {arrangement.n_actions - 1}"
        if action.is_integer() and 0 <= action < arrangement.n_actions:
            fault = UNAVAILABLE
        raise ValueError(f"policy takes action {action:.15g} at state {state}, {fault}")
    return chosen.astype(float)


def _read_probabilities(model: StoredModel, table: Array, rounded_zero: float) -> Array:
    """The rows are held to the same rules as those of P."""
    valid = table >= -rounded_zero  # a NaN fails too
    if not valid.all():
        state, action = np.argwhere(~valid)[0]
        raise ValueError(
            f"policy is {table[state, action]} at state {state}, action {action}: "
            "a probability must be a number in [0, 1]"
        )
    table = np.maximum(table, 0)
    sums = table.sum(axis=1)
    if not sums_to_one(sums).all():
        state = sums_to_one(sums).argmin()
        raise ValueError(
            f"policy sums to {sums[state]:.9g} at state {state}: "
            "the probabilities of the actions must sum to 1, within 1e-6"
        )
    misplaced = (table > 0) & np.isneginf(model.reward_table())
    if misplaced.any():
        state, action = np.argwhere(misplaced)[0]
        raise ValueError(f"policy has weight at state {state} on action {action}, {UNAVAILABLE}")

    normalised = model.with_end(table / sums[:, None])
    normalised[len(table) :, 0] = 1  # the end of an episode, if there is one, has only action 0
    return model.arrangement.from_table(normalised)


def chain_of(model: StoredModel, weights: Array) -> StoredModel:
    """The model whose one action mixes the pairs by these weights.

    It carries the rounding of that mix, so that its error bound is about the policy itself.
    """
    arrangement = model.arrangement
    taken = weights > 0
    mixing_roundoff = arrays.sum_roundoff(int(arrangement.count(taken).max()))

    earned = weights * np.where(taken, model.rewards, 0)
    reward_error = mixing_roundoff * np.abs(earned)
    if model.reward_error is not None:
        reward_error += weights * model.reward_error

    P = model.mix(weights)
    longest_row = int(arrays.row_lengths(P).max())
    return StoredModel(
        arrangement=Padded(arrangement.n_states, n_actions=1),
        rewards=arrangement.total(earned)[None],
        P=P,
        rows=None,
        discount=model.discount,
        sum_roundoff=model.sum_roundoff + mixing_roundoff + arrays.sum_roundoff(longest_row),
        reward_error=arrangement.total(reward_error)[None],
        episodic=model.episodic,
    )
