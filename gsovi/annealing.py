"""Newton's steps with a rising N, which takes the bias of the smoothing away.

This is ours and not the paper's. notebooks/extensions.ipynb proves that it converges.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gsovi.arguments import checked_relaxation, checked_start
from gsovi.iterations import orbit
from gsovi.model.arrays import Array, max_norm
from gsovi.model.mdp import MDP, stored_form
from gsovi.model.stored import StoredModel
from gsovi.newton import reduced_step
from gsovi.operators import Relaxation, smoothed_q_bellman

SETTLED = 3  # N rises once N·‖Q - UQ‖ is this small: the softmax has then nearly stopped changing
SHARPENING = 10  # the factor by which it rises; a smaller one spends more steps on the way
ROUNDING = 1e-13  # a residual this small beside the values is rounding, which no step removes


def annealed_value_iteration(mdp: MDP, q0: ArrayLike, w: ArrayLike = 1.0) -> Iterator[Array]:
    """Iterate Newton's step from `q0`, and raise N whenever the iterates have nearly settled.

    The row maxima tend to V*, in about the same number of steps whatever the unit of the rewards.
    `w` is a number in (0, w*], or an (S, A) table within `optimal_relaxation(mdp, per_pair=True)`.
    """
    w = checked_relaxation(mdp, w)
    scale = _reward_scale(stored_form(mdp))
    N = 1 / scale if scale else math.inf  # with equal rewards, there is nothing to choose

    def step(q: Array) -> Array:
        nonlocal N
        q = reduced_step(mdp, q, w, N)
        if _has_settled(mdp, q, w, N):
            N *= SHARPENING  # in the end it overflows to inf, which is the maximum itself
        return q

    return orbit(step, checked_start(mdp, q0))


def _reward_scale(model: StoredModel) -> float:
    """The range of the states' best rewards or, if that is 0, of all rewards."""
    best_rewards = model.arrangement.maximum(model.rewards)
    return float(np.ptp(best_rewards) or np.ptp(model.rewards[model.available()]))


def _has_settled(mdp: MDP, q: Array, w: Relaxation, N: float) -> bool:
    """Is ‖q - Uq‖ at most SETTLED / N, apart from rounding?

    Otherwise the rounding of one huge Q-value could hold N down for ever, and so keep the bias.
    """
    rounding = ROUNDING * np.max(w, initial=1)  # a w above 1 stretches it
    allowed = SETTLED / N + rounding * max_norm(q.max(axis=1))
    return np.allclose(q, smoothed_q_bellman(mdp, q, w, N), rtol=rounding, atol=allowed)
