"""The names of a model's states and actions, and how a label is compared with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from numbers import Real
from typing import NamedTuple, SupportsInt

import numpy as np

from gsovi.model.arrays import Index, Mask

UNKNOWN = -1  # the position of a label that is no name


@dataclass(frozen=True, eq=False)
class Names:
    """Those of the states, or of the actions, in the model's order."""

    kind: str  # "state" or "action"
    labels: Sequence[object]  # a range, if no names were given
    from_arrays: bool = False  # whoever made the arrays knows the positions too

    @property
    def given(self) -> bool:
        return not isinstance(self.labels, range)

    @property
    def count(self) -> int:
        return len(self.labels)

    @cached_property
    def array(self) -> np.ndarray:
        """It has one axis, even for tuples."""
        if not self.given:
            return np.arange(self.count)
        if are_numbers(self.labels):
            return np.array(self.labels)
        return np.fromiter(self.labels, object)

    def describe(self, position: SupportsInt) -> str:
        return f"{self.kind} {self.labels[int(position)]}"

    def find(self, labels: Iterable[object]) -> Index:
        """The position of each label, or UNKNOWN."""
        exact = self._by_label  # which spares us spelling out a million labels
        found = [exact[x] if x in exact else self._by_text.get(as_text(x), UNKNOWN) for x in labels]
        return np.array(found, int)

    def find_at_any_level(self, labels: Sequence[object]) -> Index:
        """The same, but if none is found, without any level that all labels or all names share."""
        found = self.find(labels)
        if (found != UNKNOWN).any():
            return found
        bare = Names(self.kind, without_shared_levels(self.labels))
        return bare.find(without_shared_levels(labels))

    @cached_property
    def _by_label(self) -> dict[object, int]:
        return {label: k for k, label in enumerate(self.labels)}

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {as_text(label): k for k, label in enumerate(self.labels)}


class ModelNames(NamedTuple):
    states: Names
    actions: Names

    @property
    def shape(self) -> tuple[int, int]:
        """(S, A)"""
        return self.states.count, self.actions.count

    def pair(self, state: SupportsInt, action: SupportsInt) -> str:
        """How a message refers to the pair at these positions."""
        return f"{self.states.describe(state)}, {self.actions.describe(action)}"


def require(valid: Mask, message: str, *beside: np.ndarray, axes: Sequence[Names] = ()) -> None:
    """Refuse the first entry that is not valid.

    The message has a {} for that entry of each array `beside`, and may have a {where} for its
    names along the `axes`.
    """
    if np.count_nonzero(valid) < valid.size:  # on a short array, faster than `all`
        place = np.unravel_index(valid.argmin(), valid.shape)
        where = ", ".join(map(Names.describe, axes, place))
        entries = [array[place] for array in beside]
        raise ValueError(message.format(*entries, where=where))


def as_text(label: object) -> str:
    """One spelling for 1, 1.0 and "1": a CSV file gives numbers for rows, and text for columns."""
    if isinstance(label, tuple):
        return f"({', '.join(map(as_text, label))})"
    text = str(label).strip()
    whole = text.removesuffix(".0")
    return whole if whole.lstrip("-").isdigit() else text


def without_shared_levels(labels: Sequence) -> Sequence:
    """Without a level that they all share, as the "p" of ("p", "low"), which `pivot` can leave."""
    if not all(isinstance(label, tuple) for label in labels):
        return labels
    levels = [level for level in zip_longest(*labels) if len(set(level)) > 1]
    if len(levels) == 1:
        return without_shared_levels(levels[0])  # those labels may be tuples too
    return list(zip(*levels)) or labels


def are_numbers(labels: Sequence[object]) -> bool:
    return all(isinstance(label, Real) for label in labels)
