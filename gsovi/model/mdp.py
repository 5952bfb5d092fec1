"""A finite, discounted Markov decision process."""

import dataclasses
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from gsovi.model import gymnasium
from gsovi.model.arrays import Array, Matrix, irregular_vector
from gsovi.model.checking import check_and_normalise
from gsovi.model.inputs import real_number
from gsovi.model.policy import read_policy, with_one_action
from gsovi.model.reading import Reading, read_arrays, read_pairs
from gsovi.model.replacing import with_rewards
from gsovi.model.sharing import share_rows
from gsovi.model.stored import StoredModel
from gsovi.model.storing import store
from gsovi.model.table import read_table
from gsovi.model.transitions import Unavailable, transition_matrix

AMBIGUOUS = (
    "P has as many states as actions, so its shape does not tell the order of its axes. Pass "
    'layout="ass" for P[action, state, next], or layout="sas" for P[state, action, next], as in '
    "QuantEcon"
)
SAME_FINGERPRINT = 1e-14  # two readings of one model differ by no more than this share


class MDP:
    """The tuple (S, A, p, r, γ) of the paper's Section III, checked and copied.

    The labels of pandas or xarray become the names in `states` and `actions`.

    Args:
        P: Transition probabilities: an (A, S, S) array, or A sparse matrices. Rows within 1e-6
            of summing to 1 are normalised in the model's own copy.
        R: Rewards, of shape (S,), (S, A), or P's shape for one reward per transition.
            A reward of -inf, or a masked one, marks an action as unavailable in that state.
        discount: γ, in [0, 1).
        layout: "ass" if P is (A, S, S), the default; "sas" for (S, A, S); "ssa" for (S, S, A).
            It must be given if S = A, and (S, A, S) would be another model.

    Raises:
        ValueError: naming the argument, and the state and action at fault. Also if the labels
            of pandas or xarray show the states, or the actions, in different orders.
    """

    def __init__(
        self,
        P: object,
        R: object,
        discount: float,
        *,
        layout: Literal["ass", "sas", "ssa"] | None = None,
    ) -> None:
        reading = read_arrays(P, R, "ass" if layout is None else layout)
        discount = _checked_discount(discount)
        if layout is not None or not _could_be_by_state(P, reading):
            self._build(reading, discount)
            return

        # With S = A, the caller may have meant P[state, action, next], so both must be one model.
        # That other model is built and dropped first, so that the two are never in memory together.
        if_by_state = _fingerprint_if_by_state(P, R)
        try:
            self._build(reading, discount)
        except ValueError as error:  # a row of P is no distribution
            raise ValueError(f"{error}. {AMBIGUOUS}") from None
        if if_by_state is None:
            return
        if not np.allclose(if_by_state, _fingerprint(self), rtol=SAME_FINGERPRINT, atol=0):
            raise ValueError(AMBIGUOUS)

    def _build(self, reading: Reading, discount: float) -> None:
        """The stages that follow reading, for every form of input: share, check and store."""
        # Copy the rows of P, merging equal ones if that pays. Set those of unavailable pairs aside.
        shared, set_aside = share_rows(reading)

        def name_row(row: int) -> str:
            pairs = reading.available
            first = np.argmax(shared.rows == row)  # of the pairs that have this row
            return reading.names.pair(pairs.states_at(first), pairs.actions[first])

        # Check the others and make each sum to 1. The error bound needs to know how they round.
        rounded_zero = reading.P.rounded_zero  # a probability this far below 0 counts as 0
        roundoff = check_and_normalise(shared.matrix, rounded_zero, name_row, reading.names.states)

        # Store them for the solvers. The rows that were set aside are kept only for `transitions`.
        self._stored = store(reading, shared, discount, roundoff)
        self._unavailable = None
        if set_aside is not None:
            pairs = reading.unavailable._replace(rows=set_aside.rows)
            self._unavailable = Unavailable(
                pairs=pairs, P=set_aside.matrix, rounded_zero=rounded_zero
            )

    @classmethod
    def from_pairs(
        cls, P: object, R: object, discount: float, states: object, actions: object
    ) -> Self:
        """The model whose available state-action pairs are listed, in any order.

        Pair k is the action `actions[k]` in the state `states[k]`. It earns `R[k]`, and `P[k]`
        holds the probabilities of the next states. P is (L, S), dense or sparse.
        """
        return cls._from_reading(read_pairs(P, R, states, actions), discount)

    @classmethod
    def from_table(cls, table: object, discount: float) -> Self:
        """The model of a DataFrame, or a dict of columns, with a row for each transition.

        Its columns are state, action, next_state, probability and reward. The first three hold
        names: text, numbers or tuples of those. A state and action with no row is unavailable.
        """
        return cls._from_reading(read_table(table), discount)

    @classmethod
    def from_quantecon(cls, ddp: Any) -> Self:
        """The model of a QuantEcon `DiscreteDP`, in either of its forms."""
        if not all(hasattr(ddp, name) for name in ("Q", "R", "beta")):
            raise ValueError(f"ddp must be a QuantEcon DiscreteDP, got {type(ddp).__name__}")
        if getattr(ddp, "s_indices", None) is None:
            return cls(ddp.Q, ddp.R, ddp.beta, layout="sas")
        return cls.from_pairs(ddp.Q, ddp.R, ddp.beta, ddp.s_indices, ddp.a_indices)

    @classmethod
    def from_gymnasium(cls, env: object, discount: float) -> Self:
        """The model of a Gymnasium environment that has a transition table, or of a bare table.

        Nothing is earned after a transition marked `terminated`, so its probability is missing
        from `transitions`. The states are the environment's own. One in which every action only
        ends the episode, such as a hole in the ice, keeps its first action alone.

        An environment that may differ from its table, as under a reward wrapper, is refused.
        """
        table = gymnasium.find_table(env)
        return cls._from_reading(gymnasium.read_table(table), discount)

    @classmethod
    def _from_reading(cls, reading: Reading, discount: float) -> Self:
        mdp = cls.__new__(cls)
        mdp._build(reading, _checked_discount(discount))
        return mdp

    @property
    def states(self) -> np.ndarray:
        """The states' names, as a read-only (S,) array: 0, 1, … if none were given."""
        return _read_only(self._stored.names.states.array)

    @property
    def actions(self) -> np.ndarray:
        """The same for the actions. `mdp.actions[solution.policy]` is the policy by name."""
        return _read_only(self._stored.names.actions.array)

    @property
    def n_states(self) -> int:
        return self._stored.n_own_states

    @property
    def n_actions(self) -> int:
        return self._stored.arrangement.n_actions

    @property
    def discount(self) -> float:
        return self._stored.discount

    @property
    def rewards(self) -> Array:
        """The expected rewards r(i, a), a read-only (S, A) array."""
        return _read_only(self._reward_table)

    def transitions(self, action: int) -> Matrix:
        """A copy of the S × S matrix p(j | i, action). It is sparse if the model is."""
        action = range(self.n_actions)[action]  # as in a list: -1 is the last, and A is an error
        return transition_matrix(self._stored, self._unavailable, action)

    def under(self, policy: object) -> "MDP":
        """The model with one action, which is to follow `policy`.

        A policy is (S,) actions, or an (S, A) table of their probabilities. A dict or a Series
        holds the actions' names. In the new model, `transitions(0)` is the policy's matrix, and
        `rewards[:, 0]` is what it earns in one step.
        """
        chain = read_policy(self._stored, policy)
        return from_stored(with_one_action(self._stored, chain))

    def replace(self, *, discount: float | None = None, rewards: object = None) -> "MDP":
        """A new model with another discount, other rewards, or both. It shares P with this one.

        `rewards` is an (S, A) table, with -inf for just the actions that are unavailable here.
        """
        model = self._stored
        if discount is not None:
            model = dataclasses.replace(model, discount=_checked_discount(discount))
        if rewards is not None:
            model = with_rewards(model, rewards)
        return from_stored(model, self._unavailable)

    def __repr__(self) -> str:
        kind = "dense" if isinstance(self._stored.P, np.ndarray) else "sparse"
        return (
            f"<MDP: {self.n_states} states, {self.n_actions} actions, "
            f"discount {self.discount}, {kind}>"
        )

    @cached_property
    def _reward_table(self) -> Array:
        return self._stored.reward_table()


