"""Stage 3: refuse a row of P that is no distribution, and normalise the others.

It takes the model's own matrix, changes it in place, and gives the rounding error of a product
with it. The caller says how to name a row, since only it knows which pair a row belongs to.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from gsovi.model import arrays
from gsovi.model.arrays import ROUNDOFF, Array, Mask, Matrix, Sparse
from gsovi.model.names import Names

NameRow: TypeAlias = Callable[[int], str]  # from a row's number to "state 3, action 1"

ROW_SUM_TOLERANCE = 1e-6 + 1e-12  # 1e-6, and room for the rounding of the sum itself
SHORT_ROW = 64  # counting the non-zeros in rows this short would hardly tighten the error bound


def check_and_normalise(P: Matrix, rounded_zero: float, name_row: NameRow, states: Names) -> float:
    """Returns the relative error of a product with the rows: see `arrays.sum_roundoff`."""
    has_zeros = _check_entries(P, rounded_zero, name_row, states)
    S = P.shape[1]
    sums = arrays.unchecked_product(P, np.ones(S))
    excess = arrays.max_norm(sums - 1)
    if excess > ROW_SUM_TOLERANCE:
        row = int(sums_to_one(sums).argmin())
        raise ValueError(_describe_sum(sums[row], name_row(row)))

    if isinstance(P, np.ndarray) and (S <= SHORT_ROW or not has_zeros):
        longest = S
    else:
        longest = int(arrays.row_lengths(P).max())
    roundoff = arrays.sum_roundoff(longest)
    if excess <= longest * ROUNDOFF:  # dividing would change the rows by rounding alone
        return roundoff + excess
    _divide_rows(P, sums)
    return roundoff


def _check_entries(P: Matrix, rounded_zero: float, name_row: NameRow, states: Names) -> bool:
    """Refuse a negative or NaN entry, clear the rounded zeros, and say if there were any zeros."""
    if not isinstance(P, np.ndarray):
        P.sum_duplicates()
    values = arrays.entries(P)
    least = values.min(initial=1)
    if least > 0:
        return False
    if not least >= -rounded_zero:  # written so that a NaN fails too
        entry = describe_entry(P, lambda p: p >= -rounded_zero, name_row, states)
        raise ValueError(f"P is {entry}: a probability must be a number in [0, 1]")
    if least < 0:
        np.maximum(values, 0, out=values)
    if not isinstance(P, np.ndarray):
        P.eliminate_zeros()
    return True


def sums_to_one(sums: Array) -> Mask:
    return np.abs(sums - 1) <= ROW_SUM_TOLERANCE


def _divide_rows(P: Matrix, divisors: Array) -> None:
    if isinstance(P, np.ndarray):
        P /= divisors[:, None]
        return
    for block in arrays.row_blocks(P):
        starts = P.indptr[block.start : block.stop + 1]
        P.data[starts[0] : starts[-1]] /= np.repeat(divisors[block], np.diff(starts))


def normalised_or_zero(matrix: Matrix, rounded_zero: float) -> Sparse:
    """A copy of rows that may hold anything. Those that are no distribution become zero."""
    P = Sparse(matrix, copy=True)
    P.sum_duplicates()
    sums = P @ np.ones(P.shape[1])
    has_negative = arrays.any_in_row(P < -rounded_zero)  # noqa: SIM300 (P is no constant)
    valid = sums_to_one(sums) & ~has_negative
    in_valid_row = np.repeat(valid, arrays.row_lengths(P))
    P.data = np.where(in_valid_row, np.maximum(P.data, 0), 0)
    _divide_rows(P, np.where(valid, sums, 1))
    return P


def describe_entry(
    matrix: Matrix, is_good: Callable[[Array], Mask], name_row: NameRow, states: Names
) -> str:
    """The value and the position of the first non-zero entry that is not good."""
    listed = sparse.coo_array(matrix)
    k = is_good(listed.data).argmin()
    return f"{listed.data[k]} at {name_row(listed.row[k])}, next {states.describe(listed.col[k])}"


def _describe_sum(total: float, where: str) -> str:
    if total == 0:
        return (
            f"P is all zero at {where}, whose reward is finite. To mark the action unavailable, "
            "set its reward to -inf. To make the state terminal, give it one available action "
            "that stays there and earns 0"
        )
    rule = "the probabilities of the next states must sum to 1, within 1e-6"
    return f"P sums to {total:.9g} at {where}: {rule}"
