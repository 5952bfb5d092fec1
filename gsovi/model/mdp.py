"""A finite, discounted Markov decision process."""

import sys
import warnings
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from gsovi.model import arrays, gymnasium, rows
from gsovi.model.arrays import Array, Matrix
from gsovi.model.pairs import Pairs
from gsovi.model.reading import Reading, read_arrays, read_pairs

AMBIGUOUS = (
    'P has as many states as actions, and was read as P[action, state, next]. Pass layout="ass" if '
    'that is right, or layout="sas" for P[state, action, next], as in QuantEcon'
)


class MDP:
    """The tuple (S, A, p, r, γ) of the paper's Section III, checked and copied.

    Args:
        P: Transition probabilities: an (A, S, S) array, or A sparse matrices. Rows within 1e-6
            of summing to 1 are normalised in the model's own copy.
        R: Rewards, of shape (S,), (S, A), or P's shape for one reward per transition.
            A reward of -inf, or a masked one, marks an action as unavailable in that state.
        discount: γ, in [0, 1).
        layout: "ass" if P is (A, S, S), the default; "sas" for (S, A, S); "ssa" for (S, S, A).

    Raises:
        ValueError: naming the argument, and the state and action at fault.
    """

    def __init__(
        self, P: Any, R: Any, discount: float, *, layout: Literal["ass", "sas", "ssa"] | None = None
    ) -> None:
        reading = read_arrays(P, R, "ass" if layout is None else layout)
        # A list of matrices says by its form that there is one for each action.
        whole = P.ndim == 3 if isinstance(P, np.ndarray) else _is_nested(P)
        unsure = layout is None and whole and reading.layout.n_states == reading.layout.n_actions
        otherwise = _lookahead_by_state(P, R) if unsure else None
        try:
            self._store(reading, discount)
        except ValueError as error:
            if unsure and str(error).startswith("P "):
                raise ValueError(f"{error}. {AMBIGUOUS}") from None
            raise
        if otherwise is not None and not np.allclose(otherwise, _lookahead(self), 0, 1e-14):
            warnings.warn(AMBIGUOUS, stacklevel=2)

    @classmethod
    def from_pairs(cls, P: Any, R: Any, discount: float, states: Any, actions: Any) -> Self:
        """The model whose available state-action pairs are listed, in any order.

        Pair k is the action `actions[k]` in the state `states[k]`. It earns `R[k]`, and `P[k]`
        holds the probabilities of the next states. P is (L, S), dense or sparse.
        """
        mdp = cls.__new__(cls)
        mdp._store(read_pairs(P, R, states, actions), discount)
        return mdp

    @classmethod
    def from_quantecon(cls, ddp: Any) -> Self:
        """The model of a QuantEcon `DiscreteDP`, in either of its forms."""
        if not all(hasattr(ddp, name) for name in ("Q", "R", "beta")):
            raise ValueError(f"ddp must be a QuantEcon DiscreteDP, got {type(ddp).__name__}")
        if getattr(ddp, "s_indices", None) is None:
            return cls(ddp.Q, ddp.R, ddp.beta, layout="sas")
        return cls.from_pairs(ddp.Q, ddp.R, ddp.beta, ddp.s_indices, ddp.a_indices)

    @classmethod
    def from_gymnasium(cls, env: Any, discount: float) -> Self:
        """The model of a Gymnasium environment that has a transition table, or of a bare table.

        Nothing is earned after a transition marked `terminated`, so its probability is missing
        from `transitions`. The states are the environment's own.
        """
        table, causes = gymnasium.find_table(env)
        reading, longest = gymnasium.read_table(table)
        mdp = cls.__new__(cls)
        mdp._store(reading, discount, longest)
        mdp._pairs.episodic = True
        if causes:
            message = f"the model is env's table alone, which leaves out {' and '.join(causes)}"
            warnings.warn(message, stacklevel=2)
        return mdp

    @property
    def n_states(self) -> int:
        return self._pairs.layout.n_states - self._pairs.episodic

    @property
    def n_actions(self) -> int:
        return self._pairs.layout.n_actions

    @property
    def discount(self) -> float:
        return self._pairs.discount

    @property
    def rewards(self) -> Array:
        """The expected rewards r(i, a), a read-only (S, A) array."""
        return self._reward_table

    def transitions(self, action: int) -> Matrix:
        """A copy of the S × S matrix p(j | i, action). It is sparse if the model is."""
        pairs, action = self._pairs, range(self.n_actions)[action]
        S, places = pairs.layout.n_states, pairs.layout.places_of(action)
        places = places[pairs.rewards.take(places) > -np.inf]
        chosen = places if pairs.row is None else pairs.row[places]
        matrix = _placed(pairs.P, pairs.layout.locate(places)[0], chosen, S)
        if self._unavailable is not None:
            states, actions, row, given, noise = self._unavailable
            own = rows.valid_or_zero(given[row[actions == action]], noise)
            matrix = matrix + _placed(own, states[actions == action], np.arange(own.shape[0]), S)
        matrix = matrix[: self.n_states, : self.n_states]
        return matrix.sorted_indices() if sparse.issparse(matrix) else matrix

    def __repr__(self) -> str:
        kind = "sparse" if sparse.issparse(self._pairs.P) else "dense"
        return (
            f"<MDP: {self.n_states} states, {self.n_actions} actions, "
            f"discount {self.discount}, {kind}>"
        )

    @cached_property
    def _reward_table(self) -> Array:
        table = self._pairs.own(self._pairs.layout.to_table(self._pairs.rewards, -np.inf))
        table.flags.writeable = False
        return table

    def _store(self, reading: Reading, discount: float, terms: int = 0) -> None:
        """`terms` is the most numbers that were summed to make a probability or a reward."""
        source, layout, rewards, wanted, (states, actions, gone), sizes = reading
        if not 0 <= (gamma := arrays.real_number(discount, "discount")) < 1:
            raise ValueError(f"the discount must lie in [0, 1), got {discount}")

        # The rows of unavailable actions serve only `transitions`, which checks them.
        self._unavailable = None
        if len(gone):
            given, row = rows.distinct_rows(source._replace(borrowed=True), gone)
            self._unavailable = states, actions, np.asarray(row), given, source.noise
        present = rewards.ravel() > -np.inf if rewards.ndim == 2 else None
        if wanted is not None and present is not None:  # a gap in a table borrows a valid row
            wanted = np.where(present, wanted, wanted[present.argmax()])
        P, row = rows.distinct_rows(source, wanted)

        def place(number: int) -> str:
            k = number if row is None else ((row == number) & (rewards.ravel() > -np.inf)).argmax()
            return "state {}, action {}".format(*layout.locate(k))

        roundoff = rows.normalise(P, source.noise, place)
        roundoff += arrays.sum_roundoff(terms) if terms else 0
        # A mean of |r| is at most the largest float, even where computing it has overflowed.
        error = None if sizes is None else roundoff * np.minimum(sizes, sys.float_info.max)
        rewards.flags.writeable = False
        self._pairs = Pairs(layout, rewards, P, row, gamma, roundoff, error)


def _lookahead(mdp: MDP) -> Array:
    """A table that tells two models apart: the rewards, and where an irregular vector is taken."""
    return mdp.rewards + stored_form(mdp).expect_table(np.sin(np.arange(1.0, mdp.n_states + 1)))


def _lookahead_by_state(P: Any, R: Any) -> Array | None:
    """That table for P read as (S, A, S), if that is a valid model."""
    try:
        return _lookahead(MDP(P, R, 0, layout="sas"))
    except ValueError:
        return None


def _is_nested(P: Any) -> bool:
    return isinstance(P, list | tuple) and not hasattr(P[0], "ndim")


def _placed(matrix: Matrix, states: Any, chosen: Any, S: int) -> Matrix:
    """The S × S matrix that has matrix[chosen] in the rows `states`, and zeros elsewhere."""
    if isinstance(matrix, np.ndarray):
        placed = np.zeros((S, S))
        placed[states] = matrix[chosen]
        return placed
    return sparse.csr_array((np.ones(len(states)), (states, chosen)), (S, matrix.shape[0])) @ matrix


def stored_form(mdp: MDP) -> Pairs:
    """For the package's own solvers. It is no attribute, because those are promised to users."""
    return mdp._pairs
