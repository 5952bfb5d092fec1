"""What the notebooks need to race a fair policy iteration against Newton's method."""

import numpy as np

from gsovi import MDP, evaluate
from gsovi.model.arrays import Array

TIE = 1e-12  # Q-values that differ by less than this share count as equal, whatever the rounding


def value_of_even_mix(mdp: MDP, q: Array) -> Array:
    """The values of the policy that picks evenly among each state's best actions in q."""
    best = q.max(axis=1, keepdims=True)
    tied = q >= best - TIE * np.abs(best)
    if tied.sum() == len(q):  # plain actions are quicker to evaluate, and a baseline must be quick
        return evaluate(mdp, q.argmax(axis=1))
    return evaluate(mdp, tied / tied.sum(axis=1, keepdims=True))
