"""The one stored form of a model, and the few operations that the solvers need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from gsovi.model import arrays
from gsovi.model.arrangements import Ragged, Table
from gsovi.model.arrays import Array, Index, Matrix


@dataclass
class _LaterTable:
    layout: Ragged | Table
    x: Any
    fill: float
    n_states: int

    def __call__(self) -> Array:
        return self.layout.to_table(np.asarray(self.x, float), self.fill)[: self.n_states]


@dataclass(eq=False)
class Pairs:
    """A reward and a row of P for each state-action pair, arranged by `layout`.

    An episodic model has one more state than its user sees: the end, which is last and worth 0.
    `lift` and `own` add and drop it, and the methods on (S, A) tables do so themselves.
    """

    layout: Ragged | Table
    rewards: Array
    P: Matrix  # the distinct rows
    row: Index | None  # each pair's row in P, or None if they stand in the same order
    discount: float
    sum_roundoff: float  # see `arrays.sum_roundoff`
    reward_error: Array | None = None  # if the rewards were computed
    episodic: bool = False

    def expect(self, v: Array) -> Array:
        """Σ_j p(j | i, a) v(j) for each pair, as a new array."""
        return self._for_pairs(self.P @ v)

    def follow(self, places: Index) -> Matrix:
        """The transition matrix of the policy that takes the pairs at `places`, as a new one."""
        rows = places if self.row is None else self.row.take(places)
        return arrays.take_rows(self.P, rows, self._common_length)

    def mix(self, weights: Array) -> Matrix:
        """The matrix Σ_a weights(i, a) p(j | i, a)."""
        S = self.layout.n_states
        if isinstance(self.P, np.ndarray) and self.row is None and weights.ndim == 2:
            by_state = self.P.reshape(-1, S, S).transpose(1, 0, 2)
            return (np.ascontiguousarray(weights.T)[:, None, :] @ by_state)[:, 0]
        places, starts = self.layout.support(weights)
        narrow = np.int32 if weights.size < 2**31 else np.intp
        rows = (places if self.row is None else self.row.take(places)).astype(narrow)
        parts = weights.take(places), rows, starts.astype(narrow)
        del places
        return sparse.csr_array(parts, (S, self.P.shape[0])) @ self.P

    def mixer(self, scale: float, weights: Array) -> LinearOperator:
        """Multiplies as scale · mix(weights) does, without forming it, which is dear if sparse."""

        def product(x: Array) -> Array:
            expected = self.expect(scale * x)
            return self.layout.total(np.multiply(expected, weights, out=expected))

        return LinearOperator((self.layout.n_states,) * 2, product, dtype=float)

    def drift(self, v: Array) -> tuple[Array, Array]:
        """Σ_j p(j | i, a) (v(j) - v(i)), and the size of its terms, which scales its rounding.

        A row serves many states, so its differences are taken from its own mean of v.
        """
        mean = self.P @ v
        change, size = np.empty_like(mean), np.empty_like(mean)
        for block in arrays.row_blocks(self.P):
            terms = self.P[block].copy()
            if sparse.issparse(terms):
                terms.data *= v[terms.indices] - mean[block].repeat(arrays.row_lengths(terms))
            else:
                terms *= v - mean[block, None]
            change[block], size[block] = terms.sum(axis=1), abs(terms).sum(axis=1)
        offset = self._for_pairs(mean) - self.layout.spread(v)
        return self._for_pairs(change) + offset, self._for_pairs(size) + np.abs(offset)

    def staying(self) -> Array:
        """p(i | i, a) for each pair; 1 where there is none."""
        places = np.arange(self.rewards.size)
        stay = self.P[places if self.row is None else self.row, self.layout.locate(places)[0]]
        return np.where(self.rewards > -np.inf, stay.reshape(self.layout.shape), 1)

    def terminal(self, entropy_counts: bool) -> Any:
        """Which states earn nothing and lead only to states that stay put and earn nothing.

        They are worth exactly 0, so no test here may rest on a rounded number.
        """
        layout, available = self.layout, self.rewards > -np.inf
        may_earn = self.rewards != 0
        if self.reward_error is not None:
            may_earn |= self.reward_error > 0
        idle = layout.total(available & may_earn) == 0
        if entropy_counts:
            idle &= layout.total(available) == 1
        if not idle.any():
            return idle
        # A chance of staying that has been rounded to 1 can hide a way out, so count the ways.
        successors = self._for_pairs(arrays.row_lengths(self.P).astype(float))
        may_leave = (successors > 1) | (self.staying() == 0)
        absorbing = idle & (layout.total(available & may_leave) == 0)
        return idle & (layout.total(available & (self.expect(1.0 * ~absorbing) > 0)) == 0)

    def lift(self, x: Array) -> Array:
        """An array over the user's states, with zeros for the end."""
        return np.concatenate([x, np.zeros_like(x[:1])]) if self.episodic else x

    def own(self, x: Any) -> Any:
        return x[:-1] if self.episodic else x

    def expect_table(self, v: Array) -> Array:
        """`expect` as an (S, A) table, for the paper's equations."""
        return self.own(self.layout.to_table(self.expect(self.lift(np.asarray(v))), 0.0))

    def later_table(self, x: Any, fill: float) -> Any:
        """A function that returns x as an (S, A) table. It does not keep P alive."""
        return _LaterTable(self.layout, x, fill, self.layout.n_states - self.episodic)

    def mix_table(self, weights: Array) -> Matrix:
        """`mix` for an (S, A) table of weights."""
        M = self.mix(self.layout.from_table(self.lift(weights)))
        return M[:-1, :-1] if self.episodic else M

    def _for_pairs(self, x: Array) -> Array:
        return (x if self.row is None else x.take(self.row, mode="clip")).reshape(self.layout.shape)

    @cached_property
    def _common_length(self) -> int:
        return arrays.common_length(self.P)
