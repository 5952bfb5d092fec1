"""The two ways to run an experiment: as the paper's numbers were made, and as we read its text.

An *algorithm* is "vi" (value iteration), "sovi" or "gsovi". It is an endless iterator of its
*iterates* Q₀, Q₁, …, and an *update* takes it from one to the next. An update of value iteration
is also called a *sweep*. Two numbers say how good an iterate Q is:

- its *error* is the distance from its row maxima to the *reference*, which is the optimal value
  V* or an estimate of it;
- its *residual* is ‖Q - UQ‖, which is 0 at the algorithm's own fixed point. Smoothing moves that
  point, so an error remains when the residual has gone.

A *protocol* settles the choices that the paper's text leaves open, such as the reference. A *trial*
is one random MDP under one protocol, and an entry of a table is a mean error over trials.
notebooks/by_hand.ipynb does all this in plain NumPy. `w` and `N` are as in `gsovi.operators`.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from types import SimpleNamespace

import numpy as np

import gsovi
from gsovi.arguments import read_table
from gsovi.model.arrays import Array
from gsovi.newton import Jacobian
from gsovi.operators import smoothed_q_bellman
from gsovi.paper.random_mdps import ALGORITHMS, Problem, random_problem
from gsovi.solver.evaluation import exact_value

CONVERGED = 1e-6  # a run counts as converged once its residual is this small
AT_REST = 1e-14  # an update that moves each Q-value by less than this share of it is rounding alone
CHECK_SPACING = 8  # a check for rest costs a sweep, so the next waits an eighth of the run so far


@dataclass(frozen=True)
class Protocol:
    """The four choices in which the protocols differ."""

    name: str
    exact_reference: bool  # V* itself, rather than some sweeps of value iteration from zero
    skips_last_update: bool  # "n iterations" means n - 1 updates
    shared_start: bool  # all algorithms start from one random Q₀, rather than each from its own
    jacobian: Jacobian  # "printed" is Algorithm 1's matrix, and "exact" is the derivative of U


# What the authors' code did. Only this one is compared with the paper's digits.
PUBLISHED = Protocol(
    name="published",
    exact_reference=False,
    skips_last_update=True,
    shared_start=False,
    jacobian="printed",
)
# Our reading of the paper's text.
CORRECTED = Protocol(
    name="corrected",
    exact_reference=True,
    skips_last_update=False,
    shared_start=True,
    jacobian="exact",
)
PROTOCOLS = (PUBLISHED, CORRECTED)
# The authors' protocol with one choice corrected at a time, to show which of them matters.
SINGLE_CHANGES = (
    replace(PUBLISHED, name="the exact reference", exact_reference=True),
    replace(PUBLISHED, name="one more update", skips_last_update=False),
    replace(PUBLISHED, name="a shared start", shared_start=True),
    replace(PUBLISHED, name="the exact Jacobian", jacobian="exact"),
)


def after(updates: int, iterates: Iterator[Array]) -> Array:
    """The iterate that so many updates produce."""
    return next(islice(iterates, updates, None))


def outcome(updates: int, iterates: Iterator[Array]) -> Array:
    """What `after` gives, to rounding level, but sooner.

    It stops once the iterates are at rest: when an update changes them only by rounding.
    """
    q = next(iterates)
    next_check = 0
    for n in range(updates):
        previous = q
        q = next(iterates)
        if n == next_check:
            if np.allclose(q, previous, rtol=AT_REST, atol=0):
                break
            next_check += 1 + n // CHECK_SPACING
    return q


def distance(x: Array, y: Array) -> float:
    """The max-norm distance, which the paper uses throughout.

    An entry that is -inf in both belongs to an unavailable action, and does not count.
    """
    if np.count_nonzero(x == -np.inf):  # a quick look first, since timed loops call this
        unavailable = np.isneginf(x) & np.isneginf(y)
        x = np.where(unavailable, 0, x)
        y = np.where(unavailable, 0, y)
    return float(np.abs(x - y).max())


def residual(mdp: gsovi.MDP, q: Array, w: float, N: float) -> float:
    """‖q - Uq‖ over the available actions, which is 0 at the fixed point."""
    q = read_table(mdp, q, "q", unavailable=-np.inf)
    return distance(q, smoothed_q_bellman(mdp, q, w, N))


def steps_to_converge(
    mdp: gsovi.MDP, iterates: Iterator[Array], w: float, N: float, most: int
) -> float:
    """The updates that take the residual down to CONVERGED, or NaN if `most` are too few."""
    for updates, q in enumerate(islice(iterates, most + 1)):
        if residual(mdp, q, w, N) <= CONVERGED:
            return updates
    return math.nan


def policy_loss(mdp: gsovi.MDP, q: Array, v_star: Array) -> float:
    """The most that is lost, from any state, by taking the actions that look best in q."""
    policy = read_table(mdp, q, "q", unavailable=-np.inf).argmax(axis=1)
    return distance(v_star, gsovi.evaluate(mdp, policy))


# The trials of one MDP follow each other, so these two need only remember their last answer.
@functools.lru_cache(maxsize=1)
def _optimal_value(mdp: gsovi.MDP) -> Array:
    return exact_value(mdp)


@functools.lru_cache(maxsize=1)
def _value_after_sweeps(mdp: gsovi.MDP, sweeps: int) -> Array:
    iterates = gsovi.value_iteration(mdp, np.zeros(mdp.rewards.shape))
    return outcome(sweeps, iterates).max(axis=1)


class Trial:
    """MDP number k under one protocol. `sweeps` makes the reference, unless that is exact."""

    def __init__(
        self, k: int, problem: Problem, protocol: Protocol, sweeps: int | None = None
    ) -> None:
        self.k = k
        self.protocol = protocol
        self.sweeps = sweeps
        self.mdp = problem.mdp
        self.draws = problem.draws  # a random Q₀ for each algorithm
        self.w_star = gsovi.optimal_relaxation(self.mdp)
        self.v_star = _optimal_value(self.mdp).copy()

    @functools.cached_property
    def reference(self) -> Array:
        """The values from which errors are measured."""
        if self.protocol.exact_reference:
            return self.v_star.copy()
        if not self.sweeps:
            raise ValueError(
                f"the protocol {self.protocol.name!r} measures errors from sweeps of value "
                "iteration: set the parameter reference_sweeps, or give Trial its sweeps"
            )
        return _value_after_sweeps(self.mdp, self.sweeps).copy()

    @property
    def reference_gap(self) -> float:
        """The reference's own error."""
        return distance(self.reference, self.v_star)

    def start(self, algorithm: str) -> Array:
        """The algorithm's Q₀. If that is shared, or none was drawn, it is value iteration's."""
        has_its_own = algorithm in self.draws and not self.protocol.shared_start
        return self.draws[algorithm if has_its_own else "vi"]

    def updates(self, iterations: int) -> int:
        """How many updates a table's "n iterations" stands for."""
        return iterations - 1 if self.protocol.skips_last_update else iterations

    def relaxation(self, w: float | str) -> float:
        """The number that a parameter `w` stands for: the text "w*" means this MDP's own w*."""
        return self.w_star if w == "w*" else float(w)

    def capped(self, w: float | str) -> float:
        """That number, lowered to w* if it is larger."""
        return min(self.relaxation(w), self.w_star)

    def allows(self, w: float | str) -> bool:
        """Is it at most w*, as the paper's theorems require?"""
        return self.relaxation(w) <= self.w_star

    def error(self, q: Array) -> float:
        """The paper's E: the distance from the reference to the row maxima of q."""
        return distance(self.reference, q.max(axis=1))

    def run(
        self, setting: str, algorithm: str, iterations: int, N: float = math.inf, w: float | str = 1
    ) -> dict[str, str | float]:
        """Run one algorithm, and return a row of results. Its error is NaN if w exceeds w*.

        `setting` only labels the row, as in "N=20". An `algorithm` that is not one of the paper's
        is a label too, for Newton's method with the given N and w.
        """
        if algorithm not in ALGORITHMS and not math.isfinite(N):
            raise ValueError(
                f'there is no algorithm {algorithm!r}: the names are "vi", "sovi" and "gsovi". '
                "Any other is a label for Newton's method, and needs a finite N"
            )
        if not self.allows(w):
            return self.describe(setting, algorithm, None, N, w)
        q0 = self.start(algorithm)
        w = self.relaxation(w)
        jacobian = self.protocol.jacobian
        if algorithm == "vi":
            iterates = gsovi.value_iteration(self.mdp, q0)
        else:
            iterates = gsovi.second_order_value_iteration(self.mdp, q0, N, w, jacobian)
        q = outcome(self.updates(iterations), iterates)
        return self.describe(setting, algorithm, q, N, w)

    def describe(
        self, setting: str, algorithm: str, q: Array | None, N: float, w: float | str
    ) -> dict[str, str | float]:
        """The row of results for a run that ended at q, which is None if w exceeds w*."""
        error = remaining = math.nan
        if q is not None:
            error = self.error(q)
            remaining = residual(self.mdp, q, self.relaxation(w), N)
        return {
            "protocol": self.protocol.name,
            "setting": setting,
            "algorithm": algorithm,
            "mdp": self.k,
            "reference_gap": self.reference_gap,
            "w_star": self.w_star,
            "allowed": q is not None,
            "error": error,
            "residual": remaining,
        }


def problems(p: SimpleNamespace, n_states: int | None = None) -> Iterator[tuple[int, Problem]]:
    """The numbered MDPs that a notebook's parameters `p` ask for, or those with `n_states`."""
    for k in range(p.first_mdp, p.first_mdp + p.n_mdps):
        yield k, random_problem(k, n_states or p.n_states, p.n_actions, p.discount, p.low)


def trials(
    p: SimpleNamespace, n_states: int | None = None, protocols: tuple[Protocol, ...] = PROTOCOLS
) -> Iterator[Trial]:
    """Each of those MDPs under each protocol."""
    sweeps = getattr(p, "reference_sweeps", None)  # a notebook with exact references has none
    for k, problem in problems(p, n_states):
        for protocol in protocols:
            yield Trial(k, problem, protocol, sweeps)
