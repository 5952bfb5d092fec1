"""The paper's random MDPs and starting points, draw for draw. See notebooks/protocol.ipynb."""

from typing import NamedTuple

import numpy as np

from gsovi import MDP
from gsovi.model.arrays import Array

ALGORITHMS = ("vi", "sovi", "gsovi")  # in the order in which their starting points are drawn
START_RANGE = 10  # the paper's starting Q-values are among this many consecutive integers
SEED_STEP = 100  # the paper's MDPs have the seeds 100, 200, …


class Problem(NamedTuple):
    mdp: MDP
    draws: dict[str, Array]  # an (S, A) starting point for each algorithm


def random_problem(k: int, n_states: int, n_actions: int, discount: float, low: int) -> Problem:
    """MDP number k, from 0, with starting Q-values drawn from the integers low, …, low + 9."""
    stream = stream_of(k)
    P, R = draw_arrays(stream, n_states, n_actions)
    return with_starts(MDP(P, R, discount, layout="ass"), stream, low)


def with_starts(mdp: MDP, stream: np.random.RandomState, low: int) -> Problem:
    """Any MDP, with the starting Q-values that come next in the stream."""
    draws = {}
    for algorithm in ALGORITHMS:
        by_action = stream.randint(low, low + START_RANGE, (mdp.n_actions, mdp.n_states))
        draws[algorithm] = by_action.T.astype(float)
    return Problem(mdp=mdp, draws=draws)


def stream_of(k: int) -> np.random.RandomState:
    """NumPy keeps this legacy generator frozen, so the MDPs never change."""
    return np.random.RandomState(SEED_STEP * (k + 1))


def draw_arrays(stream: np.random.RandomState, S: int, A: int) -> tuple[Array, Array]:
    """P of shape (A, S, S), in which staying put is always possible, and R of shape (S, A)."""
    P = np.empty((A, S, S))
    R = np.empty((S, A))
    for a, i in np.ndindex(A, S):
        # This mask, and its one entry if it is empty, are never used. But they advance the stream.
        mask = stream.random_sample(S) > stream.random_sample()
        if not mask.any():
            stream.randint(0, S)

        weights = stream.random_sample(S)
        weights[i] = 1
        probabilities = weights / weights.sum()
        rewards = 2 * stream.random_sample(S) - 1  # for each next state, in [-1, 1)
        P[a, i] = probabilities
        R[i, a] = np.sum(probabilities * rewards)
    return P, R
