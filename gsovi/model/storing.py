"""Stage 4: arrange the pairs for the solvers.

It takes a `Reading` with its shared and checked rows, and gives `StoredModel`.
"""

import sys

import numpy as np

from gsovi.model import arrays
from gsovi.model.arrangements import Arrangement, Padded, Ragged
from gsovi.model.arrays import Index, Matrix
from gsovi.model.reading import Reading
from gsovi.model.sharing import SharedRows
from gsovi.model.stored import StoredModel

MOST_ACTIONS_TO_PAD = 16  # with more, a state's run of pairs is long enough to be fast
LEAST_SHARE_AVAILABLE = 0.5  # with fewer pairs available, most of the work would be on gaps


def store(reading: Reading, shared: SharedRows, discount: float, roundoff: float) -> StoredModel:
    """`roundoff` is the relative error of a product with the rows, from checking them."""
    listed = reading.available
    arrangement = _choose_arrangement(listed)

    if reading.summed_terms:
        roundoff += arrays.sum_roundoff(reading.summed_terms)
    reward_error = None
    if reading.reward_sizes is not None:
        # A mean of |r| is at most the largest float, even where computing it has overflowed.
        sizes = np.minimum(reading.reward_sizes[reading.rows], sys.float_info.max)
        reward_error = arrangement.from_list(listed, roundoff * sizes, gap=0.0)

    # A gap needs some row. Any will do, since its reward is -inf.
    rows = _as_lookup(arrangement.from_list(listed, shared.rows, gap=0).ravel(), shared.matrix)
    rewards = arrangement.from_list(listed, reading.rewards, gap=-np.inf)
    rewards.flags.writeable = False
    return StoredModel(
        arrangement=arrangement,
        rewards=rewards,
        P=_with_narrow_indices(shared.matrix),
        rows=rows,
        discount=discount,
        sum_roundoff=roundoff,
        reward_error=reward_error,
        episodic=reading.episodic,
        ended=reading.ended,
        names=reading.names,
    )


def _choose_arrangement(listed: Ragged) -> Arrangement:
    S, A = listed.n_states, listed.n_actions
    if A <= MOST_ACTIONS_TO_PAD and listed.actions.size >= LEAST_SHARE_AVAILABLE * S * A:
        return Padded(S, A)
    return listed


def _as_lookup(rows: Index, P: Matrix) -> Index | None:
    """The number of the row at each place, or None if they are just the rows of P in turn."""
    if np.array_equal(rows, np.arange(P.shape[0], dtype=rows.dtype)):
        return None
    return rows.astype(np.intp)  # `take` would otherwise convert them in every backup


def _with_narrow_indices(P: Matrix) -> Matrix:
    if not isinstance(P, np.ndarray):
        index_type = arrays.index_type(max(P.nnz, *P.shape))
        P.indices = P.indices.astype(index_type, copy=False)
        P.indptr = P.indptr.astype(index_type, copy=False)
    return P
