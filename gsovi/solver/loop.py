"""`solve`: Newton's method on the smoothed Bellman equation, down to temperature 0."""

import math
import sys
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from gsovi.linear import solve_shifted
from gsovi.model.arrays import ROUNDOFF, Array, extremes, max_norm
from gsovi.model.inputs import real_array, real_number
from gsovi.model.mdp import MDP, stored_form
from gsovi.solver.bound import Equation
from gsovi.solver.solution import Solution, make_solution
from gsovi.solver.step import Stepper

LARGEST = 1e290  # values beyond this would leave no room for the arithmetic on them
PATIENCE = 1000  # steps without a better bound, on top of one for each state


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
        temperature: 1/N in the paper's notation; 0 or more.
        max_iter: The most steps to take, or None for no limit.
        initial_value: An (S,) guess, such as the solution of a similar model.
        progress: Print the bound at each step, on standard error.
    """
    tol, temperature = _checked_options(mdp, tol, temperature, max_iter)
    model = stored_form(mdp)
    v = _starting_point(mdp, temperature, initial_value)
    equation, stepper = Equation(model, temperature), Stepper(model, soft=temperature > 0)
    history: list[float] = []
    best = 0

    def record(bound: float) -> None:
        history.append(float(bound))
        if progress:
            print(f"step {len(history)}: error at most {bound:.2e}", file=sys.stderr)

    while True:
        backup = equation.backup(v)
        record(backup.bound)
        best = len(history) - 1 if backup.bound < history[best] else best
        at_rounding = max(backup.unfinished, 10 * backup.noise) <= backup.rounding
        stalled = len(history) - best > PATIENCE + len(v)
        if backup.bound <= tol or at_rounding or stalled or len(history) == max_iter:
            break
        # Among tied actions, rounding noise can send the policy round in circles.
        circling = best < len(history) - 1 and backup.span <= backup.noise
        if circling or backup.unfinished <= backup.rounding:
            equation.move_origin(backup)
            v = np.zeros_like(v)
        else:
            # The span of the residual that would end the run, with a margin.
            goal = backup.span / backup.unfinished * max(tol, backup.rounding) / 3
            v = _centred(v + stepper.step(backup, goal))
        del backup  # its arrays are as large as the model's

    value, q = equation.estimate(backup), equation.q_values(backup)
    if backup.bound > tol:
        reason = f"max_iter = {max_iter} was reached"
        if stalled:
            reason = "the bound has stopped improving"
        if at_rounding:
            estimate, room = value, None if max_iter is None else max_iter - len(history)
            for refined in islice(_refinements(Equation(model, temperature), value, tol), room):
                value, q = refined
                record((backup.bound + max_norm(value - estimate)) * (1 + 1e-14))
            largest = int(np.abs(value).argmax())
            reason = (
                "tol is below the rounding level of this model in float64. That is set by its "
                f"largest value, {value[largest]:.3g} in state {largest}"
            )
        message = f"the error bound is {history[-1]:.3g}, above tol = {tol:g}: {reason}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    del backup
    return make_solution(equation, value, q, history, history[-1] <= tol)


def _refinements(equation: Equation, v: Array, tol: float) -> Iterator[tuple[Array, Array]]:
    """Values and Q-values of exact Newton steps that ignore each state's own rounding noise.

    The main loop treats all states alike, so one huge value leaves its rounding in the others.
    """
    model, layout, gamma = equation.model, equation.model.arrangement, equation.model.discount
    for step in range(PATIENCE):
        backup = equation.backup(v)
        if step:
            yield backup.tv, backup.q
        weights = backup.weights
        if weights is None:
            weights = np.zeros(backup.q.shape)
            weights.put(layout.first_best(backup.q, backup.tv), 1)
        M, d = model.mix(gamma * weights), backup.tv - v
        size = M @ np.abs(v) + np.abs(v) + max(tol, ROUNDOFF)
        d[np.abs(d) <= 2 * (model.sum_roundoff * size + equation.softening_error)] = 0
        if not d.any():
            return
        try:
            v = v + solve_shifted(M, d)
        except (ValueError, RuntimeError):  # too large to factor, or γ is within rounding of 1
            return


def _centred(v: Array) -> Array:
    """The bounds ignore a constant in v, and a small v rounds less."""
    return v - sum(extremes(v)) / 2


def _checked_options(
    mdp: MDP, tol: float, temperature: float, max_iter: int | None
) -> tuple[float, float]:
    if not isinstance(mdp, MDP):
        raise TypeError(f"mdp must be a gsovi.MDP(P, R, discount), got {type(mdp).__name__}")
    tol, temperature = real_number(tol, "tol"), real_number(temperature, "temperature")
    if not tol >= 0:
        raise ValueError(f"tol must be 0 or more, got {tol}")
    if not 0 <= temperature < math.inf:
        raise ValueError(f"temperature must be finite and 0 or more, got {temperature}")
    whole = isinstance(max_iter, int | np.integer) and not isinstance(max_iter, bool)
    if max_iter is not None and not (whole and max_iter >= 1):
        raise ValueError(f"max_iter must be None or a whole number, 1 or more, got {max_iter!r}")
    return tol, temperature


def _starting_point(mdp: MDP, temperature: float, initial_value: ArrayLike | None) -> Array:
    """The caller's guess, or else the best reward in each state."""
    model, largest = stored_form(mdp), LARGEST * (1 - mdp.discount)
    v = model.arrangement.maximum(model.rewards)
    if max(max_norm(v), temperature * math.log(mdp.n_actions)) > largest:
        raise ValueError("R or temperature is so large that the values could overflow; rescale it")
    if initial_value is None:
        return _centred(v)
    guess = real_array(initial_value, "initial_value")
    if guess.shape != (mdp.n_states,):
        raise ValueError(
            f"initial_value must have shape (S,) = {(mdp.n_states,)}, got {guess.shape}"
        )
    if not (fine := np.abs(guess) < largest).all():
        raise ValueError(
            f"initial_value is {guess[fine.argmin()]} at state {fine.argmin()}: "
            "expected a finite number, well clear of overflow"
        )
    return _centred(model.with_end(guess))
