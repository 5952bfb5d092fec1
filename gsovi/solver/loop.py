"""`solve`: back up, decide whether to stop, take a step."""

import math
import sys
import warnings

import numpy as np
from numpy.typing import ArrayLike

from gsovi.model.arrays import Array, extremes, max_norm
from gsovi.model.mdp import MDP, stored_form
from gsovi.solver.bound import ROUND_UP, Backup, Equation
from gsovi.solver.options import checked_options, starting_point
from gsovi.solver.refine import refinements
from gsovi.solver.solution import Solution, Stop, make_solution
from gsovi.solver.step import Stepper

# Steps that may pass without a better bound. Two more are allowed for each state, since a reward's
# effect may travel only one state in each step, and may have more than one journey to make.
PATIENCE = 1000
DIVERGED = 4  # rounding of so many times the best bound; a new origin alone may triple the bound
AIM_BELOW = 3  # a step aims this far below what would end the run, so that it seldom just misses


class ConvergenceWarning(UserWarning):
    """`solve` stopped before its error bound reached `tol`."""


def solve(
    mdp: MDP,
    tol: float = 1e-6,
    temperature: float = 0.0,
    max_iter: int | None = None,
    initial_value: ArrayLike | None = None,
    progress: bool = False,
) -> Solution:
    """Solve V = temperature · log Σ_a exp(Q / temperature), where Q = r + γPV.

    At temperature 0 that is the Bellman equation, and the method is policy iteration with
    inexact evaluation. If `tol` is not reached, a `ConvergenceWarning` says why.

    Args:
        mdp: The model.
        tol: The max-norm error to certify.
        temperature: How much the maximum is smoothed, which is 1/N in the paper; 0 or more.
        max_iter: The most steps to take, or None for no limit. Each applies the Bellman operator
            once, and the first does so to the starting point.
        initial_value: An (S,) guess, such as the solution of a similar model.
        progress: Print the bound at each step, on standard error.
    """
    tol, temperature = checked_options(mdp, tol, temperature, max_iter)
    solution = solve_quietly(mdp, tol, temperature, max_iter, initial_value, progress)
    if not solution.converged:
        reason = _explain(mdp, solution)
        message = f"the error bound is {solution.error_bound:.3g}, above tol = {tol:g}: {reason}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return solution


def solve_quietly(
    mdp: MDP,
    tol: float,
    temperature: float = 0.0,
    max_iter: int | None = None,
    initial_value: ArrayLike | None = None,
    progress: bool = False,
) -> Solution:
    """`solve` for options that have been checked, and without its warning."""
    equation = Equation(stored_form(mdp), temperature)
    history = History(max_iter, progress)

    # Take Newton's steps until the error bound is small enough, or there is a reason to give up.
    with np.errstate(over="ignore", invalid="ignore"):  # a run that diverges shows it in its bound
        value, q, stop = _iterate(
            equation, starting_point(mdp, temperature, initial_value), tol, history
        )

    # A huge value in one state may be what blocks `tol`, and the steps have then spread its
    # rounding to the other states. Take that out again.
    if stop is Stop.AT_ROUNDING_LEVEL:
        value, q = _refine(equation, value, q, tol, history)
    return make_solution(equation, value, q, history.bounds, stop)


class History:
    """The error bound after each step of a run."""

    def __init__(self, max_iter: int | None, progress: bool) -> None:
        self.max_iter = max_iter
        self.progress = progress
        self.bounds: list[float] = []
        self.best = np.inf
        self.steps_since_best = 0

    def record(self, bound: float) -> None:
        self.bounds.append(float(bound))
        self.steps_since_best += 1
        if bound < self.best:
            self.best = bound
            self.steps_since_best = 0
        if self.progress:
            print(f"step {len(self.bounds)}: error at most {bound:.2e}", file=sys.stderr)

    @property
    def last_is_best(self) -> bool:
        return self.steps_since_best == 0

    @property
    def is_full(self) -> bool:
        return len(self.bounds) == self.max_iter


