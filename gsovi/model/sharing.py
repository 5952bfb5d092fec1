"""Stage 2: make the model's own copy of the rows of P, in which equal rows are stored once.

In most economic models the next state depends only on a choice and a shock, so that thousands of
pairs have the same row. Sharing it saves memory, and time in every product with P. Where few rows
of a sparse matrix repeat, it would not pay, and each pair keeps its own.

It takes a `Reading`, and gives `SharedRows` for its available and for its unavailable pairs.
"""

from typing import NamedTuple

import numpy as np

from gsovi.model import arrays
from gsovi.model.arrays import Array, Index, Matrix, Sparse
from gsovi.model.reading import Reading

# Sparse rows are cheap, so looking each one up pays only if at most one in so many is distinct.
LEAST_SPARSE_SHARING = 3
SLOTS_PER_STATE = 32  # rows that are worth sharing number about S, so few of them then collide
SMALL_BLOCK = 2**15  # half the usual, since matching rows takes many temporary arrays
SKIPPED_BITS = 8  # the last bits of a float are often zeros, and so make a poor hash
COPY_IF_KEEPING_UNDER = 1 / 3  # such a copy is small, and lets the whole matrix be freed


class SharedRows(NamedTuple):
    matrix: Matrix  # in our own memory
    rows: Index  # the number of each pair's row in it


def share_rows(reading: Reading) -> tuple[SharedRows, SharedRows | None]:
    """The rows of the available pairs, and those of the unavailable ones if there are any.

    Unless the reading's matrix is borrowed, this may overwrite it.
    """
    matrix = reading.P.matrix
    wanted = reading.rows
    set_aside = reading.unavailable.rows
    representative = _find_equal_rows(matrix)
    if representative is not None:
        wanted = representative.take(wanted)
        set_aside = representative.take(set_aside)
        del representative  # it is as long as the list of pairs

    # The unavailable rows go first, since keeping the others may overwrite them.
    unavailable = _keep(matrix, set_aside, overwrite=False) if set_aside.size else None
    available = _keep(matrix, wanted, overwrite=not reading.P.borrowed)
    return available, unavailable


def _find_equal_rows(matrix: Matrix) -> Index | None:
    """For each row, the one that represents all equal to it. None if sharing would not pay."""
    n_rows, S = matrix.shape
    fingerprints = arrays.unchecked_product(matrix, arrays.irregular_vector(S))
    # A dense row is shared even if it is the only one that repeats: a product may round a row
    # according to where it stands, and identical actions would then not tie.
    is_dense = isinstance(matrix, np.ndarray)
    most_distinct = n_rows - 1 if is_dense else n_rows // LEAST_SPARSE_SHARING
    representative = _match_equal_numbers(fingerprints, SLOTS_PER_STATE * S, most_distinct)
    del fingerprints
    if representative is None:
        return None

    # Different rows can have one fingerprint. A row that fails the comparison represents itself.
    length = arrays.common_length(matrix)
    for block in arrays.row_blocks(matrix, SMALL_BLOCK):
        supposed = arrays.take_rows(matrix, representative[block], length)
        different = block.start + _rows_that_differ(matrix, block, supposed)
        representative[different] = different
    return representative


def _match_equal_numbers(numbers: Array, n_slots: int, most_distinct: int) -> Index | None:
    """For each number, the index of one that equals it. None if too many are distinct.

    `np.unique` would do, but sorting nearly doubles the time to build and solve `examples.growth`.
    So the numbers go through a hash table first, and only those that collide in it are sorted.
    """
    n = len(numbers)
    n_slots = 2 ** (min(n, n_slots) - 1).bit_length()  # a power of two, for the mask below
    index_type = arrays.index_type(n)
    holder = np.full(n_slots, -1, index_type)  # the index of the number that holds each slot
    match = np.empty(n, index_type)
    collisions = []
    for block in arrays.row_blocks(numbers, SMALL_BLOCK):
        these = numbers[block]
        slots = (these.view(np.int64) >> SKIPPED_BITS) & (n_slots - 1)
        vacant = np.flatnonzero(holder.take(slots) < 0)
        holder[slots[vacant]] = block.start + vacant
        match[block] = holder.take(slots)
        collided = numbers.take(match[block]) != these
        collisions.append(block.start + np.flatnonzero(collided))

    n_distinct = np.count_nonzero(holder >= 0)
    if n_distinct > most_distinct:
        return None
    rest = np.concatenate(collisions)
    _, first, group = np.unique(numbers[rest], return_index=True, return_inverse=True)
    match[rest] = rest[first][group]
    return None if n_distinct + len(first) > most_distinct else match


def _rows_that_differ(matrix: Matrix, block: slice, other: Matrix) -> Index:
    """The rows in which matrix[block] is not `other`, counted from the block's start."""
    if isinstance(matrix, np.ndarray) or isinstance(other, np.ndarray):  # noqa: SIM101
        return np.flatnonzero(matrix[block] != other) // matrix.shape[1]
    # Nearly always none does. Comparing what is stored shows that faster than SciPy can slice.
    starts = matrix.indptr[block.start : block.stop + 1]
    stored = slice(starts[0], starts[-1])
    if (
        np.array_equal(starts - stored.start, other.indptr)
        and np.array_equal(matrix.indices[stored], other.indices)
        and np.array_equal(matrix.data[stored], other.data)
    ):
        return np.zeros(0, np.intp)
    rows, _ = (matrix[block] - other).nonzero()
    return rows


def _keep(matrix: Matrix, wanted: Index, overwrite: bool) -> SharedRows:
    """The rows that occur in `wanted`, each once, and `wanted` in their new numbering."""
    n_rows = matrix.shape[0]
    used = np.zeros(n_rows, bool)
    used[wanted] = True
    if used.all():
        return SharedRows(matrix=matrix if overwrite else matrix.copy(), rows=wanted)

    kept = np.flatnonzero(used)
    new_number = np.empty(n_rows, wanted.dtype)
    new_number[kept] = np.arange(len(kept))
    if overwrite and len(kept) >= COPY_IF_KEEPING_UNDER * n_rows:
        own = _moved_up(matrix, kept)
    else:
        own = matrix[kept]
    return SharedRows(matrix=own, rows=new_number.take(wanted))


def _moved_up(matrix: Matrix, kept: Index) -> Matrix:
    """matrix[kept] for rising row numbers, in the matrix's own memory, to avoid a second copy."""
    if isinstance(matrix, np.ndarray):
        top = matrix[: len(kept)]
        for block in arrays.row_blocks(top):
            top[block] = matrix[kept[block]]
        return top

    lengths = arrays.row_lengths(matrix)[kept]
    starts = np.append(0, lengths).cumsum(dtype=matrix.indptr.dtype)
    for block in arrays.row_blocks(kept):
        moved = matrix[kept[block]]
        destination = slice(starts[block.start], starts[block.stop])
        matrix.data[destination] = moved.data
        matrix.indices[destination] = moved.indices
    return Sparse((matrix.data, matrix.indices, starts), (len(kept), matrix.shape[1]))
