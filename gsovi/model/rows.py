"""The rows of P: gathering them, finding those that are equal, and checking them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gsovi.model import arrays
from gsovi.model.arrays import ROUNDOFF, Array, Index, Matrix

ROW_SUM_TOLERANCE = 1e-6 + 1e-12  # 1e-6, and room for the rounding of the sum itself


class Source(NamedTuple):
    """Every row of P that was given, unchecked, in one matrix."""

    matrix: Matrix
    twins: Index | None  # for each row, the one that stands for all equal to it; None if itself
    borrowed: bool  # it shares the caller's memory
    noise: float  # a probability that is negative by less is a rounded 0


def gather(pieces: list[Matrix], noise: float) -> Source:
    """The pieces one below the other. Large dense ones that are mostly zeros become sparse."""
    dense = not any(map(sparse.issparse, pieces))
    thinned = _sparsified(pieces) if dense and pieces[0].shape[1] > 100 else None
    matrix = stack(pieces) if thinned is None else thinned
    return Source(matrix, _find_twins(matrix), matrix is pieces[0], noise)


def stack(pieces: list[Matrix]) -> Matrix:
    if len(pieces) == 1:
        return pieces[0]
    if any(map(sparse.issparse, pieces)):
        return sparse.vstack([sparse.csr_array(piece) for piece in pieces], format="csr")
    return np.concatenate(pieces, out=np.empty((sum(map(len, pieces)), pieces[0].shape[1])))


def _mostly_zeros(pieces: list[Matrix]) -> bool:
    room = sum(piece.size for piece in pieces) / 10
    for block in (piece[rows] for piece in pieces for rows in arrays.row_blocks(piece)):
        if (room := room - np.count_nonzero(block != 0)) <= 0:
            return False
    return True


def _sparsified(pieces: list[Matrix]) -> Matrix | None:
    """None unless under a tenth of the entries are non-zero. A sample spares a pass over them."""
    if not (_mostly_zeros([piece[::61] for piece in pieces]) or _mostly_zeros(pieces)):
        return None
    S, room = pieces[0].shape[1], sum(piece.size for piece in pieces) / 10
    data, columns, lengths = [], [], [np.zeros(1, int)]
    for block in (piece[rows] for piece in pieces for rows in arrays.row_blocks(piece)):
        found = np.flatnonzero(block != 0)
        if (room := room - len(found)) <= 0:
            return None
        data.append(block.take(found))
        columns.append((found % S).astype(np.int32))
        lengths.append(np.bincount(found // S, minlength=len(block)))
    starts, values = np.concatenate(lengths).cumsum(), np.concatenate(data)
    data.clear()  # before the next copy is made
    starts = starts.astype(np.int32 if len(values) < 2**31 else np.int64)
    return sparse.csr_array((values, np.concatenate(columns), starts), (len(starts) - 1, S))


def distinct_rows(source: Source, wanted: Index | None) -> tuple[Matrix, Index | None]:
    """Our own copy of the wanted rows, each stored once, and the place of each in that copy.

    None stands for all the rows in their order.
    """
    matrix, twins, n = source.matrix, source.twins, source.matrix.shape[0]
    if wanted is not None:
        twins = wanted if twins is None else twins.take(wanted)
    used = np.full(n, twins is None)
    if twins is not None:
        used[twins] = True
    if used.all():
        row = None if twins is None else twins.astype(np.intp, copy=False)
        return matrix.copy() if source.borrowed else matrix, row
    kept, place = np.flatnonzero(used), used.cumsum(dtype=np.int32 if n < 2**31 else None) - 1
    own = matrix[kept] if source.borrowed else _compacted(matrix, kept)
    return own, place[twins].astype(np.intp)


def _compacted(matrix: Matrix, kept: Index) -> Matrix:
    """matrix[kept] for rising rows. It overwrites the matrix, so that no second copy is made."""
    if 3 * len(kept) < matrix.shape[0]:  # a small copy lets the rest be freed
        return matrix[kept]
    if isinstance(matrix, np.ndarray):
        for block in arrays.row_blocks(matrix[: len(kept)]):
            matrix[block] = matrix[kept[block]]
        return matrix[: len(kept)]
    starts = np.append(0, arrays.row_lengths(matrix)[kept]).cumsum(dtype=matrix.indptr.dtype)
    for block in arrays.row_blocks(kept):
        part, room = matrix[kept[block]], slice(starts[block.start], starts[block.stop])
        matrix.data[room], matrix.indices[room] = part.data, part.indices
    return sparse.csr_array((matrix.data, matrix.indices, starts), (len(kept), matrix.shape[1]))


def _find_twins(matrix: Matrix) -> Index | None:
    """In most economic models the next state depends only on a choice and a shock, so pairs share
    rows. A product with an irregular vector finds candidates, and a comparison confirms them.
    """
    n, S = matrix.shape
    # Dense twins are always merged, so that identical actions cannot round differently.
    most = n - 1 if isinstance(matrix, np.ndarray) else n // 3
    twins = _group(_times(matrix, np.sin(np.arange(1.0, S + 1))), 32 * S, most)
    if twins is not None:
        length = arrays.common_length(matrix)
        for block in arrays.row_blocks(matrix):
            if len(
                own := _differing(matrix, block, arrays.take_rows(matrix, twins[block], length))
            ):
                twins[block.start + own] = block.start + own
    return twins


def _differing(matrix: Matrix, block: slice, other: Matrix) -> Index:
    """The rows in which matrix[block] is not `other`."""
    if isinstance(matrix, np.ndarray):
        return np.flatnonzero(matrix[block] != other) // matrix.shape[1]
    starts = matrix.indptr[block.start : block.stop + 1]
    held = slice(starts[0], starts[-1])
    ours = starts - starts[0], matrix.indices[held], matrix.data[held]
    if all(map(np.array_equal, ours, (other.indptr, other.indices, other.data))):
        return np.zeros(0, np.intp)
    return (matrix[block] != other).nonzero()[0]


def _group(keys: Array, table_size: int, most: int) -> Index | None:
    """For each key, the place of one that equals it; or None if there are over `most` groups."""
    size = 1 << (min(len(keys), table_size) - 1).bit_length()
    narrow: Any = np.int32 if len(keys) < 2**31 else np.intp
    table, chosen, clashes = np.full(size, -1, narrow), np.empty(len(keys), narrow), []
    for block in arrays.row_blocks(keys):
        slots = (keys[block].view(np.int64) >> 8) & (size - 1)  # a key's low bits are a fair hash
        new = np.flatnonzero(table.take(slots) < 0)
        table[slots[new]] = block.start + new
        table.take(slots, out=chosen[block], mode="clip")
        clashes.append(block.start + np.flatnonzero(keys.take(chosen[block]) != keys[block]))
    groups, rest = np.count_nonzero(table >= 0), np.concatenate(clashes)
    if groups <= most and len(rest):
        _, first, group = np.unique(keys[rest], return_index=True, return_inverse=True)
        chosen[rest], groups = rest[first][group], groups + len(first)
    return None if groups > most else chosen


def normalise(matrix: Matrix, noise: float, place: Callable[[int], str]) -> float:
    """Check rows and scale them in place. Returns the `sum_roundoff` of a product with them."""
    dense = isinstance(matrix, np.ndarray)
    if not dense:
        matrix.sum_duplicates()
    values = arrays.entries(matrix)
    if not (least := float(values.min(initial=1))) >= 0:
        require(matrix, values >= -noise, "P", place, "a probability must be a number in [0, 1]")
        np.maximum(values, 0, out=values)
    if not dense:
        _tidy(matrix, has_zeros=least <= 0)
    sums = _times(matrix, np.ones(matrix.shape[1]))
    low, high = arrays.extremes(sums)
    if (off := max(1 - low, high - 1)) > ROW_SUM_TOLERANCE:
        row = int((np.abs(sums - 1) > ROW_SUM_TOLERANCE).argmax())
        raise ValueError(_describe_sum(sums[row], place(row)))
    full = dense and (least > 0 or matrix.shape[1] <= 64)  # or too short to be worth counting
    longest = matrix.shape[1] if full else int(arrays.row_lengths(matrix).max())
    if off <= longest * ROUNDOFF:  # dividing would change the rows by rounding alone
        return arrays.sum_roundoff(longest) + off
    if dense:
        matrix /= sums[:, None]
    else:
        for block in arrays.row_blocks(matrix):
            starts = matrix.indptr[block.start : block.stop + 1]
            matrix.data[starts[0] : starts[-1]] /= np.repeat(sums[block], np.diff(starts))
    return arrays.sum_roundoff(longest)


def _times(matrix: Matrix, x: Array) -> Array:
    """matrix @ x for unchecked rows. vecdot, unlike @, rounds a row alike wherever it stands."""
    with np.errstate(all="ignore"):
        return np.vecdot(matrix, x) if isinstance(matrix, np.ndarray) else matrix @ x


def _tidy(matrix: Matrix, has_zeros: bool) -> None:
    if has_zeros:
        matrix.eliminate_zeros()
    if max(matrix.nnz, *matrix.shape) < 2**31:  # narrow indices make every product faster
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)


def _describe_sum(total: float, where: str) -> str:
    if total == 0:
        return (
            f"P is all zero at {where}, whose reward is finite. To mark the action unavailable, "
            "set its reward to -inf. To make the state terminal, give it one available action "
            "that stays there and earns 0"
        )
    rule = "the probabilities of the next states must sum to 1, within 1e-6"
    return f"P sums to {total:.9g} at {where}: {rule}"


def valid_or_zero(matrix: Matrix, noise: float) -> Matrix:
    """A sparse copy in which rows of probabilities are normalised, and any other row is zero."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    ones = np.ones(matrix.shape[1])
    sums, lengths = matrix @ ones, arrays.row_lengths(matrix)
    valid = (np.abs(sums - 1) <= ROW_SUM_TOLERANCE) & ((matrix < -noise) @ ones == 0)
    scaled = np.maximum(matrix.data, 0) / np.repeat(np.where(valid, sums, 1), lengths)
    matrix.data = np.where(np.repeat(valid, lengths), scaled, 0)
    return matrix


def require(matrix: Matrix, good: Any, name: str, place: Callable[[int], str], rule: str) -> None:
    """Refuse a matrix by naming the first of its stored entries that is not `good`."""
    if good.all():
        return
    k = int(good.argmin())
    row, column = divmod(k, matrix.shape[1])
    if sparse.issparse(matrix):
        row, column = int(np.searchsorted(matrix.indptr, k, side="right")) - 1, matrix.indices[k]
    value = arrays.entries(matrix)[k]
    raise ValueError(f"{name} is {value} at {place(row)}, next state {column}: {rule}")
