"""Solving (I - M) x = b exactly, and foreseeing what that would cost.

M has no negative entry, and its rows sum to less than 1, as γ times a transition matrix does. The
one exception is Algorithm 1's matrix with w > 1, whose rows may sum to more.

Costs are in nanoseconds on a typical core, fitted roughly to timings of each routine. Only their
ratios matter. Nothing is timed in a run, so that a run does not depend on the machine's load.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, lgmres, splu

from gsovi.model.arrays import Array, Index, Mask, Matrix, Sparse, extremes, max_norm, row_lengths
from gsovi.model.memory import FLOAT_BYTES, fits, require_memory

Solver: TypeAlias = Callable[[Array], Array]  # from b to x
Order: TypeAlias = Literal["MMD_AT_PLUS_A", "COLAMD"]

SPARSE_FACTOR_BYTES = 24  # for each entry of the envelope: a value and an index, in L and in U

# The cost of a product. A sparse one takes 1 for each non-zero.
PRODUCT_CALL = 3000
PRODUCT_PER_DENSE_ENTRY = 0.1
PRODUCT_PER_SPARSE_ROW = 0.5
# Of a dense factorisation: copying S² entries, and eliminating in the order of S³ steps.
DENSE_CALL = 10_000
DENSE_PER_ENTRY = 5
DENSE_PER_ELIMINATION = 0.01
# Of a banded one, for each row.
BAND_CALL = 150_000
BAND_PER_ROW = 40
BAND_PER_ENTRY = 5
BAND_PER_EXTRA_COLUMN = 20
# Of a general sparse one, before any fill.
SPARSE_CALL = 500_000
SPARSE_PER_ROW = 600
SPARSE_PER_ENTRY = 100
PER_ELIMINATION = 0.1  # in either of those two, which cannot use the fastest matrix routines

# SciPy's LAPACK is quicker to call than NumPy's. But on a larger matrix it starts threads, which
# fight with NumPy's for the cores.
MOST_STATES_FOR_SCIPY = 100
MOST_STATES_MADE_DENSE = 250  # up to here, a dense factorisation costs less than SPARSE_CALL

BAND_ROW_LENGTHS = 2  # a band may reach so many mean row lengths from the diagonal,
BAND_SLACK = 8  # and so many places more: one that is any wider would be mostly zeros
MOST_EXTRA_COLUMNS = 32  # each takes one more solve with the band
HUB_DEGREE = 10  # times √S: the usual mark of a dense row in orderings for sparse factors
FEW_NEIGHBOURS = 12  # as on a grid; with more, the minimum-degree order takes long to find

KRYLOV_FIRST_ABOVE = 2000  # products; a factor that costs more is the second choice
KRYLOV_CYCLES = 30  # of about 30 products each, so that two rounds cost less than that factor
KRYLOV_TOLERANCES = (1e-10, 1e-6)  # float64 cannot reach their product in a single round
EXACT_ENOUGH = 1e-14  # a residual this small, relative to x, is what a factor would leave

HARMLESS_SPREAD = 1000  # between the sizes in x; it costs the smallest at most three digits
OWN_ROUNDING = 1e-12  # a residual this small, relative to the terms of its own row, is left alone
MOST_CORRECTIONS = 20  # each gains some 15 digits, and no value is beyond 1e290

# The first two mean a singular matrix, as γ is within rounding of 1. SuperLU raises the others if
# it runs out of memory, or if its 32-bit counts overflow.
FACTORING_ERRORS = (np.linalg.LinAlgError, RuntimeError, MemoryError, SystemError)


class Plan(NamedTuple):
    """A way to solve by factoring, which has not been started."""

    cost: float
    size: float  # a generous estimate of the factor's bytes
    solve: Solver


def try_factoring(M: Matrix, b: Array, cost_limit: float) -> tuple[Array | None, float]:
    """x, unless it would cost more than the limit, and the cost to expect of a like matrix.

    That cost is infinite if this factor does not fit or is singular, since the next will be alike.
    """
    plan = plan_factoring(M, cost_limit)
    if not fits(plan.size):
        return None, math.inf
    if plan.cost > cost_limit:
        return None, plan.cost
    try:
        return plan.solve(b), plan.cost
    except FACTORING_ERRORS:
        return None, math.inf


def solve_shifted(M: Matrix, b: Array, plan: Plan | None = None) -> Array:
    """x from (I - M) x = b, with each entry right to its own rounding level.

    A factorisation that exchanges rows spreads the rounding of a huge entry to those that do not
    depend on it, and so does a Krylov method. Solving again for the residual takes it out.
    `plan` is that of M, if the caller has made it already.
    """
    plan = plan or plan_factoring(M)
    x = _solve_once(M, b, plan)
    for _ in range(MOST_CORRECTIONS):
        sizes = np.abs(x)
        smallest, largest = extremes(sizes)
        if not largest > HARMLESS_SPREAD * smallest:  # written so that a NaN ends it too
            break
        # Without this floor, an entry that should be 0 would be corrected without end.
        floor = np.abs(b).min(where=b != 0, initial=largest)
        residual = b + M @ x - x
        spoilt = np.abs(residual) > OWN_ROUNDING * (sizes + M @ sizes + floor)
        if not spoilt.any():
            break
        x += _solve_once(M, np.where(spoilt, residual, 0), plan)
    return x


def _solve_once(M: Matrix, b: Array, plan: Plan) -> Array:
    """x, to the rounding level of its largest entry.

    Where a sparse factor would *fill in*, or gain many non-zeros, a Krylov method goes first.
    """
    if isinstance(M, np.ndarray):
        return plan.solve(b)
    if is_dear(plan, M):
        system = _identity_minus(M)
        x = np.zeros(b.shape)
        residual = b
        for tolerance in KRYLOV_TOLERANCES:
            correction, _ = lgmres(system, residual, rtol=tolerance, maxiter=KRYLOV_CYCLES)
            x += correction
            residual = b - system @ x
        if max_norm(residual) <= EXACT_ENOUGH * max_norm(x):
            return x
    what = f"the LU factorisation for Newton's step on {len(b)} states"
    require_memory(what, plan.size, "gsovi.solve needs none")
    return plan.solve(b)


def is_dear(plan: Plan, M: Matrix) -> bool:
    """Does this factorisation of M cost more than a long run of products with it?"""
    return plan.cost > KRYLOV_FIRST_ABOVE * product_cost(M)


def product_cost(M: Matrix) -> float:
    """The cost of M @ x, with the vector operations around it."""
    if isinstance(M, np.ndarray):
        return PRODUCT_CALL + PRODUCT_PER_DENSE_ENTRY * M.size
    return PRODUCT_CALL + M.nnz + PRODUCT_PER_SPARSE_ROW * M.shape[0]


def plan_factoring(M: Matrix, cost_limit: float = math.inf) -> Plan:
    """A dense, a banded or a general sparse factorisation, whichever M allows.

    If the cost is above `cost_limit`, it and the size may be underestimated.
    """
    S = M.shape[0]
    if isinstance(M, np.ndarray):
        cost = DENSE_CALL + M.size * (DENSE_PER_ENTRY + DENSE_PER_ELIMINATION * S)
        return Plan(cost=cost, size=FLOAT_BYTES * M.size, solve=partial(_solve_dense, M))
    states = np.arange(S, dtype=M.indices.dtype)  # which is narrow, to save memory
    rows = np.repeat(states, row_lengths(M))  # of each stored entry
    return _plan_banded(M, rows) or _plan_sparse(M, rows, cost_limit)


def _solve_dense(M: Array, b: Array) -> Array:
    S = len(b)
    system = -M
    system.ravel("K")[:: S + 1] += 1  # that stride runs down the diagonal
    if S > MOST_STATES_FOR_SCIPY:
        return np.linalg.solve(system, b)  # type: ignore[return-value]
    # The transpose needs no copy. Its diagonal dominates each column, so no rows are exchanged.
    factor, pivots, is_singular = dgetrf(system.T, overwrite_a=True)
    if is_singular:
        raise np.linalg.LinAlgError("Singular matrix")
    x, _ = dgetrs(factor, pivots, b, trans=1)
    return x


def _plan_banded(M: Sparse, rows: Index) -> Plan | None:
    """A plan if M is a narrow band, but for a few extra columns such as that of a restart state."""
    S = M.shape[0]
    columns = M.indices
    offsets = rows - columns  # how far below the diagonal each entry is
    near = BAND_SLACK + BAND_ROW_LENGTHS * M.nnz // S
    is_extra = np.zeros(S, dtype=bool)  # the columns that have an entry further off than that
    is_extra[columns[np.abs(offsets) > near]] = True
    extra = np.flatnonzero(is_extra)
    n_extra = len(extra)
    if n_extra > MOST_EXTRA_COLUMNS:
        return None

    # The entries of the extra columns leave the band. In their place it gets zeros on its diagonal.
    outside = np.flatnonzero(is_extra.take(columns))
    offsets[outside] = 0
    below = int(offsets.max(initial=0))
    above = -int(offsets.min(initial=0))
    if max(below, above) <= 1:  # LAPACK has a faster routine for three diagonals than for two
        below = above = 1
    width = below + above + 1

    def solve(b: Array) -> Array:
        band_entries = M.data
        if n_extra:
            band_entries = band_entries.copy()
            band_entries[outside] = 0

        # LAPACK holds a band as a row for each diagonal, of which the main one is number `above`.
        band = np.zeros((width, S))
        wide_S = np.intp(S)  # the narrow type of `offsets` might not hold a place in the band
        np.subtract.at(band.reshape(-1), (above + offsets) * wide_S + columns, band_entries)
        band[above] += 1

        # Solve with the band alone, for b and for each extra column.
        sides = np.zeros((S, 1 + n_extra), order="F")
        sides[:, 0] = b
        side = 1 + extra.searchsorted(columns[outside])
        np.add.at(sides, (rows[outside], side), M.data[outside])
        solved = solve_banded(
            (below, above), band, sides, overwrite_ab=True, overwrite_b=True, check_finite=False
        )
        y = solved[:, 0]
        if not n_extra:
            return y
        # Now x = y + Z x[extra] (Woodbury's identity), and a small system gives x[extra].
        Z = solved[:, 1:]
        return y + np.einsum("se,e->s", Z, _solve_dense(Z[extra], y[extra]))

    per_entry = BAND_PER_ENTRY + PER_ELIMINATION * below
    per_row = BAND_PER_ROW + width * per_entry + BAND_PER_EXTRA_COLUMN * n_extra
    size = FLOAT_BYTES * S * (2 * width + n_extra)  # pivoting can double the band
    return Plan(cost=BAND_CALL + S * per_row, size=size, solve=solve)


def _plan_sparse(M: Sparse, rows: Index, cost_limit: float) -> Plan:
    S = M.shape[0]
    if S <= MOST_STATES_MADE_DENSE:
        return plan_factoring(M.toarray())
    cost = SPARSE_CALL + SPARSE_PER_ROW * S + SPARSE_PER_ENTRY * M.nnz
    # A closer estimate would itself cost a good part of that. It is of no use if the plan is too
    # dear already, or if M lies so near its diagonal that eliminating adds at most a tenth.
    reach = max_norm(rows - M.indices)
    most_eliminations = S * reach**2
    if cost > min(cost_limit, most_eliminations):
        return Plan(cost=cost, size=0, solve=_sparse_solver(M, "COLAMD"))

    degrees = np.bincount(M.indices, minlength=S) + row_lengths(M)
    widths = _envelope(M, rows, is_hub=degrees > HUB_DEGREE * math.sqrt(S))
    # SuperLU's own orders tend to improve on that envelope: minimum degree, or its cheaper cousin.
    order: Order = "MMD_AT_PLUS_A" if degrees.max() <= FEW_NEIGHBOURS else "COLAMD"
    return Plan(
        cost=cost + PER_ELIMINATION * widths.dot(widths),
        size=SPARSE_FACTOR_BYTES * widths.sum(),
        solve=_sparse_solver(M, order),
    )


def _envelope(M: Sparse, rows: Index, is_hub: Mask) -> Array:
    """How many entries each row of a factor can have, in an order that gathers M near its diagonal.

    A hub, such as the state after a replacement, is linked to very many others and would hide that
    order. It is left out, and adds one entry to each row.
    """
    graph = M.copy()
    graph.data[is_hub[rows] | is_hub[M.indices]] = 0
    graph.eliminate_zeros()
    position = np.argsort(reverse_cuthill_mckee(graph))
    i = np.repeat(position, row_lengths(graph))
    j = position[graph.indices]
    furthest = np.zeros_like(position)
    np.maximum.at(furthest, np.maximum(i, j), np.abs(i - j))
    return (furthest + np.count_nonzero(is_hub)).astype(float)


def _sparse_solver(M: Sparse, order: Order) -> Solver:
    """It factors M when it is first called, and keeps the factor."""

    # Where M's rows sum to less than 1, the diagonal dominates, so we can do without pivoting,
    # which would add fill. These factors are too sparse to gain from SuperLU's dense blocks, which
    # `panel_size` and `relax` set.
    @cache
    def factor() -> SuperLU:
        return splu(_identity_minus(M).tocsc(), order, diag_pivot_thresh=0, panel_size=1, relax=1)

    return lambda b: factor().solve(b)


def _identity_minus(M: Sparse) -> Sparse:
    return sparse.eye_array(M.shape[0], format="csr") - M
