"""What `solve` returns."""

# mypy takes `MadeWhenRead()` for a default value, and would ask for one in each later field.
# mypy: disable-error-code="misc"

from dataclasses import dataclass, fields
from enum import Enum
from typing import NamedTuple

import numpy as np

from gsovi.model.arrangements import Arrangement
from gsovi.model.arrays import Array, Index, Mask
from gsovi.solver.bound import Equation


class Stop(Enum):
    """Why the steps have ended. The value is a solution's `status`."""

    CONVERGED = "converged"
    AT_ROUNDING_LEVEL = "rounding"
    STALLED = "stalled"
    OUT_OF_STEPS = "max_iter"


class UnmadeTable(NamedTuple):
    """A number for each pair, and what it takes to make an (S, A) table of them. It holds no P."""

    numbers: Array | Mask
    arrangement: Arrangement
    gap: float  # the entry of an unavailable action
    shape: tuple[int, int]

    def make(self) -> Array:
        table = self.arrangement.to_table(np.asarray(self.numbers, float), self.gap)
        n_states, _ = self.shape
        return table[:n_states]  # without the end of an episode


class MadeWhenRead:
    """A field that may be given an `UnmadeTable`, and always reads as the array."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.kept_as = f"_{name}"

    def __set__(self, solution: object, table: Array | UnmadeTable) -> None:
        object.__setattr__(solution, self.kept_as, table)  # a solution is frozen

    def __get__(self, solution: object, owner: type) -> Array:
        if solution is None:
            raise AttributeError(self.kept_as)  # tells `dataclass` that there is no default
        table = getattr(solution, self.kept_as)
        if isinstance(table, UnmadeTable):
            table = table.make()
            self.__set__(solution, table)
        return table


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` returns. The (S, A) tables can dwarf the model, so they are made when read.

    Attributes:
        value: (S,) values, within `error_bound` of the solution in every state.
        policy: (S,) actions, greedy in `q`; the lowest index among equals.
        q: (S, A) Q-values, with -inf for an unavailable action.
        probabilities: (S, A) softmax of q / temperature. At temperature 0, all on `policy`.
        error_bound: A guarantee, rounding included, whether or not the run converged.
        converged: Whether `error_bound` is at most `tol`.
        iterations: The number of steps, each of which applies the Bellman operator once.
        history: The error bound at each step.
        status: Why the run stopped: "converged", "max_iter", "rounding" or "stalled".
    """

    value: Array
    policy: Index
    q: MadeWhenRead = MadeWhenRead()
    probabilities: MadeWhenRead = MadeWhenRead()
    error_bound: float
    converged: bool
    iterations: int
    history: Array
    status: str = "unknown"  # if it was built without one

    def __post_init__(self) -> None:
        if self.converged:
            object.__setattr__(self, "status", Stop.CONVERGED.value)

    @property
    def __dict__(self) -> dict[str, object]:  # type: ignore[override]
        """What `vars` gives, and so what `savemat` is handed: the fields, with the tables made."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Left to themselves, `pickle` and `copy` would write to `__dict__`."""
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        n_states, n_actions = self._q.shape  # type: ignore[attr-defined]  # without making it
        outcome = "converged" if self.converged else "NOT converged"
        steps = "1 step" if self.iterations == 1 else f"{self.iterations} steps"
        return (
            f"Solution for {n_states} states and {n_actions} actions: {outcome} after {steps}\n"
            f"  values from {self.value.min():.6g} to {self.value.max():.6g}, "
            f"error at most {self.error_bound:.2g}"
        )


def make_solution(
    equation: Equation, value: Array, q: Array, bounds: list[float], stop: Stop
) -> Solution:
    """From the last values and Q-values, which it may change, to the user's own states."""
    model = equation.model
    arrangement = model.arrangement
    bound = bounds[-1]

    # A terminal state is worth exactly 0. There can be one only if some value is that near to 0.
    if np.abs(value).min() <= bound:
        terminal = model.terminal(entropy_counts=equation.temperature > 0)
        value[terminal] = 0
        q[arrangement.spread(terminal) & (q > -np.inf)] = 0

    best = arrangement.first_best(q, arrangement.maximum(q))
    probabilities: Array | Mask | None = None
    if equation.temperature:
        _, probabilities = equation.maximum(q)
    if probabilities is None:
        probabilities = np.zeros(q.shape, bool)
        probabilities.put(best, True)

    shape = (model.n_own_states, arrangement.n_actions)
    return Solution(
        value=model.without_end(value),
        policy=model.without_end(arrangement.actions_at(best)),
        q=UnmadeTable(numbers=q, arrangement=arrangement, gap=-np.inf, shape=shape),
        probabilities=UnmadeTable(
            numbers=probabilities, arrangement=arrangement, gap=0.0, shape=shape
        ),
        error_bound=bound,
        converged=stop is Stop.CONVERGED,
        iterations=len(bounds),
        history=np.array(bounds),
        status=stop.value,
    )
