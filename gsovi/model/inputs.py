"""Numbers and arrays, however people pass them in. An error names the argument, given as `name`.

What these functions return may share the caller's memory, so it must not be written to.
"""

import copy
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gsovi.model.arrays import Array, Index, Matrix, Sparse
from gsovi.model.names import require

REAL_KINDS = "biufO"  # NumPy's codes for booleans, integers, floats and Python's own objects


class Given(NamedTuple):
    """P or R, as the matrices of which it is made."""

    shape: tuple[int, ...]
    parts: (
        Matrix | list[Matrix]
    )  # one array or matrix, or a matrix for each index of the first axis


def real_number(value: object, name: str) -> float:
    """`value` as a float. It may stand alone in an array. Strings and booleans are refused."""
    if hasattr(value, "__array__") and np.asarray(value).size == 1:
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise ValueError(f"{name} must be a real number, got {value!r}")
    return float(value)


def real_array(values: object, name: str) -> Array:
    """`values` as a dense float64 array."""
    try:
        if sparse.issparse(values):
            values = real_sparse(values, name).toarray()
        array = np.asarray(values)
        if array.dtype.kind not in REAL_KINDS:
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None


def real_sparse(matrix: Any, name: str) -> Sparse:
    """A SciPy matrix of any format and type as float64 CSR.

    Unless asked, SciPy does not check the indices of one built by hand, and reads out of bounds.
    """
    if matrix.dtype.kind == "c":
        raise ValueError(f"{name} must hold real numbers, got {matrix.dtype}")
    try:
        if hasattr(matrix, "check_format"):
            copy.copy(matrix).check_format()  # on a copy, since it also tidies the attributes
            if not matrix.nnz and matrix.indptr.any():  # it passes over an empty matrix
                raise ValueError("its indptr must not fall")
        else:
            matrix = sparse.coo_array(matrix)  # which checks its coordinates
    except ValueError as error:
        raise ValueError(f"{name} is malformed: {error}") from None
    return Sparse(matrix, dtype=float)


def whole_numbers(values: object, name: str, length: int, limit: int) -> Index:
    """`length` indices below `limit`, which may have been given as floats."""
    array = flattened(real_array(values, name) if sparse.issparse(values) else np.asarray(values))
    if array.shape != (length,):
        raise ValueError(f"{name} must have shape (L,) = {(length,)}, got {array.shape}")
    if array.dtype in (np.int32, np.int64) and array.min() >= 0 and array.max() < limit:
        return array  # the usual case needs no copy
    numbers = real_array(array, name)
    last = limit - 1
    valid = numbers == numbers.round().clip(0, last)
    rule = f"expected a whole number from 0 to {last}"
    require(valid, f"{name}[{{}}] is {{}}: {rule}", np.arange(length), array)
    return numbers.astype(np.intp)


def flattened(array: np.ndarray) -> np.ndarray:
    """An array of one row or one column, which is how MATLAB holds a vector, as that vector."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def unboxed(values: object) -> object:
    """An object array of matrices, such as a cell array from MATLAB, as a list."""
    if isinstance(values, np.ndarray) and values.dtype == object:
        items = flattened(np.asarray(values))
        if items.ndim == 1 and not all(map(np.isscalar, items)):
            return list(items)
    return values


def read_given(values: Any, name: str) -> Given:
    """An array, nested lists, a sparse array, or a sequence of matrices of which any is sparse."""
    if hasattr(values, "s_indices") and not hasattr(values, "__array__"):  # it may be a label
        raise ValueError(f"{name} must be an array; for a DiscreteDP use MDP.from_quantecon")
    if isinstance(values, sparse.coo_array) and values.ndim == 3:
        return _read_sparse_cube(values, name)
    values = unboxed(values)
    if isinstance(values, list | tuple) and any(getattr(x, "ndim", 0) == 2 for x in values):
        return _read_matrices(values, name)
    whole = _read_one(values, name)
    return Given(shape=whole.shape, parts=whole)


def _read_one(values: object, name: str) -> Matrix:
    return real_sparse(values, name) if sparse.issparse(values) else real_array(values, name)


def _read_sparse_cube(cube: sparse.coo_array, name: str) -> Given:
    n_matrices, n_rows, n_columns = cube.shape
    stacked = real_sparse(cube.reshape((-1, n_columns)), name)
    matrices: list[Matrix] = [stacked[k * n_rows : (k + 1) * n_rows] for k in range(n_matrices)]
    return Given(shape=cube.shape, parts=matrices)


def _read_matrices(values: list[object] | tuple[object, ...], name: str) -> Given:
    matrices = [_read_one(matrix, name) for matrix in values]
    shape = matrices[0].shape
    for k, matrix in enumerate(matrices):
        if matrix.shape != shape:
            raise ValueError(
                f"{name} must hold matrices of one shape, but {name}[{k}] has shape "
                f"{matrix.shape} and {name}[0] has shape {shape}"
            )
    return Given(shape=(len(matrices), *shape), parts=matrices)


def unmasked(R: Any) -> object:
    """The rewards with -inf for each masked one, as that marks an unavailable action."""
    if np.ma.isMaskedArray(R):
        return np.where(np.ma.getmaskarray(R), -np.inf, real_array(R.data, "R"))
    if isinstance(R, list | tuple) and not all(type(x) is float for x in R):
        return [unmasked(x) for x in R]
    return R
