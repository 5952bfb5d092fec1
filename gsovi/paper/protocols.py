"""The two ways to run an experiment: as its numbers were made, and as we read its text."""

import functools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from types import SimpleNamespace
from typing import Any

import numpy as np

import gsovi
from gsovi.linear import solve_shifted
from gsovi.model.arrays import Array
from gsovi.model.mdp import stored_form
from gsovi.newton import Jacobian
from gsovi.operators import smoothed_q_bellman
from gsovi.paper.random_mdps import Problem, random_problem

CONVERGED = 1e-6  # a run counts as converged once its residual is this small
AT_REST = 1e-14  # an update that moves each Q-value by less than this share of it is rounding alone
LOOK_SPACING = 8  # a look for rest costs a sweep, so the next waits an eighth of the run so far


@dataclass(frozen=True)
class Protocol:
    """The four choices in which the protocols differ. See notebooks/protocol.ipynb."""

    name: str
    exact_reference: bool
    skips_last_update: bool
    shared_start: bool
    jacobian: Jacobian


PUBLISHED = Protocol(
    "published",
    exact_reference=False,
    skips_last_update=True,
    shared_start=False,
    jacobian="printed",
)
CORRECTED = Protocol(
    "corrected",
    exact_reference=True,
    skips_last_update=False,
    shared_start=True,
    jacobian="exact",
)
PROTOCOLS = (PUBLISHED, CORRECTED)
SINGLE_CHANGES = (
    replace(PUBLISHED, name="the exact reference", exact_reference=True),
    replace(PUBLISHED, name="the last update", skips_last_update=False),
    replace(PUBLISHED, name="a shared start", shared_start=True),
    replace(PUBLISHED, name="the exact Jacobian", jacobian="exact"),
)


def after(updates: int, iterates: Iterator[Array]) -> Array:
    """The iterate that so many updates produce."""
    return next(islice(iterates, updates, None))


def outcome(updates: int, iterates: Iterator[Array]) -> Array:
    """What `after` gives, to rounding level, without the updates that follow coming to rest."""
    q = next(iterates)
    next_look = 0
    for n in range(updates):
        previous, q = q, next(iterates)
        if n == next_look:
            if np.allclose(q, previous, rtol=AT_REST, atol=0):
                break
            next_look += 1 + n // LOOK_SPACING
    return q


def distance(x: Array, y: Array) -> float:
    """The max-norm distance, which the paper uses throughout."""
    return float(np.abs(x - y).max())


def residual(mdp: gsovi.MDP, q: Array, w: float, N: float) -> float:
    """‖q - Uq‖, which is 0 at the fixed point."""
    return distance(q, smoothed_q_bellman(mdp, q, w, N))


def steps_to_converge(
    mdp: gsovi.MDP, iterates: Iterator[Array], w: float, N: float, most: int
) -> float:
    """The updates that take the residual down to CONVERGED, or NaN if `most` are too few."""
    residuals = (residual(mdp, q, w, N) for q in islice(iterates, most + 1))
    return next((n for n, left in enumerate(residuals) if left <= CONVERGED), math.nan)


def exact_value(mdp: gsovi.MDP) -> Array:
    """V*, by policy iteration, to the rounding level of each state's own value."""
    with warnings.catch_warnings():
        # Reaching that level is what a tol of 0 asks for. Any other reason to stop is passed on.
        warnings.filterwarnings("ignore", ".*rounding level", gsovi.ConvergenceWarning)
        return gsovi.solve(mdp, tol=0).value


def policy_loss(mdp: gsovi.MDP, q: Array, v_star: Array) -> float:
    """The most that is lost, from any state, by taking the actions that look best in q."""
    greedy = np.where(np.isfinite(mdp.rewards), q, -np.inf).argmax(axis=1)
    M = stored_form(mdp).mix_table(mdp.discount * (np.arange(mdp.n_actions) == greedy[:, None]))
    return distance(v_star, solve_shifted(M, mdp.rewards[np.arange(len(q)), greedy]))


@functools.lru_cache(maxsize=2)  # the trials of one MDP follow each other
def _reference(mdp: gsovi.MDP, sweeps: int | None) -> Array:
    if sweeps is None:
        return exact_value(mdp)
    return outcome(sweeps, gsovi.value_iteration(mdp, np.zeros(mdp.rewards.shape))).max(axis=1)


class Trial:
    """One MDP under one protocol. `sweeps` makes the reference, unless that is exact."""

    def __init__(
        self, k: int, problem: Problem, protocol: Protocol, sweeps: int | None = None
    ) -> None:
        self.k, self.protocol, self.sweeps = k, protocol, sweeps
        self.mdp, self.draws = problem
        self.w_star = gsovi.optimal_relaxation(self.mdp)
        self.v_star = _reference(self.mdp, None).copy()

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
        return _reference(self.mdp, self.sweeps).copy()

    def start(self, algorithm: str) -> Array:
        return self.draws["vi" if self.protocol.shared_start else algorithm]

    def relaxation(self, w: float | str) -> float:
        """The number that a parameter `w` stands for on this MDP."""
        return self.w_star if w == "w*" else float(w)

    def capped(self, w: float | str) -> float:
        return min(self.relaxation(w), self.w_star)

    def allows(self, w: float | str) -> bool:
        return self.relaxation(w) <= self.w_star

    def error(self, q: Array) -> float:
        """The paper's E: the distance from the reference to the row maxima of q."""
        return distance(self.reference, q.max(axis=1))

    def run(
        self, setting: str, algorithm: str, iterations: int, N: float = math.inf, w: float | str = 1
    ) -> dict[str, Any]:
        """One entry of a table, on this MDP. Its error is NaN if w exceeds w*."""
        row = {
            "protocol": self.protocol.name,
            "setting": setting,
            "algorithm": algorithm,
            "mdp": self.k,
            "reference_gap": distance(self.reference, self.v_star),
            "w_star": self.w_star,
            "allowed": self.allows(w),
        }
        if not self.allows(w):
            return row | {"error": math.nan, "residual": math.nan}
        mdp, q0, w = self.mdp, self.start(algorithm), self.relaxation(w)
        if algorithm == "vi":
            iterates = gsovi.value_iteration(mdp, q0)
        else:
            iterates = gsovi.second_order_value_iteration(mdp, q0, N, w, self.protocol.jacobian)
        q = outcome(iterations - self.protocol.skips_last_update, iterates)
        return row | {"error": self.error(q), "residual": residual(mdp, q, w, N)}


def problems(p: SimpleNamespace, n_states: int | None = None) -> Iterator[tuple[int, Problem]]:
    """The numbered MDPs that a notebook's parameters `p` ask for."""
    for k in range(p.first_mdp, p.first_mdp + p.n_mdps):
        yield k, random_problem(k, n_states or p.n_states, p.n_actions, p.discount, p.low)


def trials(
    p: SimpleNamespace, n_states: int | None = None, protocols: tuple[Protocol, ...] = PROTOCOLS
) -> Iterator[Trial]:
    """Each of those MDPs under each protocol."""
    for k, problem in problems(p, n_states):
        for protocol in protocols:
            yield Trial(k, problem, protocol, getattr(p, "reference_sweeps", None))
