"""Solving (I - M) x = b roughly, by products with M, where M is γ times a transition matrix.

A constant in x is of no use to the solver. So progress is measured by the span of the residual
b - (I - M) x, and `goal` is the span to aim for. `sweep` measures it; the others stop on a
quantity of their own that stands for it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from gsovi.model.arrays import Array, Index, Matrix, extremes

FIRST_BURST = 3  # sweeps before the span is first measured: enough to see how fast it falls
BURST_GROWTH = 3  # that rate may change, so it is trusted only for a few times as many sweeps
GREATEST_FALL = 1e16  # beyond float64's digits; it keeps the rate finite if the span reaches 0
LEAST_RATE = 1e-9  # and this keeps it above 0 if the span does not fall
NORM_MARGIN = 4  # BiCGSTAB stops on the 2-norm, which can fall faster than the span

# The cost of a step of BiCGSTAB, in the nanoseconds of gsovi/linear.py.
BICGSTAB_PRODUCTS = 2
BICGSTAB_CALL = 40_000
BICGSTAB_PER_STATE = 10  # for some 25 operations on vectors, which outweigh very sparse products


class Swept(NamedTuple):
    x: Array
    span: float  # of the last term, which is about that of the residual
    rate: float  # by how much one sweep was lowering the span's logarithm, at the end


def sweep(M: Matrix | LinearOperator, b: Array, goal: float, most_sweeps: int) -> Swept:
    """Sum the series x = b + Mb + M²b + …, one term for each sweep."""
    x = b.copy()
    term = b
    span = _span(b)
    burst = FIRST_BURST
    while True:
        for _ in range(burst):
            term = M @ term
            x += term
        most_sweeps -= burst

        earlier_span = span
        span = _span(term)
        fall = earlier_span / max(span, earlier_span / GREATEST_FALL)
        rate = max(math.log(fall), LEAST_RATE) / burst
        if span <= goal or most_sweeps <= 0:
            return Swept(x=x, span=span, rate=rate)

        # Measuring the span is not free, so run on to where the goal should be met.
        to_the_goal = math.log(span / goal) / rate
        burst = math.ceil(min(most_sweeps, BURST_GROWTH * burst, to_the_goal))


def krylov(
    M: Matrix | LinearOperator, gamma: float, b: Array, goal: float, most_steps: int
) -> tuple[Array, float]:
    """x up to a constant, by so many steps of BiCGSTAB, and the residual's span."""

    def deflated(x: Array) -> Array:
        # I - M shrinks a constant by 1 - γ, which would slow the method. The mean undoes that.
        return x - M @ x + gamma * x.mean()

    system = LinearOperator(M.shape, deflated, dtype=float)
    scale = _span(b)
    b = (b - b.mean()) / scale
    tolerance = goal / scale / NORM_MARGIN
    with np.errstate(all="ignore"):  # a breakdown shows in the residual
        # Starting from b rather than 0 avoids breaking down on a b with one non-zero.
        x, _ = bicgstab(system, b, x0=b, rtol=tolerance, maxiter=most_steps)
        return scale * x, scale * _span(b - deflated(x))


def krylov_step_cost(product_cost: float, n_states: int) -> float:
    return BICGSTAB_CALL + BICGSTAB_PRODUCTS * product_cost + BICGSTAB_PER_STATE * n_states


def follow_paths(successor: Index, gamma: float, b: Array, accuracy: float) -> Array:
    """The series of `sweep` if each state has one successor, until γⁿ is at most `accuracy`.

    Each round doubles the number n of terms: the next n are the first n of the state n ahead.
    """
    x = b.copy()
    ahead = successor.astype(np.intp)
    gamma_to_the_n = gamma
    while gamma_to_the_n > accuracy:
        x += gamma_to_the_n * x.take(ahead)
        ahead = ahead.take(ahead)
        gamma_to_the_n *= gamma_to_the_n
    return x


def _span(x: Array) -> float:
    low, high = extremes(x)
    return high - low
