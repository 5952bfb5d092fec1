"""Two ways to hold a number for each pair in one array, such as the rewards or the Q-values.

The solvers work on such arrays only through the methods that both classes have, which `Ragged`
explains. `Ragged` also serves as the plain list of pairs, while a model is being read.

A pair's *place* is its index in the flattened array. A *table* is the (S, A) array that users see.
A *gap* is the entry of an unavailable pair, in a table or in a padded array.
"""

from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gsovi.model.arrays import Array, Index, Mask

Number = TypeVar("Number", bound=np.generic)

SMALL_TABLE = 4000  # entries up to which `argmax` is faster than several passes along the rows


class Ragged:
    """The available pairs alone, sorted by state and then action. Arrays are (L,)."""

    def __init__(self, states: Index, actions: Index, n_states: int, n_actions: int) -> None:
        self.n_states = n_states
        self.n_actions = n_actions
        self.shape: tuple[int, ...] = actions.shape
        self.actions = actions.astype(np.min_scalar_type(n_actions))
        in_a_table = np.arange(n_states + 1) * n_actions
        self.row_starts = in_a_table[:-1]  # the index of each state's row, in a flattened table
        if states.size == n_states * n_actions:  # every pair is there, so none need be looked for
            self.boundaries = in_a_table
        else:
            self.boundaries = states.searchsorted(np.arange(n_states + 1, dtype=states.dtype))
        self.starts = self.boundaries[:-1]  # the place of each state's first pair
        self.counts = np.diff(self.boundaries)  # and the number of its pairs

    def maximum(self, x: Array) -> Array:
        """Each state's greatest number."""
        return np.maximum.reduceat(x, self.starts)

    def total(self, x: Array) -> Array:
        """The sum of each state's numbers."""
        return np.add.reduceat(x, self.starts)

    def count(self, flagged: Mask) -> Index:
        """How many of each state's pairs are flagged."""
        return np.add.reduceat(flagged, self.starts, dtype=np.intp)

    def spread(self, v: NDArray[Number]) -> NDArray[Number]:
        """One number for each state, made to stand beside each of that state's pairs."""
        return v.repeat(self.counts)

    def first_best(self, x: Array, maxima: Array) -> Index:
        """The place at which each state first reaches its maximum."""
        (places,) = (x == self.spread(maxima)).nonzero()
        return places[places.searchsorted(self.starts)]

    def non_zeros(self, x: Array | Mask) -> tuple[Index, Index]:
        """The places where x is not 0, state by state, and the S + 1 boundaries between states."""
        places = np.flatnonzero(x)
        return places, places.searchsorted(self.boundaries)

    def states_at(self, places: Index | np.integer) -> Index:
        """The state of the pair at each place."""
        return self.starts.searchsorted(places, side="right") - 1

    def actions_at(self, places: Index) -> Index:
        """The action of the pair at each place."""
        return self.actions[places].astype(np.intp)

    def places_of(self, action: int) -> Index:
        """The places of all the pairs with this action."""
        return np.flatnonzero(self.actions == action)

    def find(self, actions: Index, x: Array) -> tuple[Index, Array]:
        """The place of each state's own action, and x there: -inf if there is no such pair."""
        wanted = self.row_starts + actions
        places = self._cells[:-1].searchsorted(wanted)  # which never gives one past the last
        return places, np.where(self._cells[places] == wanted, x[places], -np.inf)

    def to_table(self, x: NDArray[Number], gap: float) -> NDArray[Number]:
        """x as an (S, A) table, with `gap` for a pair that x lacks. It may be a view of x."""
        if len(x) == self.n_states * self.n_actions:
            return x.reshape(self.n_states, self.n_actions)
        table = np.full((self.n_states, self.n_actions), gap, x.dtype)
        table.ravel()[self._cells] = x
        return table

    def from_table(self, table: Array) -> Array:
        """The inverse of `to_table`."""
        return table.take(self._cells)

    def from_list(self, listed: "Ragged", x: NDArray[Number], gap: float) -> NDArray[Number]:
        """A copy of x, which has a number for each of the `listed` pairs, in this arrangement."""
        return x.copy()

    @cached_property
    def _cells(self) -> Index:
        """Each pair's index in a flattened table. One index is faster than two."""
        return self.spread(self.row_starts) + self.actions


class Padded:
    """Every pair, for a model with few actions. Arrays are (A, S), with gaps for the unavailable.

    A maximum then runs along whole rows, which is many times faster than over short runs.
    """

    def __init__(self, n_states: int, n_actions: int) -> None:
        self.n_states = n_states
        self.n_actions = n_actions
        self.shape: tuple[int, ...] = (n_actions, n_states)

    def maximum(self, x: Array) -> Array:
        return x.max(axis=0)

    def total(self, x: Array) -> Array:
        return x.sum(axis=0)

    def count(self, flagged: Mask) -> Index:
        return np.count_nonzero(flagged, axis=0)

    def spread(self, v: NDArray[Number]) -> NDArray[Number]:
        return v  # NumPy's broadcasting does the rest

    def first_best(self, x: Array, maxima: Array) -> Index:
        if x.size < SMALL_TABLE:
            return self.places_of(x.argmax(axis=0))
        # `argmax` is slow down the columns, and `max` is not. So give the best actions the ranks
        # A, A - 1, … and the others 0: the highest rank is that of the first best action.
        # Multiplying by the mask does that many times faster than `np.where`.
        ranks = np.arange(self.n_actions, 0, -1, dtype=np.uint8)[:, None]
        highest = (ranks * (x == maxima)).max(axis=0)
        return self.places_of(self.n_actions - highest)

    def non_zeros(self, x: Array | Mask) -> tuple[Index, Index]:
        states, actions = np.nonzero(x.T)
        return actions * self.n_states + states, states.searchsorted(np.arange(self.n_states + 1))

    def states_at(self, places: Index) -> Index:
        return places % self.n_states

    def actions_at(self, places: Index) -> Index:
        return places // self.n_states

    def places_of(self, action: Index | int) -> Index:
        """Here each state may also have an action of its own."""
        places = np.arange(self.n_states)
        places += action * np.intp(self.n_states)  # a wide type, since `action` may be bytes
        return places

    def find(self, actions: Index, x: Array) -> tuple[Index, Array]:
        places = self.places_of(actions)
        return places, x.take(places)

    def to_table(self, x: NDArray[Number], gap: float) -> NDArray[Number]:
        return x.T  # its gaps keep what x has there

    def from_table(self, table: Array) -> Array:
        return np.ascontiguousarray(table.T)

    def from_list(self, listed: Ragged, x: NDArray[Number], gap: float) -> NDArray[Number]:
        return listed.to_table(x, gap).T.copy()


Arrangement: TypeAlias = Ragged | Padded
