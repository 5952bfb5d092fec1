"""From outcomes, which a table of transitions and Gymnasium both list, to pairs."""

from typing import NamedTuple

import numpy as np

from gsovi.model.arrays import Array, Index, Sparse
from gsovi.model.names import ModelNames
from gsovi.model.reading import Reading, read_pairs


class Outcomes(NamedTuple):
    """An entry in each array for each outcome, in any order. The first three hold positions."""

    state: Index
    action: Index
    next_state: Index
    probability: Array  # negative only by rounding
    reward: Array


def read_outcomes(outcomes: Outcomes, names: ModelNames, n_states: int) -> Reading:
    """The probabilities of a pair's repeated outcomes add up, and it earns their mean reward."""
    A = names.actions.count
    places, pair = np.unique(outcomes.state * A + outcomes.action, return_inverse=True)
    states, actions = np.divmod(places, A)
    p = np.maximum(outcomes.probability, 0)
    P = Sparse((p, (pair, outcomes.next_state)), (places.size, n_states))

    mass = np.bincount(pair, p)
    with np.errstate(all="ignore"):  # a mean that is not finite is dealt with as any such reward
        weighted = np.where(p > 0, p * outcomes.reward, 0)
        mean = np.bincount(pair, weighted) / mass
    # A pair that leads nowhere has no mean, but a reward of -inf still marks it as unavailable.
    R = np.where(mass > 0, mean, np.bincount(pair, outcomes.reward))
    sizes: np.ndarray = np.bincount(pair, np.abs(weighted))
    return read_pairs(P, R, states, actions, names)._replace(
        reward_sizes=sizes,
        summed_terms=np.bincount(pair).max(),
    )
