"""Checking what the iterators are given: the relaxation w, the sharpness N and the start Q₀."""

import numpy as np
from numpy.typing import ArrayLike

from gsovi.model.arrays import Array
from gsovi.model.inputs import real_number
from gsovi.model.matching import table_for
from gsovi.model.mdp import MDP, stored_form
from gsovi.model.names import require
from gsovi.operators import Relaxation, optimal_relaxation

ROUNDING = 1e-15  # a 1 - γp that the caller worked out may differ from ours by this much
BEYOND_ITS_LIMIT = (
    "w is {} at {where}: expected a number in (0, {}], since the limit for a pair is "
    "1 / (1 - γ p(i | i, a))"
)


def checked_relaxation(mdp: MDP, w: ArrayLike) -> Relaxation:
    """`w` as a float, or as a new table with 1 for each unavailable action."""
    if isinstance(w, list | tuple) or np.size(w) != 1:
        return _checked_table(mdp, w)
    w = real_number(w, "w")
    if not 0 < w <= 1:  # w* is at least 1, so a w in this range needs no further check
        w_star = optimal_relaxation(mdp)
        if not 0 < w <= _rounded_up(w_star):
            raise ValueError(f"w must lie in (0, w*], and w* = {w_star} for this MDP; got {w}")
    return w


def _checked_table(mdp: MDP, w: ArrayLike) -> Array:
    table = read_table(mdp, w, "w", unavailable=1)
    limits = optimal_relaxation(mdp, per_pair=True)
    allowed = (table > 0) & (table <= _rounded_up(limits))
    require(allowed, BEYOND_ITS_LIMIT, table, limits, axes=stored_form(mdp).names)
    return table


def _rounded_up(limit: Relaxation) -> Relaxation:
    """The limit is 1 / (1 - γp), so an error in 1 - γp grows by the square of the limit."""
    return limit + ROUNDING * limit**2


def checked_sharpness(N: float) -> float:
    N = real_number(N, "N")
    if not N > 0:
        raise ValueError(f"N must be positive, got {N}")
    return N


def checked_start(mdp: MDP, q0: ArrayLike) -> Array:
    """`q0` as a new table, with -inf for each unavailable action."""
    q = read_table(mdp, q0, "q0", unavailable=-np.inf)
    valid = np.isfinite(q) == np.isfinite(mdp.rewards)
    require(valid, "q0 is {} at {where}: expected a finite number", q, axes=stored_form(mdp).names)
    return q


def read_table(mdp: MDP, values: ArrayLike, name: str, unavailable: float) -> Array:
    """`values` as a new (S, A) table, with the number `unavailable` for each such action."""
    table = table_for(stored_form(mdp).names, values, name)
    return np.where(np.isfinite(mdp.rewards), table, unavailable)
