"""The Bellman equation in floating point, with a guaranteed bound on the error.

For any v, let d = Tv - v and κ = γ / (1 - γ). T is monotone and T(v + c) = Tv + γc, at any
temperature, so the solution lies between Tv + κ min d and Tv + κ max d (MacQueen's bounds).
The estimate is their midpoint.

Each term for rounding is named after its row in the table of docs/solver.md. A small whole number
before ROUNDOFF is at least the number of roundings in that term, and is not there to be tuned.
"""

import math
from typing import NamedTuple

import numpy as np

from gsovi.model.arrays import ROUNDOFF, Array, extremes, max_norm
from gsovi.model.stored import StoredModel

UNDERFLOW = 1e-300  # more than all the error that subnormal numbers can add
ROUND_UP = 1 + 1e-14  # a factor that covers the rounding in a bound's own arithmetic
# In a smooth maximum of n actions, for each unit of log n: 3 to form the exponents, 12 for exp, 8
# for log, 2 to multiply by the temperature, and 1 for the Q-values below the maximum. That takes
# exp and log to be within 4 units in the last place.
EXP_AND_LOG_ROUNDINGS = 26
WORTH_REMOVING = 10  # moving the origin is not worth it to remove under a tenth of the rounding


class Backup(NamedTuple):
    """One application of T to a vector v. `q` and `weights` have a number for each pair."""

    q: Array  # r + γPv
    tv: Array
    weights: Array | None  # the softmax of q, above temperature 0
    residual: Array  # d, less a constant
    span: float  # max d - min d
    shift: float  # what takes Tv to the midpoint of MacQueen's bounds
    half_width: float  # of those bounds: the part of the error bound that further steps can remove
    rounding: float  # the part that they cannot
    removable_rounding: float  # the part of `rounding` that `Equation.moved` would remove

    @property
    def bound(self) -> float:
        return (self.half_width + self.rounding) * ROUND_UP

    @property
    def new_origin_could_help(self) -> bool:
        return WORTH_REMOVING * self.removable_rounding > self.rounding


class Equation:
    """The Bellman equation for V - origin. The origin is 0, except in one from `moved`."""

    def __init__(self, model: StoredModel, temperature: float) -> None:
        self.model = model
        self.temperature = temperature
        # These four differ once the origin has moved.
        self.rewards = model.rewards
        self.reward_error = model.reward_error
        self.origin: Array | None = None
        self.origin_size = 0.0

        self.smooth_maximum_error = 0.0
        if temperature:
            most_actions = model.arrangement.count(model.available()).max()
            roundings = most_actions - 1 + EXP_AND_LOG_ROUNDINGS * math.log(most_actions)
            self.smooth_maximum_error = ROUNDOFF * temperature * roundings

    def backup(self, v: Array) -> Backup:
        gamma = self.model.discount
        q = self.model.expect(gamma * v)
        q += self.rewards
        tv, weights = self.maximum(q)

        # MacQueen's bounds, as they would be in exact arithmetic.
        residual = tv - v
        low, high = extremes(residual)
        span = high - low
        midpoint = (low + high) / 2
        kappa = gamma / (1 - gamma)

        # A constant c in d is of no use, but adds c / (1 - γ) to the step, and to its rounding.
        # Remove only what all states share: taking the midpoint of one large gain from the
        # others, which gain nothing, would make that constant far larger than the values.
        residual -= min(max(low, 0), high)

        # How far the computed Tv may be from the true one.
        v_size = max_norm(v)
        tv_size = max_norm(tv)
        product_error = (self.model.sum_roundoff + ROUNDOFF) * gamma * v_size
        adding_error = 3 * ROUNDOFF * tv_size  # adding r, and the maximum
        removable = product_error + adding_error
        # A model that is worth 0 everywhere is solved exactly, so it can meet even tol = 0.
        is_exact = v_size == tv_size == self.temperature == 0 and self.reward_error is None
        underflow = 0 if is_exact else UNDERFLOW
        tv_error = removable + self.smooth_maximum_error + underflow
        if self.reward_error is not None:
            # Only the errors of actions that count towards the maximum matter. The maximum is
            # convex, so they lower it by no more than they raise it.
            raised, _ = self.maximum(q + self.reward_error)
            computed_rewards_error = float((raised - tv).max()) * ROUND_UP
            # A maximum's rounding now counts three times: in Tv, and in each term of raised - Tv.
            tv_error = 3 * tv_error + computed_rewards_error

        # That error moves each of the bounds, and so does forming d and the estimate.
        residual_size = max(high, -low)
        last_additions = ROUNDOFF * (8 * kappa * residual_size + 2 * tv_size + self.origin_size)
        return Backup(
            q=q,
            tv=tv,
            weights=weights,
            residual=residual,
            span=span,
            shift=kappa * midpoint,
            half_width=kappa * span / 2,
            rounding=tv_error / (1 - gamma) + last_additions,
            removable_rounding=removable / (1 - gamma),
        )

    def moved(self, backup: Backup) -> "Equation":
        """The equation for V - v, where v is the present estimate.

        That is the value of the same model with the rewards r + γPv - v, and it is tiny.
        Rounding in Pv grows with the size of v. Written as r + γ(Pv - v) - (1 - γ)v, it grows only
        with the differences v(j) - v(i), and they tend to be small just where v is large: in
        slowly mixing chains.
        """
        model = self.model
        gamma = model.discount
        v = self.estimate(backup)
        drift, drift_size = model.drift(v)
        decay = model.arrangement.spread((1 - gamma) * v)
        moved = Equation(model, self.temperature)
        moved.rewards = model.rewards + gamma * drift - decay

        drift_error = (model.sum_roundoff + 6 * ROUNDOFF) * gamma * drift_size
        reward_size = np.where(model.available(), np.abs(model.rewards), 0)
        adding_error = 5 * ROUNDOFF * (reward_size + np.abs(decay))
        moved.reward_error = drift_error + adding_error
        if model.reward_error is not None:
            moved.reward_error += model.reward_error
        moved.origin = v
        moved.origin_size = max_norm(v)
        return moved

    def estimate(self, backup: Backup) -> Array:
        """The values that `backup.bound` is about."""
        values = backup.tv + backup.shift
        if self.origin is not None:
            values += self.origin
        return values

    def q_values(self, backup: Backup) -> Array:
        """Their Q-values. These overwrite `backup.q`, which is as large as the model."""
        q = backup.q
        q += backup.shift
        if self.origin is not None:
            q += self.model.arrangement.spread(self.origin)
        return q

    def maximum(self, q: Array) -> tuple[Array, Array | None]:
        """Each state's maximum or, above temperature 0, its smooth maximum and its softmax."""
        arrangement = self.model.arrangement
        top = arrangement.maximum(q)
        if not self.temperature:
            return top, None
        weights = q - arrangement.spread(top)
        with np.errstate(over="ignore"):  # the exponent may reach -inf, whose exp is rightly 0
            weights /= self.temperature
        np.exp(weights, out=weights)
        total = arrangement.total(weights)
        weights /= arrangement.spread(total)
        return top + np.log(total) * self.temperature, weights
