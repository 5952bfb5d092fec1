"""Putting the matrices that were given one below the other, so that each pair has one row."""

from typing import Any, NamedTuple, TypeGuard

import numpy as np
from scipy import sparse

from gsovi.model import arrays
from gsovi.model.arrays import Array, Matrix, Sparse
from gsovi.model.inputs import Given, unboxed

# A sparse product costs about ten times as much for each entry as a dense one.
SPARSE_BELOW_DENSITY = 0.1
MOST_STATES_KEPT_DENSE = 100  # up to here, SciPy's cost for a call outweighs what it would save
LARGE_BLOCK = 2**18  # four times the usual, since looking for non-zeros takes one byte for each

# A probability that is negative by less than this is a 0 that was rounded, as in 1 - 0.9 - 0.1.
ROUNDED_ZERO = 1e-13
ROUNDED_ZERO_IN_FLOAT32 = 5e-7


class GivenRows(NamedTuple):
    """Every row of P that was given, still unchecked."""

    matrix: Matrix
    borrowed: bool  # the matrix may share the caller's memory, and so must not be written to
    rounded_zero: float  # how far below 0 a probability may be


def pieces_of(given: Given, layout: str) -> list[Matrix]:
    """A 3-D input as matrices whose rows run over the next state. Dense ones are views."""
    parts = given.parts
    assert not isinstance(parts, Sparse)  # that has two axes
    if layout == "ssa":
        return [part.T if isinstance(part, np.ndarray) else Sparse(part.T) for part in parts]
    if isinstance(parts, np.ndarray) and parts.flags.c_contiguous:
        return [parts.reshape(-1, given.shape[2])]
    return list(parts)


def stack(pieces: list[Matrix]) -> Matrix:
    """The pieces one below the other. A single one is not copied."""
    if len(pieces) == 1:
        return pieces[0]
    if not _are_dense(pieces):
        return sparse.vstack([Sparse(piece) for piece in pieces], format="csr")
    # Left to itself, NumPy would follow the order in memory of transposed pieces.
    in_row_order = np.empty((sum(map(len, pieces)), pieces[0].shape[1]))
    return np.concatenate(pieces, out=in_row_order)


def stack_probabilities(pieces: list[Matrix], P: object) -> GivenRows:
    """`stack` for the pieces of the caller's P. Large dense ones of mostly zeros become sparse."""
    first = pieces[0]
    matrix: Matrix | None = None
    if _are_dense(pieces) and first.shape[1] > MOST_STATES_KEPT_DENSE:
        matrix = _sparse_if_mostly_zeros(pieces)
    if matrix is None:
        matrix = stack(pieces)
    return GivenRows(matrix=matrix, borrowed=matrix is first, rounded_zero=rounded_zero_of(P))


def _are_dense(pieces: list[Matrix]) -> TypeGuard[list[Array]]:
    return all(isinstance(piece, np.ndarray) for piece in pieces)


def _sparse_if_mostly_zeros(pieces: list[Array]) -> Sparse | None:
    """Converts block by block, so that there is never a dense copy, until too much is non-zero."""
    S = pieces[0].shape[1]
    room = SPARSE_BELOW_DENSITY * sum(piece.size for piece in pieces)
    found = []
    for piece in pieces:
        for run in arrays.row_blocks(piece, LARGE_BLOCK):
            block = piece[run]
            non_zeros = np.flatnonzero(block != 0).astype(np.int32)
            room -= len(non_zeros)
            if room <= 0:
                return None
            found.append((block, non_zeros))

    # Only now are they copied, which takes far longer than finding them.
    data = []
    columns = []
    lengths = [np.zeros(1, int)]  # the first row starts at 0
    for block, non_zeros in found:
        row, column = np.divmod(non_zeros, S)
        data.append(block.take(non_zeros))
        columns.append(column)
        lengths.append(np.bincount(row, minlength=len(block)))
    del found
    values = np.concatenate(data)
    del data  # before the next copy is made
    starts = np.concatenate(lengths).cumsum(dtype=arrays.index_type(len(values)))
    return Sparse((values, np.concatenate(columns), starts), (len(starts) - 1, S))


def rounded_zero_of(P: object) -> float:
    """How far below 0 these probabilities may be."""
    # By name, because PyTorch and pandas have types of their own.
    in_float32 = any("float32" in str(kind).lower() for kind in _number_types(P))
    return ROUNDED_ZERO_IN_FLOAT32 if in_float32 else ROUNDED_ZERO


def _number_types(values: object) -> set[object]:
    """Of every matrix, row or column in which the numbers were given."""
    parts: Any = unboxed(values)
    if isinstance(parts, list | tuple):
        if np.isscalar(parts[0]):
            return set(map(type, parts))
        return set().union(*map(_number_types, parts))
    if hasattr(type(parts), "columns"):  # a DataFrame has a type for each
        return set(parts.dtypes)
    return {getattr(parts, "dtype", None)}
