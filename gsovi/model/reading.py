"""Reading P and R, as whole arrays or as a list of state-action pairs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gsovi.model import arrays, rows
from gsovi.model.arrangements import Ragged, Table, suits_a_table
from gsovi.model.arrays import Array, Index, Matrix

REWARD_RULE = "a reward must be finite, or -inf for an action that is unavailable"
LAYOUTS = {"ass": "(A, S, S)", "sas": "(S, A, S)", "ssa": "(S, S, A)"}


class Reading(NamedTuple):
    """What every form of input comes to. Its rows of P are still to be checked."""

    source: rows.Source
    layout: Ragged | Table
    rewards: Array
    row: Index | None  # each pair's row in the source, or None if they stand in the same order
    unavailable: tuple[Index, Index, Index]  # states, actions and rows
    reward_sizes: Array | None = None  # Σ p·|r|, if the rewards were given for each transition


def read_arrays(P: Any, R: Any, layout: str) -> Reading:
    if layout not in LAYOUTS:
        choices = ", ".join(f'"{name}" for {shape}' for name, shape in LAYOUTS.items())
        raise ValueError(f"layout must be {choices}; got {layout!r}")
    blocks, shape = _read_blocks(P, "P")
    if not _fits(shape, layout):
        raise ValueError(
            f"P must have shape {LAYOUTS[layout]} with S, A ≥ 1, got {shape}{_suggest(shape)}"
        )
    S, A = shape[layout.index("s")], shape[layout.index("a")]
    source = rows.gather(_pieces(blocks, layout), _noise(P))
    numbers = np.arange(S * A)  # of the rows in the source
    row = numbers.reshape(A, S).T if layout == "ass" else numbers.reshape(S, A)

    blocks, given = _read_blocks(_unmasked(R), "R")
    sizes = None
    if given == shape:
        means, sizes = _average(rows.stack(_pieces(blocks, layout)), source, row)
        table = means[row]
    elif given in ((S,), (S, A)):
        table = np.broadcast_to(arrays.real_array(blocks, "R").reshape(S, -1), (S, A))
    else:
        raise ValueError(
            f"R must have shape (S,) = {(S,)}, (S, A) = {(S, A)} or P's shape {shape}, "
            f"got {given}{'; transpose it' if given == (A, S) else ''}"
        )
    if not table.max() < np.inf:
        i, a = np.argwhere(~(table < np.inf))[0]
        raise ValueError(f"R is {table[i, a]} at state {i}, action {a}: {REWARD_RULE}")

    available = table > -np.inf
    if suits_a_table(S, A, int(available.sum())):
        order: Ragged | Table = Table(S, A)
        rewards, wanted = np.array(table.T, order="C"), row.T.ravel()
    else:
        order = Ragged(np.append(0, available.sum(axis=1).cumsum()), available.nonzero()[1], A)
        rewards, wanted = table[available], row[available]
    _require_an_action(order, rewards)
    gone = np.divmod(np.flatnonzero(~available), A)
    in_order = not len(gone[0]) and (layout == "ass") == isinstance(order, Table)
    sizes = None if sizes is None else sizes[wanted].reshape(order.shape)
    return Reading(source, order, rewards, None if in_order else wanted, (*gone, row[gone]), sizes)


def read_pairs(P: Any, R: Any, states: Any, actions: Any) -> Reading:
    matrix, shape = _read_blocks(P, "P")
    if len(shape) != 2 or not min(shape):
        raise ValueError(f"P must have shape (L, S), with a row for each of L pairs, got {shape}")
    (L, S), rewards = shape, arrays.real_array(_unmasked(R), "R")
    if rewards.shape != (L,):
        raise ValueError(f"R must have shape (L,) = {(L,)}, like P's rows, got {rewards.shape}")
    states, actions = _indices(states, "states", L, S), _indices(actions, "actions", L, 2**31)
    A, (worst, best) = int(actions.max()) + 1, arrays.extremes(rewards)
    if not best < np.inf:
        k = int((rewards < np.inf).argmin())
        raise ValueError(
            f"R is {rewards[k]} at state {states[k]}, action {actions[k]}: {REWARD_RULE}"
        )

    row, gone = _sorting(states, actions), np.zeros(0, np.intp)
    if worst == -np.inf:
        gone, row = np.flatnonzero(np.isneginf(rewards)), np.arange(L) if row is None else row
        row = row[rewards[row] > -np.inf]
    unavailable = states[gone], actions[gone], gone
    if row is not None:
        states, actions, rewards = states[row], actions[row], rewards[row]
    if suits_a_table(S, A, len(states)):
        order: Ragged | Table = Table(S, A)
        table, numbers = np.full((A, S), -np.inf), np.zeros((A, S), np.intp)
        table[actions, states], numbers[actions, states] = (
            rewards,
            np.arange(L) if row is None else row,
        )
        rewards, row = table, numbers.ravel()
    else:
        order = Ragged(states.searchsorted(np.arange(S + 1, dtype=states.dtype)), actions, A)
        rewards = rewards.copy()
    _require_an_action(order, rewards)
    return Reading(rows.gather([matrix], _noise(P)), order, rewards, row, unavailable)


def _read_blocks(values: Any, name: str) -> tuple[Any, tuple[int, ...]]:
    """`values` as one array or matrix, or as a list of matrices, and its shape."""
    if hasattr(values, "s_indices"):
        raise ValueError(f"{name} must be an array; for a DiscreteDP use MDP.from_quantecon")
    if sparse.issparse(values):
        if values.ndim < 3:
            return arrays.real_matrix(values, name), values.shape
        whole, n = arrays.real_matrix(values.reshape(-1, values.shape[2]), name), values.shape[1]
        return [whole[k * n : (k + 1) * n] for k in range(values.shape[0])], values.shape
    boxed = isinstance(values, np.ndarray) and values.dtype == object and values.ndim == 1
    values = list(values) if boxed else values
    if not (isinstance(values, list | tuple) and any(getattr(x, "ndim", 0) == 2 for x in values)):
        array = arrays.real_array(values, name)
        return array, array.shape
    read = (arrays.real_matrix if sparse.issparse(x) else arrays.real_array for x in values)
    blocks = [reader(x, name) for reader, x in zip(read, values)]
    for k, block in enumerate(blocks):
        if block.shape != blocks[0].shape:
            raise ValueError(
                f"{name} must hold matrices of one shape, but {name}[{k}] has shape "
                f"{block.shape} and {name}[0] has shape {blocks[0].shape}"
            )
    return blocks, (len(blocks), *blocks[0].shape)


def _pieces(blocks: Any, layout: str) -> list[Matrix]:
    """Matrices whose rows, taken in order, run over the next state. Nothing is copied."""
    if layout == "ssa":
        return [block.T for block in blocks]
    whole = isinstance(blocks, np.ndarray) and blocks.flags.c_contiguous
    return [blocks.reshape(-1, blocks.shape[2])] if whole else list(blocks)


def _fits(shape: tuple[int, ...], layout: str) -> bool:
    return (
        len(shape) == 3 and min(shape) > 0 and shape[layout.find("s")] == shape[layout.rfind("s")]
    )


def _suggest(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return "; for a row for each state-action pair use MDP.from_pairs or MDP.from_quantecon"
    return "".join(f'; for {LAYOUTS[x]} pass layout="{x}"' for x in LAYOUTS if _fits(shape, x))


def _noise(P: Any) -> float:
    first = P[0] if isinstance(P, list | tuple) else P
    return 5e-7 if getattr(first, "dtype", None) == np.float32 else 1e-13


def _unmasked(R: Any) -> Any:
    """A masked reward is that of an unavailable action."""
    if np.ma.isMaskedArray(R):
        return np.where(np.ma.getmaskarray(R), -np.inf, arrays.real_array(R.data, "R"))
    nested = isinstance(R, list | tuple) and not all(type(x) is float for x in R)
    return [_unmasked(x) for x in R] if nested else R


@np.errstate(over="ignore")  # a mean of rewards at the end of float64's range may be infinite
def _average(R: Matrix, source: rows.Source, row: Index) -> tuple[Array, Array]:
    """Row means of R and |R| under P. A -inf counts if it can occur, or if P's row is empty."""

    def place(number: int) -> str:
        return "state {}, action {}".format(*np.argwhere(row == number)[0])

    rows.require(R, arrays.entries(R) < np.inf, "R", place, REWARD_RULE)
    means, sizes = np.empty(R.shape[0]), np.empty(R.shape[0])
    for block in arrays.row_blocks(max(R, source.matrix, key=lambda matrix: matrix.size)):
        p, r = source.matrix[block].copy(), R[block].copy()
        if sparse.issparse(p):
            p.sum_duplicates()  # a part of an entry need not look like a probability
        marks, odds = r == -np.inf, arrays.entries(p)  # noqa: SIM300 (r is no constant)
        arrays.entries(r)[np.isneginf(arrays.entries(r))] = 0
        odds[(odds < 0) & (odds >= -source.noise)] = 0
        odds[~((odds >= 0) & (odds <= 2))] = 1  # such a row is refused later, if it is available
        mass, weighted = p.sum(axis=1), p * r
        means[block] = weighted.sum(axis=1) / np.where(mass > 0, mass, 1)
        sizes[block] = abs(weighted).sum(axis=1)
        barred = ((p * marks).sum(axis=1) > 0) | ((mass == 0) & (marks.sum(axis=1) > 0))
        means[block][barred] = -np.inf
    return means, sizes


