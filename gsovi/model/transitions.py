"""The way back from the stored form to one action's S × S matrix, for `MDP.transitions`."""

from typing import NamedTuple

import numpy as np

from gsovi.model.arrays import Index, Matrix, Sparse, combine_rows
from gsovi.model.checking import normalised_or_zero
from gsovi.model.reading import PairList
from gsovi.model.stored import StoredModel


class Unavailable(NamedTuple):
    """The unavailable pairs. No solver reads their rows, so they are checked only if asked for."""

    pairs: PairList  # their `rows` are those of P below
    P: Matrix
    rounded_zero: float


def transition_matrix(model: StoredModel, unavailable: Unavailable | None, action: int) -> Matrix:
    """A new matrix. An unavailable pair has the row that it was given, if that is valid."""
    places = model.arrangement.places_of(action)
    places = places[model.available().take(places)]
    matrix = _in_rows(model.arrangement.states_at(places), model.follow(places))
    if unavailable is not None:
        pairs = unavailable.pairs.only(np.flatnonzero(unavailable.pairs.actions == action))
        given = normalised_or_zero(unavailable.P[pairs.rows], unavailable.rounded_zero)
        matrix = matrix + _in_rows(pairs.states, given)

    own = slice(model.n_own_states)
    matrix = matrix[own, own]
    return matrix if isinstance(matrix, np.ndarray) else matrix.sorted_indices()


def _in_rows(states: Index, matrix: Matrix) -> Matrix:
    """The S × S matrix that has this one's rows at these states, and zeros elsewhere."""
    n_rows, S = matrix.shape
    if isinstance(matrix, np.ndarray):  # a sparse product would triple the time of a small step
        placed = np.zeros((S, S))
        placed[states] = matrix
        return placed
    placing = Sparse((np.ones(n_rows), (states, np.arange(n_rows))), (S, n_rows))
    return combine_rows(placing, matrix)