def _iterate(
    equation: Equation, v: Array, tol: float, history: History
) -> tuple[Array, Array, Stop]:
    """Improve v until there is a reason to stop. Returns values, Q-values and that reason."""
    stepper = Stepper(equation.model, smooth=equation.temperature > 0)
    v = _centred(v)
    while True:
        backup = equation.backup(v)
        history.record(backup.bound)
        if history.last_is_best:
            best = (equation, v)
        stop = _reason_to_stop(backup, tol, history)
        if stop is not None:
            break

        if _rounding_is_in_the_way(backup, history):
            # Go on with the equation for V less the present estimate. That is tiny, so it rounds
            # far less. The estimate is the new origin.
            equation = equation.moved(backup)
            v = np.zeros_like(v)
        else:
            # The bound shrinks with the residual's span, so this says which span would end the run.
            span_per_error = backup.span / backup.half_width
            final_span = span_per_error * max(tol, backup.rounding)
            v = _centred(v + stepper.step(backup, final_span / AIM_BELOW))
        del backup  # before the next is made: its arrays are as large as the model's

    # The bound may rise for many steps while the policy improves, so the last iterate is kept
    # unless it has led nowhere, or is lost in its own rounding. Then the best one takes its place.
    if stop is Stop.STALLED or backup.rounding > DIVERGED * history.best:
        del backup
        equation, v = best
        backup = equation.backup(v)
        history.bounds[-1] = backup.bound
    return equation.estimate(backup), equation.q_values(backup), stop


def _reason_to_stop(backup: Backup, tol: float, history: History) -> Stop | None:
    if backup.bound <= tol:
        return Stop.CONVERGED
    if not math.isfinite(backup.bound):
        return Stop.STALLED
    steps_could_help = backup.half_width > backup.rounding
    if not (steps_could_help or backup.new_origin_could_help):
        return Stop.AT_ROUNDING_LEVEL
    if history.steps_since_best >= PATIENCE + 2 * len(backup.tv):
        return Stop.STALLED
    if history.is_full:
        return Stop.OUT_OF_STEPS
    return None


def _rounding_is_in_the_way(backup: Backup, history: History) -> bool:
    dominates_the_bound = backup.half_width <= backup.rounding
    # Among tied actions, rounding can also send the policy round in circles. The signs are a bound
    # that has got no better, and a residual that the rounding in v alone could explain.
    circling = not history.last_is_best and backup.span <= backup.removable_rounding
    # Near γ = 1 both signs show just after a move, when another would only start the steps afresh.
    return dominates_the_bound or (circling and backup.new_origin_could_help)


def _centred(v: Array) -> Array:
    """The bounds ignore a constant in v, and a small v rounds less."""
    low, high = extremes(v)
    return v - (low + high) / 2


def _refine(
    equation: Equation, value: Array, q: Array, tol: float, history: History
) -> tuple[Array, Array]:
    """Take the steps of refine.py. They give no bound, so the last one grows by what they move."""
    certified = value
    certified_bound = history.bounds[-1]
    steps = refinements(equation.model, equation.temperature, certified, tol)
    while not history.is_full:
        backup = next(steps, None)
        if backup is None:
            break
        moved = max_norm(backup.tv - certified)
        if not moved <= certified_bound:  # the solution is not that far off, so rounding has won
            break
        value, q = backup.tv, backup.q
        history.record((certified_bound + moved) * ROUND_UP)
    return value, q


def _explain(mdp: MDP, solution: Solution) -> str:
    stop = Stop(solution.status)
    if stop is Stop.OUT_OF_STEPS:
        return f"max_iter = {solution.iterations} was reached"
    if stop is Stop.STALLED:
        return "the bound has stopped improving"
    largest = np.abs(solution.value).argmax()
    return (
        "tol is below the rounding level of this model in float64. That is set by its "
        f"largest value, {solution.value[largest]:.3g} in state {mdp.states[largest]}"
    )