def stored_form(mdp: MDP) -> StoredModel:
    """For the package's own solvers. As an attribute, it would be part of the public API."""
    return mdp._stored


def from_stored(model: StoredModel, unavailable: Unavailable | None = None) -> MDP:
    """The inverse of `stored_form`."""
    mdp = MDP.__new__(MDP)
    mdp._stored = model
    mdp._unavailable = unavailable
    return mdp


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False  # each time, as copying or pickling a model clears it
    return array


def _checked_discount(discount: object) -> float:
    gamma = real_number(discount, "discount")
    if not 0 <= gamma < 1:
        raise ValueError(f"the discount must lie in [0, 1), got {discount}")
    return gamma


def _could_be_by_state(P: Any, reading: Reading) -> bool:
    """Might the caller have meant P[state, action, next]? Only if S = A does the shape not tell."""
    if reading.available.n_states != reading.available.n_actions:
        return False
    # A list of matrices, unlike nested lists, says by its form that there is one for each action.
    if isinstance(P, list | tuple):
        return getattr(P[0], "ndim", None) != 2
    return np.ndim(P) == 3


def _fingerprint(mdp: MDP) -> Array:
    """Two (S, A) tables that are equal for equal models, and almost surely differ for others."""
    positive = np.exp(irregular_vector(mdp.n_states))  # so that no mean is lost in its rounding
    means = stored_form(mdp).expect_table(positive)
    return np.where(mdp.rewards > -np.inf, [mdp.rewards, means], 0)


def _fingerprint_if_by_state(P: object, R: object) -> Array | None:
    """Those tables for P read as (S, A, S), or None if that is no valid model."""
    try:
        other = MDP._from_reading(read_arrays(P, R, "sas"), discount=0)
    except ValueError:
        return None
    return _fingerprint(other)
