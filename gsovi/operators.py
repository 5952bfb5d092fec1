"""The paper's operators, one function for each equation.

Throughout, `v` is an (S,) array of values and `q` an (S, A) array of Q-values, whose entry for an
unavailable action does not count. `w` is the relaxation and `N` the sharpness of the smooth
maximum; N = inf is the maximum itself. Each function returns a new array. None checks its numbers,
so that one can watch what happens beyond w*; the iterators in `gsovi` do. The code writes 1.0 - w,
as with NumPy's small integers 1 - w could wrap around.

The paper's w is one number. Here it may also be an (S, A) table, with a w for each state and
action. That is our extension, which notebooks/extensions.ipynb derives.
"""

import math
from typing import Literal, TypeAlias, overload

import numpy as np

from gsovi.model.arrays import Array
from gsovi.model.matching import in_order
from gsovi.model.mdp import MDP, stored_form
from gsovi.model.stored import StoredModel

__all__ = [
    "bellman",
    "optimal_relaxation",
    "q_bellman",
    "q_values",
    "relaxed_bellman",
    "relaxed_q_bellman",
    "smooth_max",
    "smoothed_q_bellman",
    "softmax",
]

Relaxation: TypeAlias = float | Array


def q_values(mdp: MDP, v: Array) -> Array:
    """r(i, a) + γ Σ_j p(j | i, a) v(j), equation (6)."""
    model = stored_form(mdp)
    return model.table_of(_q_of_pairs(model, v), gap=-np.inf)


def bellman(mdp: MDP, v: Array) -> Array:
    """Tv, the right-hand side of equations (2) and (3)."""
    model = stored_form(mdp)
    return model.without_end(model.arrangement.maximum(_q_of_pairs(model, v)))


def _q_of_pairs(model: StoredModel, v: Array) -> Array:
    """Equation (6) for the available pairs alone, which may be far fewer than S·A."""
    v = np.asarray(in_order(v, "v", model.names.states), float)
    q = model.expect(model.with_end(model.discount * v))
    q += model.rewards
    return q


def q_bellman(mdp: MDP, q: Array) -> Array:
    """The right-hand side of the Q-Bellman equation (8)."""
    return q_values(mdp, read_q(mdp, q).max(axis=1))


@overload
def optimal_relaxation(mdp: MDP, per_pair: Literal[False] = False) -> float: ...
@overload
def optimal_relaxation(mdp: MDP, per_pair: Literal[True]) -> Array: ...
def optimal_relaxation(mdp: MDP, per_pair: bool = False) -> Relaxation:
    """w* = 1 / (1 - γ min p(i | i, a)), equation (10), over the available actions.

    With `per_pair`, the (S, A) table of 1 / (1 - γ p(i | i, a)), and 1 for an unavailable action.
    """
    model = stored_form(mdp)
    staying = model.staying_table() if per_pair else float(model.staying().min())
    return 1 / (1 - mdp.discount * staying)


def relaxed_bellman(mdp: MDP, v: Array, w: Relaxation) -> Array:
    """T_w v = w Tv + (1 - w) v, equation (11). A table of w goes inside the maximum."""
    v = in_order(v, "v", stored_form(mdp).names.states)
    if np.ndim(w) == 2:
        return relax(mdp, v, read_w(mdp, w)).max(axis=1)
    return w * bellman(mdp, v) + (1.0 - w) * v


def relaxed_q_bellman(mdp: MDP, q: Array, w: Relaxation) -> Array:
    """The right-hand side of equations (12) and (14)."""
    return smoothed_q_bellman(mdp, q, w, math.inf)


def smoothed_q_bellman(mdp: MDP, q: Array, w: Relaxation, N: float) -> Array:
    """Uq, equation (17) and the right-hand side of (16)."""
    return relax(mdp, smooth_max(read_q(mdp, q), N), read_w(mdp, w))


def relax(mdp: MDP, v: Array, w: Relaxation) -> Array:
    """w (r + γPv) + (1 - w) v: the Q-values of v, each stretched away from v by its w."""
    return w * q_values(mdp, v) + (1.0 - w) * v[:, None]


def smooth_max(x: Array, N: float) -> Array:
    """g_N(x) = log(Σ exp(N x)) / N of Lemma 1, along the last axis."""
    return np.asanyarray(x, float).max(axis=-1) if math.isinf(N) else soften(x, N)[0]


def softmax(x: Array, N: float) -> Array:
    """The gradient of g_N along the last axis. At N = inf, all weight is on the first maximum."""
    return soften(x, N)[1]


def soften(x: Array, N: float) -> tuple[Array, Array]:
    """g_N and its gradient at once. No exponent is positive, so none overflows."""
    x = np.asarray(x, float).T  # the last axis is short, and NumPy is faster along the first
    top = x.max(axis=0)
    if math.isinf(N):
        return top.T, np.equal.outer(np.arange(len(x)), x.argmax(axis=0)).astype(float).T
    with np.errstate(over="ignore"):  # N·(x - top) may reach -inf, whose exp is rightly 0
        weights = np.exp(float(N) * (x - top))
    total = weights.sum(axis=0)
    return (top + np.log(total) / N).T, (weights / total).T


def read_q(mdp: MDP, q: Array) -> Array:
    """q in the model's order, with -inf for each unavailable action."""
    return stored_form(mdp).masked_table(q, "q", gap=-math.inf)


def read_w(mdp: MDP, w: Relaxation) -> Relaxation:
    """The same for a table of w, with 1 for each such action. One number stays as it is."""
    if getattr(w, "ndim", 0) != 2:
        return w
    return stored_form(mdp).masked_table(w, "w", gap=1)
