"""The paper's iterations, as endless iterators of Q₀, Q₁, … Stopping is the caller's.

`w` is a number in (0, w*], or an (S, A) table within `optimal_relaxation(mdp, per_pair=True)`.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gsovi.arguments import checked_relaxation, checked_sharpness, checked_start
from gsovi.model.arrays import Array
from gsovi.model.mdp import MDP
from gsovi.newton import Jacobian, check_jacobian, reduced_step
from gsovi.operators import q_values, relax, smooth_max


def value_iteration(
    mdp: MDP, q0: ArrayLike, w: ArrayLike = 1.0, N: float = math.inf
) -> Iterator[Array]:
    """Iterate Q ← UQ from the (S, A) array `q0`.

    With the defaults, the row maxima follow value iteration (3). Another `w` in (0, w*] gives
    relaxed Q-iteration (14), and a finite `N` the smoothed iteration (16).
    """
    w = checked_relaxation(mdp, w)
    N = checked_sharpness(N)
    # This is `smoothed_q_bellman`, without reading q and w again, or relaxing by a w of 1.
    update = q_values if np.array_equal(w, 1) else partial(relax, w=w)
    return orbit(lambda q: update(mdp, smooth_max(q, N)), checked_start(mdp, q0))


def second_order_value_iteration(
    mdp: MDP, q0: ArrayLike, N: float = 35, w: ArrayLike = 1.0, jacobian: Jacobian = "exact"
) -> Iterator[Array]:
    """Iterate Newton's step for Q = UQ from `q0`: SOVI at w = 1, G-SOVI for w in (0, w*].

    `jacobian` is "exact" for the derivative of U, which the paper's theorems are about, or
    "printed" for Algorithm 1's matrix, which need not converge unless w = 1.
    """
    w = checked_relaxation(mdp, w)
    N = checked_sharpness(N)
    check_jacobian(jacobian, w)
    return orbit(lambda q: reduced_step(mdp, q, w, N, jacobian), checked_start(mdp, q0))


def orbit(step: Callable[[Array], Array], q: Array) -> Iterator[Array]:
    """q, step(q), step(step(q)), and so on."""
    while True:
        yield q.copy()  # the caller may write to it
        q = step(q)
