"""Reading a user's policy, and the chain that it makes of a model."""

from typing import NamedTuple

import numpy as np

from gsovi.model import arrays, inputs
from gsovi.model.arrangements import Padded
from gsovi.model.arrays import Array, Index, Matrix
from gsovi.model.checking import sums_to_one
from gsovi.model.choices import by_position
from gsovi.model.names import Names, require
from gsovi.model.stacking import rounded_zero_of
from gsovi.model.stored import StoredModel

UNAVAILABLE = "policy has weight at {where}, which is unavailable there"
NO_ACTION = "policy takes action {:.15g} at {where}, but an action is a whole number"
NO_PROBABILITY = "policy is {} at {where}: a probability must be a number in [0, 1]"
NO_DISTRIBUTION = (
    "policy sums to {:.9g} at {where}: the probabilities of the actions must sum to 1, within 1e-6"
)
NO_NAMES = "Only a dict or a Series can hold names, and only those in mdp.actions"
ONE_ACTION = Names("action", range(1))


class Chain(NamedTuple):
    """Where a policy leads from each state, and what it earns there."""

    P: Matrix
    rewards: Array
    reward_error: Array | None  # this and the next are as in `StoredModel`
    sum_roundoff: float


def read_policy(model: StoredModel, policy: object) -> Chain:
    """The chain of (S,) actions, or of an (S, A) table of their probabilities."""
    S, A = model.names.shape
    # A policy such as `solve` returns needs no reading, which on a small model is half the time.
    if type(policy) is np.ndarray and (policy.dtype, policy.shape) == (np.intp, (S,)):
        least, greatest = arrays.extremes(policy)
        if 0 <= least <= greatest < A:
            return _following(model, policy)

    if np.ma.is_masked(policy):
        raise ValueError("policy has masked entries: fill them, as with policy.filled(0)")
    plain = by_position(policy, model.names)
    if isinstance(plain, np.ndarray) and plain.dtype == object:
        plain = plain.tolist()  # or a name such as "2" would be converted to that position
    try:
        given = inputs.real_array(plain, "policy")
    except ValueError as error:
        raise ValueError(f"{error}. {NO_NAMES}") from None

    if given.shape == (S, A):
        return _mixing(model, _read_probabilities(model, given, rounded_zero_of(policy)))
    actions = inputs.flattened(given)
    if actions.shape != (S,):
        raise ValueError(
            f"policy must have shape (S,) = {(S,)}, for an action in each state, or "
            f"(S, A) = {(S, A)}, for probabilities; got {given.shape}"
        )
    last = A - 1
    nearest = np.fmin(np.abs(actions), last).astype(np.intp)  # an action, even for a NaN
    require(nearest == actions, f"{NO_ACTION} from 0 to {last}", actions, axes=model.names)
    return _following(model, nearest)


def _following(model: StoredModel, actions: Index) -> Chain:
    """It makes no (S, A) table, which could dwarf a model that was given as pairs."""
    taken = model.with_end(actions)
    if model.ended is not None:
        taken[model.ended] = model.reward_table()[model.ended].argmax(axis=1)
    places, rewards = model.arrangement.find(taken, model.rewards)
    state = rewards.argmin()
    if rewards[state] == -np.inf:
        raise ValueError(UNAVAILABLE.format(where=model.names.pair(state, taken[state])))
    return Chain(
        P=model.follow(places),
        rewards=rewards,
        reward_error=None if model.reward_error is None else model.reward_error.take(places),
        sum_roundoff=model.sum_roundoff,
    )


def _read_probabilities(model: StoredModel, table: Array, rounded_zero: float) -> Array:
    """The rows are held to the same rules as those of P."""
    require(table >= -rounded_zero, NO_PROBABILITY, table, axes=model.names)  # a NaN fails too
    table = np.maximum(table, 0)
    sums = table.sum(axis=1)
    require(sums_to_one(sums), NO_DISTRIBUTION, sums, axes=model.names)
    table /= sums[:, None]

    available = np.isfinite(model.reward_table())
    if model.ended is not None:
        table[model.ended] = available[model.ended]
    require(available | (table == 0), UNAVAILABLE, axes=model.names)

    normalised = model.with_end(table)
    normalised[model.n_own_states :, 0] = 1  # the end of an episode has only action 0
    return model.arrangement.from_table(normalised)


def _mixing(model: StoredModel, weights: Array) -> Chain:
    """It carries the rounding of the mix, so that an error bound is about the policy itself."""
    arrangement = model.arrangement
    taken = weights > 0
    mixing_roundoff = arrays.sum_roundoff(arrangement.count(taken).max())

    earned = weights * np.where(taken, model.rewards, 0)
    reward_error = mixing_roundoff * np.abs(earned)
    if model.reward_error is not None:
        reward_error += weights * model.reward_error

    P = model.mix(weights)
    longest_row = arrays.row_lengths(P).max()
    return Chain(
        P=P,
        rewards=arrangement.total(earned),
        reward_error=arrangement.total(reward_error),
        sum_roundoff=model.sum_roundoff + mixing_roundoff + arrays.sum_roundoff(longest_row),
    )


def with_one_action(model: StoredModel, chain: Chain) -> StoredModel:
    """The model whose one action is to follow this chain."""
    return StoredModel(
        arrangement=Padded(model.arrangement.n_states, n_actions=1),
        rewards=chain.rewards[None],
        P=chain.P,
        rows=None,
        discount=model.discount,
        sum_roundoff=chain.sum_roundoff,
        reward_error=chain.reward_error,  # which broadcasts to the shape of the rewards
        episodic=model.episodic,
        names=model.names._replace(actions=ONE_ACTION),
    )
