"""The names that a model takes from the labels of its arrays, once they show a single order.

The arrays of a model are never reordered, since none of them has a better claim than the others.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations
from os.path import commonprefix
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gsovi.model.arrays import Index
from gsovi.model.inputs import unboxed
from gsovi.model.matching import in_two_orders, indexes_of, is_a_row, is_default, spelt
from gsovi.model.names import UNKNOWN, ModelNames, Names, without_shared_levels

if TYPE_CHECKING:
    import pandas as pd

SHOWN_LABELS = 6  # enough to recognise an order


class Axis(NamedTuple):
    name: str  # how a message refers to it
    role: str  # it runs over states (s), next states (n), actions (a), pairs (p) or nothing (-)
    labels: "pd.Index"

    @property
    def has_names(self) -> bool:
        return self.labels.is_unique and not is_default(self.labels)


def names_in_arrays(
    P: object, roles_in_P: str, R: object, roles_in_R: str, S: int, A: int
) -> ModelNames:
    """For whole arrays, whose shapes have been checked. Roles have a letter for each axis."""
    of_R = list(_axes(R, "R", roles_in_R))
    axes = [*_axes(P, "P", roles_in_P), *of_R]
    of_states = [*_with_role("s", axes), *_with_role("n", axes)]
    of_actions = _with_role("a", axes)
    _require_one_order(of_states, "states")
    _require_one_order(of_actions, "actions")
    states = _first_names("state", S, of_states)

    if S == A and states.given:  # then only the labels can show that a table is transposed
        names_states = {axis.role: UNKNOWN not in states.find(axis.labels) for axis in of_R}
        if names_states == {"s": False, "a": True}:
            raise ValueError(
                "R has the states' names on its columns, and not on its rows. Transpose it, or "
                "pass P's layout. If the actions are named after states, label R's rows too"
            )
    return ModelNames(states=states, actions=_first_names("action", A, of_actions))


def names_in_pairs(given: dict[str, object], states: Index, actions: Index, S: int) -> ModelNames:
    """The same for the arguments of `from_pairs`, once `states` and `actions` have been read."""
    rows = common_rows(given, "pairs")
    of_states = [*_named_by(rows, states), *_axes(given["P"], "P", "-n")]
    _require_one_order(of_states, "states")
    return ModelNames(
        states=_first_names("state", S, of_states),
        actions=_first_names("action", int(actions.max()) + 1, _named_by(rows, actions)),
    )


def common_rows(given: dict[str, object], what: str) -> list[Axis]:
    """The first axes of arguments that each have an entry for the same things, in one order."""
    rows: list[Axis] = []
    for name, values in given.items():
        rows += _axes(values, name, "-p" if is_a_row(values) else "p")
    _require_one_order(rows, what)
    return rows


def _axes(values: object, name: str, roles: str) -> Iterator[Axis]:
    """The axes that have labels and a role."""
    for k, labels in indexes_of(values).items():
        if role := roles[k : k + 1].strip("-"):
            yield Axis(name=f"axis {k} of {name}", role=role, labels=labels)

    parts = unboxed(values)
    roles_in_part = roles[1:]
    if roles_in_part and isinstance(parts, list | tuple):
        for k, part in enumerate(parts):
            yield from _axes(part, f"{name}[{k}]", roles_in_part)


def _with_role(role: str, axes: list[Axis]) -> list[Axis]:
    return [axis for axis in axes if axis.role == role]


def _first_names(kind: str, count: int, axes: Iterable[Axis]) -> Names:
    for axis in axes:
        if axis.has_names and axis.labels.size == count:  # R may have one column for all actions
            return Names(kind, axis.labels.tolist(), from_arrays=True)
    return Names(kind, range(count))


def _named_by(rows: list[Axis], numbers: Index) -> Iterator[Axis]:
    """The labels of the states or actions in order, if the pairs' hold them, as (s, a) does."""
    for axis in rows:
        if axis.labels.dtype.kind in "iuf" and axis.labels.is_unique:  # these only count the pairs
            continue
        _, first, number = np.unique(numbers, return_index=True, return_inverse=True)
        levels = range(axis.labels.nlevels)
        # A name may be any one level, or all levels but one.
        all_but_one = map(axis.labels.droplevel, levels) if axis.labels.nlevels > 1 else ()
        for labels in chain(map(axis.labels.get_level_values, levels), all_but_one):
            named = labels[first]
            if named.is_unique and named[number].equals(labels):  # one label for each number
                yield Axis(name=f"{axis.name}, as `states` numbers it,", role="s", labels=named)
                break


def _require_one_order(axes: list[Axis], what: str) -> None:
    if all(axis.labels.equals(axes[0].labels) for axis in axes):
        return  # the usual case, which need not spell out a million labels
    spellings: dict[tuple[str, ...], Axis] = {}
    for axis in axes:
        spellings.setdefault(spelt(without_shared_levels(axis.labels)), axis)
    for (ours, one), (theirs, other) in combinations(spellings.items(), 2):
        both_have_names = one.has_names and other.has_names
        if in_two_orders(ours, theirs) or (both_have_names and _disagree(ours, theirs)):
            place = int(np.not_equal(ours, theirs).argmax())
            raise ValueError(
                f"the {what} are in different orders: {one.name} has {_excerpt(ours, place)}, but "
                f"{other.name} has {_excerpt(theirs, place)}. Put them in one order, as with .loc "
                "or .sel. If the labels of one are a leftover index, pass .to_numpy() of it"
            )


def _disagree(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """Do names that are not just the same, as with a misspelt one, still show two orders?"""
    their_names = set(theirs)
    has_moved = any(our != their and our in their_names for our, their in zip(ours, theirs))
    return has_moved or in_two_orders(_stems(ours), _stems(theirs))


def _stems(texts: Sequence[str]) -> list[str]:
    """In lower case, and without a start or an end that all share, as the "p_" of "p_low"."""
    start = commonprefix(texts)
    end = commonprefix([text[::-1] for text in texts])[::-1]
    return [text.removeprefix(start).removesuffix(end).lower() for text in texts]


def _excerpt(texts: Sequence[str], place: int) -> str:
    """The labels around this place."""
    start = max(place - SHOWN_LABELS // 2, 0)
    end = start + SHOWN_LABELS
    before = "…, " if start else ""
    after = ", …" if texts[end:] else ""
    return f"({before}{', '.join(texts[start:end])}{after})"
