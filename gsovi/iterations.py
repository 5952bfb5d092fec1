"""The paper's iterations, as endless iterators of Q₀, Q₁, … Stopping is the caller's."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from gsovi.model.arrays import Array
from gsovi.model.inputs import real_array, real_number
from gsovi.model.mdp import MDP
from gsovi.newton import Jacobian, check_jacobian, reduced_step
from gsovi.operators import optimal_relaxation, smoothed_q_bellman

ROUNDED_UP = 1 + 1e-15  # a w* that the caller worked out may exceed ours by this factor


def value_iteration(
    mdp: MDP, q0: ArrayLike, w: float = 1.0, N: float = math.inf
) -> Iterator[Array]:
    """Iterate Q ← UQ from the (S, A) array `q0`.

    With the defaults, the row maxima follow value iteration (3). Another `w` in (0, w*] gives
    relaxed Q-iteration (14), and a finite `N` the smoothed iteration (16).
    """
    w, N = _checked_settings(mdp, w, N)
    return orbit(lambda q: smoothed_q_bellman(mdp, q, w, N), _checked_start(mdp, q0))


def second_order_value_iteration(
    mdp: MDP, q0: ArrayLike, N: float = 35, w: float = 1.0, jacobian: Jacobian = "exact"
) -> Iterator[Array]:
    """Iterate Newton's step for Q = UQ from `q0`: SOVI at w = 1, G-SOVI for w in (0, w*].

    `jacobian` is "exact" for the derivative of U, which the paper's theorems are about, or
    "printed" for Algorithm 1's matrix, which need not converge unless w = 1.
    """
    w, N = _checked_settings(mdp, w, N)
    check_jacobian(jacobian)
    return orbit(lambda q: reduced_step(mdp, q, w, N, jacobian), _checked_start(mdp, q0))


def orbit(step: Callable[[Array], Array], q: Array) -> Iterator[Array]:
    """q, step(q), step(step(q)), and so on."""
    while True:
        yield q.copy()  # the caller may write to it
        q = step(q)


def _checked_settings(mdp: MDP, w: float, N: float) -> tuple[float, float]:
    w = real_number(w, "w")
    N = real_number(N, "N")
    if not 0 < w <= 1:  # w* is at least 1, so a w in this range needs no further check
        w_star = optimal_relaxation(mdp)
        if not 0 < w <= ROUNDED_UP * w_star:
            raise ValueError(f"w must lie in (0, w*], and w* = {w_star} for this MDP; got {w}")
    if not N > 0:
        raise ValueError(f"N must be positive, got {N}")
    return w, N


def _checked_start(mdp: MDP, q0: ArrayLike) -> Array:
    q = real_array(q0, "q0")
    if q.shape != mdp.rewards.shape:
        raise ValueError(f"q0 must have shape (S, A) = {mdp.rewards.shape}, got {q.shape}")
    available = np.isfinite(mdp.rewards)
    wrong = available & ~np.isfinite(q)
    if wrong.any():
        i, a = np.argwhere(wrong)[0]
        raise ValueError(f"q0 is {q[i, a]} at state {i}, action {a}: expected a finite number")
    return np.where(available, q, -np.inf)
