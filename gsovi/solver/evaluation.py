"""`evaluate`: what a policy is worth. That is V from (I - γP) V = r, for the policy's P and r."""

import math
import warnings
from functools import partial

import numpy as np
from scipy import sparse

from gsovi.linear import FACTORING_ERRORS, Solver, plan_factoring, solve_shifted
from gsovi.model.arrays import ROUNDOFF, Array, Mask, deviations, is_deterministic, max_norm
from gsovi.model.mdp import MDP, from_stored, stored_form
from gsovi.model.policy import Chain, read_policy, with_one_action
from gsovi.model.stored import StoredModel
from gsovi.solver.iterative import follow_paths
from gsovi.solver.loop import ConvergenceWarning, solve_quietly
from gsovi.solver.options import LARGEST_VALUE, require_mdp
from gsovi.solver.solution import Stop

# A solve loses as many digits as 1 / (1 - γ) has.
CORRECT_ABOVE = 0.99  # the discount from which it would lose over two
NEAR_ONE = 0.99999  # beyond this, the steps of `solve` may leave fewer than nine
NINE_DIGITS = 1e-9  # the share of the largest value by which any may be off, without a warning
SETTLED = 1e-10  # a correction of this share of a value is the last that it needs
MOST_CORRECTIONS = 35  # enough to get there, if each halves the error

# What those steps usually cost, in the nanoseconds of gsovi/linear.py.
STEPS_CALL = 3e6
STEPS_PER_STATE = 3000


class NeedsSteps(Exception):
    """A direct solve would be dear, or cannot be trusted."""


def evaluate(mdp: MDP, policy: object) -> Array:
    """The (S,) values of following `policy`, to rounding level.

    A policy is (S,) actions, or an (S, A) table of their probabilities. A dict or a Series holds
    the actions' names. For a bound on the error of these values, call `solve(mdp.under(policy))`.
    """
    require_mdp(mdp)
    model = stored_form(mdp)
    chain = read_policy(model, policy)
    try:
        return model.without_end(_solve_directly(model, chain))
    except (NeedsSteps, ValueError, *FACTORING_ERRORS):  # the second: a factor would not fit
        pass
    return exact_value(from_stored(with_one_action(model, chain)), stacklevel=4)


def exact_value(mdp: MDP, stacklevel: int = 3) -> Array:
    """V*, by policy iteration, to the rounding level of each state's own value."""
    solution = solve_quietly(mdp, tol=0)
    if mdp.discount > NEAR_ONE or solution.status == Stop.STALLED.value:
        _warn_if_too_large(solution.error_bound, solution.value, stacklevel)
    return solution.value


def _solve_directly(model: StoredModel, chain: Chain) -> Array:
    gamma = model.discount
    largest_possible = max_norm(chain.rewards) / (1 - gamma)
    if largest_possible > LARGEST_VALUE:
        raise NeedsSteps  # which refuse such rewards

    solve = _solver(model, chain)
    value = solve(chain.rewards)
    if gamma > NEAR_ONE:
        value, noise = _settled(value, solve, chain, gamma)
        _warn_if_too_large(noise.max(), value, stacklevel=4)
    elif gamma > CORRECT_ABOVE:
        value = _corrected(value, solve, chain, gamma)

    # A factorisation that exchanges rows can leave some rounding in a terminal state.
    near_zero = value[np.abs(value) < SETTLED * largest_possible]
    if np.count_nonzero(near_zero):
        value[_terminal(model, chain)] = 0
    return value


def _solver(model: StoredModel, chain: Chain) -> Solver:
    """Paths if the policy leaves nothing to chance, and otherwise a factorisation."""
    gamma = model.discount
    if is_deterministic(chain.P):
        return partial(follow_paths, chain.P.indices, gamma, accuracy=0)

    M = gamma * chain.P
    cost_limit = STEPS_CALL + STEPS_PER_STATE * model.arrangement.n_states
    if gamma > NEAR_ONE and (terminal := _terminal(model, chain)).any():
        # Terminal states are worth 0, and with their columns the system is nearly singular.
        M = M @ sparse.diags_array(~terminal, dtype=float)  # type: ignore[assignment]
        # The steps shift all values alike, by 1 / (1 - γ) times their rounding. That would drown
        # those of episodes, which stay small.
        cost_limit = math.inf
    plan = plan_factoring(M, cost_limit)
    if plan.cost > cost_limit:
        raise NeedsSteps
    return partial(solve_shifted, M, plan=plan)


def _corrected(value: Array, solve: Solver, chain: Chain, gamma: float) -> Array:
    """The values with the solution for their residual added.

    That is taken from differences of values, as in `Equation.moved`, to keep its digits.
    """
    drift, _sizes = deviations(chain.P, value, centres=value)
    return value + solve(chain.rewards + gamma * drift - (1 - gamma) * value)


@np.errstate(all="ignore")  # corrections that diverge never settle
def _settled(value: Array, solve: Solver, chain: Chain, gamma: float) -> tuple[Array, Array]:
    """The values once corrections no longer move any of them, and the noise that is left."""
    sizes = np.abs(chain.rewards)
    noise = ROUNDOFF * solve(sizes)  # where rewards cancel, their rounding still adds up
    floor = sizes.min(where=sizes > 0, initial=1)  # or a value of 0 might never settle
    for _ in range(MOST_CORRECTIONS):
        before = value
        value = _corrected(before, solve, chain, gamma)
        if np.allclose(before, value, rtol=SETTLED, atol=noise + SETTLED * floor):
            return value, noise
    raise NeedsSteps


def _terminal(model: StoredModel, chain: Chain) -> Mask:
    return with_one_action(model, chain).terminal(entropy_counts=False)


def _warn_if_too_large(error: float, value: Array, stacklevel: int) -> None:
    if not error <= NINE_DIGITS * max_norm(value):  # written so that a NaN warns too
        message = f"the values may be off by up to {error:.3g}: they have stopped improving"
        warnings.warn(message, ConvergenceWarning, stacklevel)
