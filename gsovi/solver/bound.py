"""The Bellman equation in floating point, with a guaranteed bound on the error.

For any v, let d = Tv - v and κ = γ / (1 - γ). T is monotone and T(v + c) = Tv + γc, at any
temperature, so the solution lies between Tv + κ min d and Tv + κ max d (MacQueen's bounds).
The estimate is their midpoint. docs/solver.md derives the terms that account for rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from gsovi.model.arrays import ROUNDOFF, Array, extremes, max_norm
from gsovi.model.pairs import Pairs

UNDERFLOW = 1e-300  # more than all the error that subnormal numbers can add


class Backup(NamedTuple):
    """One application of T to a vector v. `q` and `weights` have a number for each pair."""

    q: Array
    tv: Array
    weights: Array | None  # the softmax of q, above temperature 0
    residual: Array  # d, less its midpoint
    span: float  # max d - min d
    shift: float  # what takes Tv to the midpoint of the bounds
    unfinished: float  # the part of the bound that further steps can remove
    rounding: float  # the part that they cannot
    noise: float  # the part of `rounding` that moving the origin would remove

    @property
    def bound(self) -> float:
        # The factor covers the rounding in the bound's own arithmetic.
        return (self.unfinished + self.rounding) * (1 + 1e-14)


class Equation:
    """The equation for V - origin. The origin is 0 until `move_origin` is called."""

    def __init__(self, model: Pairs, temperature: float) -> None:
        self.model, self.rewards, self.reward_error = model, model.rewards, model.reward_error
        self.temperature = temperature
        self.origin: Array | float = 0.0
        self.origin_size = self.softening_error = 0.0
        if temperature:
            choices = model.arrangement.total(model.rewards > -np.inf).max()
            self.softening_error = ROUNDOFF * temperature * (choices - 1 + 26 * math.log(choices))

    def backup(self, v: Array) -> Backup:
        gamma, size = self.model.discount, max_norm(v)
        q = self.model.expect(gamma * v)
        q += self.rewards
        tv, weights = self.maximum(q)
        d = tv - v
        low, high = extremes(d)
        d -= (low + high) / 2

        kappa, d_size = gamma / (1 - gamma), max(high, -low)
        tv_size, shift = max_norm(tv), kappa * (low + high) / 2
        noise = (self.model.sum_roundoff + ROUNDOFF) * gamma * size + 3 * ROUNDOFF * tv_size
        exact = not (size or tv_size or self.temperature) and self.reward_error is None
        tv_error = noise + self.softening_error + (0 if exact else UNDERFLOW)
        if self.reward_error is not None:
            # Only the errors of actions that count towards the maximum matter. The maximum is
            # convex, so they lower it by no more than they raise it.
            raised = self.maximum(q + self.reward_error)[0]
            tv_error = 3 * tv_error + float((raised - tv).max()) * (1 + 1e-14)
        last_additions = ROUNDOFF * (8 * kappa * d_size + 2 * tv_size + self.origin_size)
        rounding = tv_error / (1 - gamma) + last_additions
        parts = kappa * (high - low) / 2, rounding, noise / (1 - gamma)
        return Backup(q, tv, weights, d, high - low, shift, *parts)

    def move_origin(self, backup: Backup) -> None:
        """Solve for V - v from now on, where v is the present estimate.

        That is the value of the same model with the rewards r + γPv - v, and it is tiny.
        Rounding in Pv grows with the size of v. Written with the differences v(j) - v(i) it grows
        only with those, and they tend to be small just where v is large: in slowly mixing chains.
        """
        model, gamma, v = self.model, self.model.discount, self.estimate(backup)
        (drift, drift_size), keep = model.drift(v), model.arrangement.spread((1 - gamma) * v)
        reward_size = np.where(np.isfinite(model.rewards), np.abs(model.rewards), 0) + np.abs(keep)
        error = (
            model.sum_roundoff + 6 * ROUNDOFF
        ) * gamma * drift_size + 5 * ROUNDOFF * reward_size
        self.rewards = model.rewards + gamma * drift - keep
        self.reward_error = error if model.reward_error is None else error + model.reward_error
        self.origin, self.origin_size = v, max_norm(v)

    def estimate(self, backup: Backup) -> Array:
        """The values that `backup.bound` is about."""
        return backup.tv + backup.shift + self.origin

    def q_values(self, backup: Backup) -> Array:
        """Their Q-values, which overwrite `backup.q`."""
        q = np.add(backup.q, backup.shift, out=backup.q)
        return q + self.model.arrangement.spread(self.origin) if self.origin_size else q

    def maximum(self, q: Array) -> tuple[Array, Array | None]:
        """Each state's smooth maximum and, above temperature 0, its softmax."""
        layout = self.model.arrangement
        top = layout.maximum(q)
        if not self.temperature:
            return top, None
        weights = q - layout.spread(top)
        with np.errstate(over="ignore"):  # the exponent may reach -inf, whose exp is rightly 0
            np.exp(np.divide(weights, self.temperature, out=weights), out=weights)
        total = layout.total(weights)
        weights /= layout.spread(total)
        return top + np.log(total) * self.temperature, weights
