"""Where the number of each state-action pair stands in an array, and what a state makes of them."""

from typing import Any

import numpy as np

from gsovi.model.arrays import Array, Index


class Ragged:
    """The available pairs alone, sorted by state and then action. Arrays are (L,)."""

    def __init__(self, starts: Index, actions: Index, n_actions: int) -> None:
        self.starts, self.counts = starts[:-1], starts[1:] - starts[:-1]
        self.actions = actions.astype(np.min_scalar_type(n_actions))
        self.n_states, self.n_actions, self.shape = len(self.counts), n_actions, actions.shape

    def maximum(self, x: Array) -> Array:
        return np.maximum.reduceat(x, self.starts)

    def total(self, x: Any) -> Array:
        return np.add.reduceat(x, self.starts, dtype=float)

    def spread(self, v: Any) -> Any:
        """Each state's number, at each of its pairs."""
        return v.repeat(self.counts)

    def best(self, x: Array, top: Array) -> Index:
        """The place of each state's first maximum, given the maxima."""
        (found,) = (x == self.spread(top)).nonzero()
        return found if len(found) == len(top) else found[found.searchsorted(self.starts)]

    def support(self, x: Array) -> tuple[Index, Index]:
        """The places where x is not 0, state by state, and where each state's begin and end."""
        places = np.flatnonzero(x)
        return places, np.append(places.searchsorted(self.starts), len(places))

    def locate(self, places: Any) -> tuple[Any, Any]:
        """The states and the actions at these places."""
        return self.starts.searchsorted(places, "right") - 1, self.actions[places].astype(np.intp)

    def places_of(self, action: int) -> Index:
        return np.flatnonzero(self.actions == action)

    def to_table(self, x: Array, fill: float) -> Array:
        table = np.full((self.n_states, self.n_actions), fill)
        table[self.spread(np.arange(self.n_states)), self.actions] = x
        return table

    def from_table(self, table: Any) -> Any:
        return table[self.spread(np.arange(self.n_states)), self.actions]


class Table:
    """The same for few actions, mostly available. Arrays are (A, S), with -inf in the gaps.

    A maximum then runs along whole rows, which is many times faster than over short runs.
    """

    def __init__(self, n_states: int, n_actions: int) -> None:
        self.n_states, self.n_actions, self.shape = n_states, n_actions, (n_actions, n_states)

    def maximum(self, x: Array) -> Array:
        return x.max(axis=0)

    def total(self, x: Any) -> Array:
        return x.sum(axis=0, dtype=float)

    def spread(self, v: Any) -> Any:
        return v

    def best(self, x: Array, top: Array) -> Index:
        if x.size < 4000:
            actions = x.argmax(axis=0)
        else:  # argmax would stride
            countdown = np.arange(len(x), 0, -1, dtype=np.uint8)[:, None]
            actions = len(x) - ((x == top) * countdown).max(axis=0).astype(np.intp)
        return actions * self.n_states + np.arange(self.n_states)

    def support(self, x: Array) -> tuple[Index, Index]:
        states, actions = np.nonzero(x.T)
        return actions * self.n_states + states, states.searchsorted(np.arange(self.n_states + 1))

    def locate(self, places: Any) -> tuple[Any, Any]:
        return places % self.n_states, places // self.n_states

    def places_of(self, action: int) -> Index:
        return action * self.n_states + np.arange(self.n_states)

    def to_table(self, x: Array, fill: float) -> Array:
        return x.T

    def from_table(self, table: Any) -> Any:
        return np.ascontiguousarray(table.T)


def suits_a_table(n_states: int, n_actions: int, n_pairs: int) -> bool:
    return n_actions <= 16 and 2 * n_pairs >= n_states * n_actions