def _indices(values: Any, name: str, length: int, limit: int) -> Index:
    array: Any = np.asarray(values)
    array = (
        array if array.dtype.kind == "i" and array.itemsize > 2 else arrays.real_array(values, name)
    )
    if array.shape != (length,):
        raise ValueError(f"{name} must have shape (L,) = {(length,)}, got {array.shape}")
    whole = array.dtype.kind == "i"
    if not (whole and array.min() >= 0 and array.max() < limit):
        if not (good := (array >= 0) & (array < limit) & (array == np.floor(array))).all():
            k = int(good.argmin())
            raise ValueError(
                f"{name}[{k}] is {array[k]}: expected a whole number from 0 to {limit - 1}"
            )
        return array.astype(np.intp)
    return array


def _sorting(states: Index, actions: Index) -> Index | None:
    """The order by state and then action, or None if the pairs stand in it."""
    later, same = states[1:] > states[:-1], states[1:] == states[:-1]
    if (later | (same & (actions[1:] > actions[:-1]))).all():
        return None
    keys = states.astype(np.int64) << 31 | actions
    order = keys.argsort(kind="stable")
    if (repeats := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise ValueError(
            f"state {states[first]}, action {actions[first]} is listed twice, as pairs {first} "
            f"and {second}: states and actions must name each pair once"
        )
    return order


def _require_an_action(order: Ragged | Table, rewards: Array) -> None:
    able = order.counts > 0 if isinstance(order, Ragged) else order.maximum(rewards) > -np.inf
    if not able.all():
        raise ValueError(
            f"every action of state {able.argmin()} is missing or has the reward -inf in R: "
            "each state needs at least one available action"
        )
