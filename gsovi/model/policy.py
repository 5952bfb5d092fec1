"""Reading a user's policy, and the model in which it has already chosen, for `MDP.under`."""

import numpy as np

from gsovi.model import arrays, inputs
from gsovi.model.arrangements import Padded
from gsovi.model.arrays import Array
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


def read_policy(model: StoredModel, policy: object) -> Array:
    """The probability of each pair, from (S,) actions or an (S, A) table."""
    S, A = model.names.shape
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
    last = arrangement.n_actions - 1
    in_range = actions == actions.round().clip(0, last)
    require(in_range, f"{NO_ACTION} from 0 to {last}", actions, axes=model.names)

    taken = model.with_end(actions)
    if model.ended is not None:
        taken[model.ended] = model.reward_table()[model.ended].argmax(axis=1)
    action_of_pair = arrangement.actions_at(np.arange(model.rewards.size))
    chosen = action_of_pair.reshape(arrangement.shape) == arrangement.spread(taken)
    found = arrangement.count(chosen & model.available())
    if not found.all():
        state = found.argmin()
        raise ValueError(UNAVAILABLE.format(where=model.names.pair(state, taken[state])))
    return chosen.astype(float)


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
        names=model.names._replace(actions=ONE_ACTION),
    )
