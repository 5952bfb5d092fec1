"""The expected reward of each pair, where a reward was given for each transition."""

import sys
from typing import NamedTuple

import numpy as np

from gsovi.model import arrays
from gsovi.model.arrays import Array, Matrix
from gsovi.model.stacking import GivenRows

LARGEST_PLAUSIBLE_PROBABILITY = 2  # any limit above 1 would do; it keeps the products finite


class Expected(NamedTuple):
    """Two numbers for each row of P."""

    rewards: Array  # Σ p·r
    sizes: Array  # Σ p·|r|, to which the rounding error of that sum is proportional


@np.errstate(over="ignore")  # a mean of rewards at the end of float64's range may be infinite
def expected_rewards(R: Matrix, P: GivenRows) -> Expected:
    """R has the shape of P's matrix. The rows of P count as normalised, which they are not yet.

    A reward of -inf makes its pair unavailable if the transition can occur, or if none can.
    """
    n_rows = R.shape[0]
    rewards = np.empty(n_rows)
    sizes = np.empty(n_rows)
    larger = R if R.size >= P.matrix.size else P.matrix
    for block in arrays.row_blocks(larger):
        p = _plausible(P.matrix[block], P.rounded_zero)
        r = _own_copy(R[block])
        forbidden = r < -sys.float_info.max  # as only -inf is
        stored = arrays.entries(r)
        stored[np.isneginf(stored)] = 0

        mass = p.sum(axis=1)
        means = (p * r).sum(axis=1) / np.where(mass > 0, mass, 1)
        can_occur = arrays.any_in_row((p > 0) * forbidden)  # a sparse matrix has no `&`
        marks_an_empty_row = (mass == 0) & arrays.any_in_row(forbidden)
        rewards[block] = np.where(can_occur | marks_an_empty_row, -np.inf, means)
        np.abs(stored, out=stored)
        sizes[block] = (p * r).sum(axis=1)
    return Expected(rewards=rewards, sizes=sizes)


def _own_copy(matrix: Matrix) -> Matrix:
    matrix = matrix.copy()
    if not isinstance(matrix, np.ndarray):
        matrix.sum_duplicates()  # so that each stored entry is a whole one
    return matrix


def _plausible(matrix: Matrix, rounded_zero: float) -> Matrix:
    """A copy with 0 for a rounded zero, and 1 for whatever else is no probability.

    That 1 only keeps the mean finite. Its row is refused later, if its pair is available.
    """
    matrix = _own_copy(matrix)
    p = arrays.entries(matrix)
    plausible = (p >= -rounded_zero) & (p <= LARGEST_PLAUSIBLE_PROBABILITY)
    p[p < 0] = 0
    p[~plausible] = 1
    return matrix
