"""Putting an argument in the model's order. Every argument over states or actions comes here.

Neither pandas nor xarray is imported. An *index* is the pandas Index of an axis, which both use.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gsovi.model.arrays import Array, Index
from gsovi.model.inputs import real_array
from gsovi.model.names import UNKNOWN, ModelNames, Names, as_text, require, without_shared_levels

if TYPE_CHECKING:
    import pandas as pd


def in_order(values: object, name: str, *axes: Names) -> Any:
    """`values` as it is if it has no labels, and otherwise as an array in the model's order.

    `axes` says what its axes run over. If there is one, `values` may be a dict, a row or a column.
    """
    if isinstance(values, np.ndarray):
        return values
    is_vector = len(axes) == 1
    if is_vector and isinstance(values, Mapping):
        order = _matched(list(values), name, *axes)
        return np.fromiter(values.values(), object)[order]

    indexes = indexes_of(values)
    first_axis = 1 if is_vector and is_a_row(values) else 0
    for axis, names in enumerate(axes, first_axis):
        if axis in indexes:
            order = _order_of(indexes[axis], name, names)
            values = np.asarray(values).take(order, axis)
    return values


def table_for(names: ModelNames, values: object, name: str) -> Array:
    """`values` as an (S, A) table in the model's order. It may share the caller's memory."""
    table = real_array(in_order(values, name, *names), name)
    if table.shape != names.shape:
        raise ValueError(f"{name} must have shape (S, A) = {names.shape}, got {table.shape}")
    return table


def indexes_of(values: Any) -> dict[int, "pd.Index"]:
    """The index of each axis that has one, by the axis's number."""
    indexes: Iterable[object] = []
    if hasattr(type(values), "axes"):  # pandas comes first, as any label is an attribute there
        indexes = values.axes
    elif hasattr(values, "indexes"):  # xarray
        indexes = map(values.indexes.get, values.dims)
    return {axis: index for axis, index in enumerate(indexes) if hasattr(index, "equals")}


def is_a_row(values: object) -> bool:
    shape = getattr(values, "shape", ())
    return shape[:-1] == (1,) and shape != (1, 1)


def is_default(index: "pd.Index") -> bool:
    """Are its labels 0, 1, … in order?"""
    if np.array_equal(index, np.arange(index.size)):  # the usual case need not be spelt out
        return True
    return all(as_text(label) == str(k) for k, label in enumerate(index))


def spelt(labels: Sequence[object]) -> tuple[str, ...]:
    return tuple(map(as_text, labels))


def in_two_orders(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    return ours != theirs and sorted(ours) == sorted(theirs)


def _order_of(index: "pd.Index", name: str, names: Names) -> Index:
    """Where along this axis each of the model's states, or actions, stands."""
    has_labels = not is_default(index)
    if names.given and has_labels:
        return _matched(index.tolist(), name, names)

    # One side just counts. If the other has the same numbers, they may be names or a leftover.
    in_doubt = names.given or has_labels
    if in_doubt and in_two_orders(spelt(without_shared_levels(index)), spelt(names.labels)):
        reorder = f".loc and mdp.{names.kind}s" if names.given else ".sort_index()"
        raise ValueError(
            f"{name} and the model have the {names.kind}s' numbers in different orders. If those "
            f"are names, reorder it with {reorder}. If they are a leftover index, pass .to_numpy()"
        )
    return np.arange(index.size)


def _matched(labels: list[object], name: str, names: Names) -> Index:
    """Where among the labels each name stands. Each must be there once, and nothing else."""
    positions = names.find_at_any_level(labels)
    if UNKNOWN in positions:
        raise ValueError(
            f"{name} has the label {labels[positions.argmin()]!r}, which is not among "
            f"mdp.{names.kind}s. Use those names, or a plain array in their order"
        )
    counts = np.bincount(positions, minlength=names.count)
    require(counts <= 1, f"{name} repeats {{where}}", axes=[names])
    require(counts > 0, f"{name} lacks {{where}}", axes=[names])
    return positions.argsort()
