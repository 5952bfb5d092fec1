"""A stored model with other rewards, for `MDP.replace`."""

from dataclasses import replace

import numpy as np

from gsovi.model import inputs
from gsovi.model.stored import StoredModel


def with_rewards(model: StoredModel, rewards: object) -> StoredModel:
    """The same pairs must be available, since only their rows of P are stored."""
    old = model.reward_table()
    new = inputs.real_array(inputs.unmasked(rewards), "rewards")
    if new.shape != old.shape:
        raise ValueError(f"rewards must have shape (S, A) = {old.shape}, got {new.shape}")

    valid = np.where(np.isfinite(old), np.isfinite(new), np.isneginf(new))
    if not valid.all():
        state, action = np.argwhere(~valid)[0]
        raise ValueError(
            f"rewards is {new[state, action]} at state {state}, action {action}, where the model "
            f"has {old[state, action]}: a finite reward must stay finite, and -inf must stay -inf. "
            "To change which actions are available, build a new MDP"
        )
    for_pairs = model.arrangement.from_table(model.with_end(new))
    own_copy = np.where(model.available(), for_pairs, -np.inf)  # an episode's end has gaps too
    return replace(model, rewards=own_copy, reward_error=None)
