"""Noticing when the labels of pandas or xarray show two axes to be in different orders.

Everything is read by position. Labels are only looked at, and neither library is imported.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gsovi.model.inputs import unboxed
from gsovi.model.reading import Reading

SHOWN_LABELS = 6  # enough to recognise an order
CALLER = 4  # the level in the stack of whoever builds the model
BY_POSITION = "Arrays are read by position, so put them in one order first, as with .loc or .sel"


class Axis(NamedTuple):
    name: str  # how a message refers to it
    role: str  # it runs over states (s), actions (a), pairs (p) or nothing (-)
    labels: Any  # a pandas Index, which xarray uses too


def check_arrays(P: object, R: object, layout: str, reading: Reading) -> None:
    """For a model that was given as whole arrays, and has been read."""
    if reading.reward_sizes is not None:  # a reward for each transition
        roles_in_R = layout
    elif reading.available.n_states > 1 and _is_a_row(R):
        roles_in_R = "-s"
    else:
        roles_in_R = "sa"
    axes = [*_axes(P, "P", layout), *_axes(R, "R", roles_in_R)]
    _require_one_order(_with_role("s", axes), "states")
    _require_one_order(_with_role("a", axes), "actions", only_warn=True)


def check_pairs(P: object, R: object, states: object, actions: object) -> None:
    """The same for pairs, in which each argument also has an axis that runs over the pairs."""
    of_P = list(_axes(P, "P", "ps"))
    rows = _with_role("p", of_P)
    for name, values in [("R", R), ("states", states), ("actions", actions)]:
        rows += _with_role("p", _axes(values, name, "-p" if _is_a_row(values) else "p"))
    _require_one_order(rows, "pairs")
    for columns in _with_role("s", of_P):
        _require_one_order([columns, *_states_named_by(rows, states)], "states")


def _is_a_row(values: object) -> bool:
    return getattr(values, "shape", ())[:-1] == (1,)


def _axes(values: Any, name: str, roles: str) -> Iterator[Axis]:
    """The axes that have labels. `roles` has a letter for each axis, as a layout."""
    indexes = []
    if hasattr(type(values), "axes"):  # pandas comes first, as any label is an attribute there
        indexes = values.axes
    elif hasattr(values, "indexes"):  # xarray
        indexes = [values.indexes.get(dimension) for dimension in values.dims]
    for k, (role, labels) in enumerate(zip(roles, indexes)):
        if hasattr(labels, "equals"):
            yield Axis(name=f"axis {k} of {name}", role=role, labels=labels)

    parts = unboxed(values)
    if roles[1:] and isinstance(parts, list | tuple):
        for k, part in enumerate(parts):
            yield from _axes(part, f"{name}[{k}]", roles[1:])


def _with_role(role: str, axes: Iterable[Axis]) -> list[Axis]:
    return [axis for axis in axes if axis.role == role]


def _states_named_by(rows: list[Axis], states: Any) -> Iterator[Axis]:
    """The states' labels in order, if those of the pairs hold them, as (state, action) does."""
    for axis in rows:
        if axis.labels.dtype.kind in "iuf":  # these only count the pairs
            continue
        _, first, state = np.unique(np.ravel(states), return_index=True, return_inverse=True)
        levels = range(axis.labels.nlevels)
        # A state may be named by any one level, or by all but the action's.
        all_but_one = map(axis.labels.droplevel, levels) if axis.labels.nlevels > 1 else ()
        candidates = chain(map(axis.labels.get_level_values, levels), all_but_one)
        for labels in candidates:
            named = labels[first]
            if named.is_unique and named[state].equals(labels):  # one label for each state
                yield Axis(name=f"{axis.name}, as `states` numbers it,", role="s", labels=named)
                break


def _require_one_order(axes: list[Axis], what: str, only_warn: bool = False) -> None:
    """Refuse two axes with the same labels in different orders, or warn if they are numbers."""
    if all(axis.labels.equals(axes[0].labels) for axis in axes):
        return  # the usual case, which need not spell out a million labels
    first_with: dict[frozenset[tuple[str, int]], tuple[Axis, list[str]]] = {}
    doubts = []
    for axis in axes:
        texts = [_as_text(label) for label in _without_common_parts(axis.labels)]
        in_any_order = frozenset(Counter(texts).items())
        other, others = first_with.setdefault(in_any_order, (axis, texts))
        if texts == others:
            continue
        place = int(np.not_equal(texts, others).argmax())
        conflict = (
            f"the {what} are in different orders: {other.name} has {_excerpt(others, place)}, "
            f"but {axis.name} has {_excerpt(texts, place)}. {BY_POSITION}"
        )
        if _has_numbers(axis) or _has_numbers(other):
            conflict += ", unless the numbers are a leftover index"
        elif not only_warn:
            raise ValueError(conflict)
        doubts.append(conflict)
    if doubts:
        warnings.warn(doubts[0], stacklevel=CALLER)


def _without_common_parts(labels: Sequence[Any]) -> Sequence[object]:
    """Without a level that they all share, as the "p" of ("p", "low"), which `pivot` can leave."""
    if not all(isinstance(label, tuple) for label in labels):
        return labels
    levels = [level for level in zip_longest(*labels) if len(set(level)) > 1]
    if len(levels) == 1:
        return _without_common_parts(levels[0])  # those labels may be tuples too
    return list(zip(*levels))


def _as_text(label: object) -> str:
    """One spelling for 1, 1.0 and "1": a CSV file gives numbers for rows, and text for columns."""
    if isinstance(label, tuple):
        return f"({', '.join(map(_as_text, label))})"
    return str(label).strip().removesuffix(".0")


def _has_numbers(axis: Axis) -> bool:
    return all(isinstance(label, Real) and not isinstance(label, bool) for label in axis.labels)


def _excerpt(texts: list[str], place: int) -> str:
    """The labels around this place."""
    start = max(place - SHOWN_LABELS // 2, 0)
    end = start + SHOWN_LABELS
    before = "…, " if start else ""
    after = ", …" if texts[end:] else ""
    return f"({before}{', '.join(texts[start:end])}{after})"
