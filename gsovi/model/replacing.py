"""A stored model with other rewards, for `MDP.replace`."""

from dataclasses import replace

import numpy as np

from gsovi.model import inputs
from gsovi.model.matching import table_for
from gsovi.model.names import require
from gsovi.model.stored import StoredModel

CHANGES_AVAILABILITY = (
    "rewards is {} at {where}, where the model has {}: a finite reward must stay finite, and -inf "
    "must stay -inf. To change which actions are available, build a new MDP"
)


def with_rewards(model: StoredModel, rewards: object) -> StoredModel:
    """The same pairs must be available, since only their rows of P are stored."""
    old = model.reward_table()
    new = table_for(model.names, inputs.unmasked(rewards), "rewards")
    valid = np.where(np.isfinite(old), np.isfinite(new), np.isneginf(new))
    require(valid, CHANGES_AVAILABILITY, new, old, axes=model.names)
    for_pairs = model.arrangement.from_table(model.with_end(new))
    own_copy = np.where(model.available(), for_pairs, -np.inf)  # an episode's end has gaps too
    return replace(model, rewards=own_copy, reward_error=None)
