"""The one stored form of a model, and the few operations that the solvers need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from gsovi.model import arrays
from gsovi.model.arrangements import Arrangement, Number, Padded
from gsovi.model.arrays import Array, Index, Mask, Matrix, Sparse
from gsovi.model.matching import in_order
from gsovi.model.names import ModelNames


@dataclass(eq=False, kw_only=True)
class StoredModel:
    """A reward and a row of P for each pair.

    Here `v` has a number for each state. `weights`, `rewards` and whatever else is "for each pair"
    stand as `arrangement` says.

    An episodic model has one more state than its user sees: the end, which is last and worth 0.
    The methods named `…_table` take and give arrays over the user's states alone.
    """

    arrangement: Arrangement
    rewards: Array
    P: Matrix  # equal rows are stored once, where that pays
    rows: Index | None  # the number of the row at each place, or None if it is the place itself
    discount: float
    sum_roundoff: float  # the relative error of a product with P: see `arrays.sum_roundoff`
    reward_error: Array | None  # a bound for each pair, if its reward was computed
    episodic: bool
    ended: Index | None = None  # states such as a hole in the ice, where any action will do
    names: ModelNames

    @property
    def n_own_states(self) -> int:
        """The number of states that the user sees."""
        return self.names.states.count

    def available(self) -> Mask:
        """False at the gaps of a padded arrangement."""
        return self.rewards > -np.inf

    def expect(self, v: Array) -> Array:
        """Σ_j p(j | i, a) v(j) for each pair, as a new array."""
        return self._for_pairs(self.P @ v)

    def follow(self, places: Index) -> Matrix:
        """The transition matrix of the policy that takes the pairs at `places`, as a new one."""
        return arrays.take_rows(self.P, self.rows_at(places), self._common_length)

    def mix(self, weights: Array | Mask) -> Matrix:
        """The matrix Σ_a weights(i, a) p(j | i, a): that of a policy which chooses at random."""
        S = self.arrangement.n_states
        is_padded = isinstance(self.arrangement, Padded)
        if isinstance(self.P, np.ndarray) and is_padded and self.rows is None:
            # P is a whole (A, S, S) array, so each state needs one small dense product.
            P_by_state = self.P.reshape(-1, S, S).transpose(1, 0, 2)
            weights_by_state = np.ascontiguousarray(weights.T, np.float64)
            return (weights_by_state[:, None, :] @ P_by_state)[:, 0]

        places, boundaries = self.arrangement.non_zeros(weights)
        index_type = arrays.index_type(weights.size)
        rows = self.rows_at(places).astype(index_type)
        shares = weights.take(places)
        del places  # before the product, which needs the most memory
        recipe: Sparse = Sparse((shares, rows, boundaries.astype(index_type)), (S, self.P.shape[0]))
        return arrays.combine_rows(recipe, self.P)

    def mix_operator(self, scale: float, weights: Array) -> LinearOperator:
        """Multiplies as scale · mix(weights) does, without forming it, which is dear if sparse."""

        def product(v: Array) -> Array:
            weighted = self.expect(scale * v)
            weighted *= weights
            return self.arrangement.total(weighted)

        S = self.arrangement.n_states
        return LinearOperator((S, S), product, dtype=float)

    def drift(self, v: Array) -> tuple[Array, Array]:
        """Σ_j p(j | i, a) (v(j) - v(i)) for each pair, and the sum of the sizes of its terms.

        Unlike Pv - v, it rounds only as much as those differences. A row serves many states i, so
        each difference is taken in two parts: from v(j) to the row's mean, and from there to v(i).
        """
        mean = self.P @ v
        deviation = np.empty_like(mean)
        size = np.empty_like(mean)
        for block in arrays.row_blocks(self.P):
            deviation[block], size[block] = arrays.deviations(self.P[block], v, mean[block])
        offset = self._for_pairs(mean) - self.arrangement.spread(v)
        return self._for_pairs(deviation) + offset, self._for_pairs(size) + np.abs(offset)

    def staying(self) -> Array:
        """p(i | i, a) for each pair, and 1 for an unavailable one."""
        places = np.arange(self.rewards.size)
        stay = self.P[self.rows_at(places), self.arrangement.states_at(places)]
        return np.where(self.available(), stay.reshape(self.arrangement.shape), 1)

    def terminal(self, entropy_counts: bool) -> Mask:
        """Which states earn nothing, and lead only to states that stay put and earn nothing.

        They are worth exactly 0, so no test here may rest on a rounded number. If entropy counts,
        as it does above temperature 0, then having a choice earns something.
        """
        available = self.available()

        def no_action(flagged: Mask) -> Mask:
            return self.arrangement.count(available & flagged) == 0

        idle = no_action(self.rewards != 0)
        if self.reward_error is not None:
            idle &= no_action(self.reward_error > 0)
        if entropy_counts:
            idle &= self.arrangement.count(available) == 1
        if not idle.any():
            return idle

        # A chance of staying that has been rounded to 1 can hide a way out, so count the ways.
        n_successors = self._for_pairs(arrays.row_lengths(self.P))
        may_leave = (n_successors > 1) | (self.staying() == 0)
        absorbing = idle & no_action(may_leave)
        chance_of_another_state = self.expect(np.where(absorbing, 0.0, 1.0))
        return idle & no_action(chance_of_another_state > 0)

    def with_end(self, x: NDArray[Number]) -> NDArray[Number]:
        """An array over the user's states, with zeros added for the end if there is one."""
        return np.concatenate([x, np.zeros_like(x[:1])]) if self.episodic else x

    def without_end(self, x: NDArray[Number]) -> NDArray[Number]:
        return x[:-1] if self.episodic else x

    def table_of(self, x: Array, gap: float) -> Array:
        """A number for each pair as an (S, A) table, as in `to_table`. It may be a view."""
        return self.without_end(self.arrangement.to_table(x, gap))

    def reward_table(self) -> Array:
        return self.table_of(self.rewards, gap=-np.inf)

    def masked_table(self, values: object, name: str, gap: float) -> Array:
        """A user's (S, A) table in the model's order, with `gap` in its gaps. It is not checked."""
        table = in_order(values, name, *self.names)
        return table if self._gaps is None else np.where(self._gaps, gap, table)

    def expect_table(self, v: Array) -> Array:
        """`expect` as an (S, A) table. Its gaps are finite, but mean nothing."""
        return self.table_of(self.expect(self.with_end(v)), gap=0.0)

    def mix_table(self, weights: Array) -> Matrix:
        """`mix` for an (S, A) table of weights, which must be 0 for an unavailable pair."""
        M = self.mix(self.arrangement.from_table(self.with_end(weights)))
        return M[:-1, :-1] if self.episodic else M

    def staying_table(self) -> Array:
        """`staying` as an (S, A) table, with 0 in its gaps."""
        return self.table_of(np.where(self.available(), self.staying(), 0), gap=0.0)

    def rows_at(self, places: Index) -> Index:
        """The numbers in P of the rows of these pairs."""
        return places if self.rows is None else self.rows.take(places)

    def _for_pairs(self, for_rows: NDArray[Number]) -> NDArray[Number]:
        """From a number for each row of P to one for each pair."""
        # No number is out of range, and "clip" is faster than the check for one.
        for_pairs = for_rows if self.rows is None else for_rows.take(self.rows, mode="clip")
        return for_pairs.reshape(self.arrangement.shape)

    @cached_property
    def _common_length(self) -> int | None:
        return arrays.common_length(self.P)

    @cached_property
    def _gaps(self) -> Mask | None:
        gaps = np.isneginf(self.reward_table())
        return gaps if gaps.any() else None
