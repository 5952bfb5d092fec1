"""The package's types of array, and the operations that differ for a dense and a sparse matrix."""

from collections.abc import Iterator
from typing import TypeAlias, TypeGuard, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
# Row i of a CSR matrix has the values data[indptr[i] : indptr[i + 1]], and the same part of
# `indices` holds their columns.
Sparse: TypeAlias = sparse.csr_array
Matrix: TypeAlias = Array | Sparse

ROUNDOFF = 2.0**-53  # the largest relative error of one float64 operation
BLOCK = 2**16  # entries that are worked on at once, so that temporary arrays stay in the cache
INT32_LIMIT = 2**31


def index_type(size: int) -> type[np.signedinteger]:
    """The type in which to number so many things. A narrow one saves memory and time."""
    return np.int32 if size < INT32_LIMIT else np.int64


def extremes(x: Array | Index) -> tuple[float, float]:
    """The least and the greatest entry."""
    return x.item(x.argmin()), x.item(x.argmax())  # on a short vector, faster than min and max


def max_norm(x: Array | Index) -> float:
    low, high = extremes(x)
    return max(-low, high)


def entries(matrix: Matrix) -> Array:
    """A flat view of the stored entries."""
    return matrix.reshape(-1) if isinstance(matrix, np.ndarray) else matrix.data


def row_lengths(matrix: Matrix) -> Index:
    """The number of non-zeros in each row."""
    if isinstance(matrix, np.ndarray):
        return np.count_nonzero(matrix, axis=1)
    return matrix.indptr[1:] - matrix.indptr[:-1]


def is_deterministic(matrix: object) -> TypeGuard[Sparse]:
    """Is this a sparse matrix of transitions with one next state in each row?"""
    return isinstance(matrix, Sparse) and matrix.nnz == matrix.shape[0]


def common_length(matrix: Matrix) -> int | None:
    """The number of non-zeros in a row, if the matrix is sparse and all its rows have as many."""
    if isinstance(matrix, np.ndarray):
        return None
    shortest, longest = extremes(row_lengths(matrix))
    return int(longest) if shortest == longest else None


def take_rows(matrix: Matrix, rows: Index, length: int | None) -> Matrix:
    """matrix[rows], as a new matrix. `length` is the matrix's `common_length`."""
    if not length:
        return matrix[rows]
    # Rows of one length lie in memory as those of a dense array do, and are copied as fast.
    stored: Sparse = matrix  # type: ignore[assignment]  # a dense one has no common length
    data = stored.data.reshape(-1, length).take(rows, axis=0)
    columns = stored.indices.reshape(-1, length).take(rows, axis=0)
    starts = np.arange(0, data.size + 1, length, dtype=columns.dtype)
    return Sparse((data.ravel(), columns.ravel(), starts), (len(rows), matrix.shape[1]))


def any_in_row(flagged: Mask | Sparse | sparse.coo_array) -> Mask:
    """Which rows have a flagged entry. A sparse matrix has no `any`."""
    return flagged.sum(axis=1) > 0


def combine_rows(recipe: Sparse, matrix: Matrix) -> Matrix:
    """Row i is the sum of recipe[i, k] times row k of the matrix. It is dense if the matrix is."""
    return cast(Matrix, recipe @ matrix)


def deviations(matrix: Matrix, v: Array, centres: Array) -> tuple[Array, Array]:
    """Σ_j p(j) (v(j) - centre) for each row p, and the sum of the sizes of its terms."""
    if isinstance(matrix, np.ndarray):
        differences = v - centres[:, None]
        return np.vecdot(matrix, differences), np.vecdot(matrix, np.abs(differences))
    terms = matrix.data * (v[matrix.indices] - centres.repeat(row_lengths(matrix)))
    starts = matrix.indptr[:-1]  # no row is empty
    return np.add.reduceat(terms, starts), np.add.reduceat(np.abs(terms), starts)


def row_blocks(matrix: Matrix | Index, size: int = BLOCK) -> Iterator[slice]:
    """Runs of rows with about `size` entries each."""
    n_rows = matrix.shape[0]
    step = max(size * n_rows // max(matrix.size, 1), 1)
    for start in range(0, n_rows, step):
        yield slice(start, min(start + step, n_rows))


def unchecked_product(matrix: Matrix, x: Array) -> Array:
    """matrix @ x for rows that may hold anything. Equal rows give exactly equal results."""
    with np.errstate(all="ignore"):
        if isinstance(matrix, np.ndarray):
            return np.vecdot(matrix, x)  # `@` would round a row according to where it stands
        return matrix @ x


def irregular_vector(length: int) -> Array:
    """Numbers with no pattern, so that different rows have different products with them."""
    return np.sin(np.arange(1.0, length + 1))


def sum_roundoff(n_terms: int) -> float:
    """Bounds the error of a computed Σ p·x, relative to Σ p·|x|. It is σ in docs/solver.md.

    Normalising the row costs n roundings and the sum n more, in any order of summation. Three
    are spare, for the conversion of the input and for second-order terms.
    """
    first_order = (2 * n_terms + 3) * ROUNDOFF
    return first_order / (1 - first_order)
