"""`evaluate`: what a policy is worth. That is V from (I - γP) V = r, for the policy's P and r."""

import math
import warnings
from functools import partial

import numpy as np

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
TRUSTED = 1e-10  # an error of this share of the largest value leaves it nine right digits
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
    return exact_value(from_stored(with_one_action(model, chain)), stacklevel=3)


def exact_value(mdp: MDP, stacklevel: int = 2) -> Array:
    """V*, by policy iteration, to the rounding level of each state's own value."""
    solution = solve_quietly(mdp, tol=0)
    bound = solution.error_bound
    lost_digits = mdp.discount > NEAR_ONE and bound > TRUSTED * max_norm(solution.value)
    if lost_digits or solution.status == Stop.STALLED.value:
        message = f"the values may be off by up to {bound:.3g}: that bound has stopped improving"
        warnings.warn(message, ConvergenceWarning, stacklevel)
    return solution.value


def _solve_directly(model: StoredModel, chain: Chain) -> Array:
    gamma = model.discount
    largest_possible = max_norm(chain.rewards) / (1 - gamma)
    if largest_possible > LARGEST_VALUE:
        raise NeedsSteps  # which refuse such rewards

    solve = _solver(model, chain)
    value = solve(chain.rewards)
    if gamma > CORRECT_ABOVE:
        _correct(value, solve, chain, gamma)

    # A factorisation that exchanges rows can leave some rounding in a terminal state.
    near_zero = value[np.abs(value) < TRUSTED * largest_possible]
    if np.count_nonzero(near_zero):
        value[_terminal(model, chain)] = 0
    return value


def _solver(model: StoredModel, chain: Chain) -> Solver:
    """Paths if the policy leaves nothing to chance, and otherwise a factorisation."""
    gamma = model.discount
    if is_deterministic(chain.P):
        return partial(follow_paths, chain.P.indices, gamma, accuracy=0)

    # The steps shift all values alike, by 1 / (1 - γ) times their rounding. That would drown the
    # values of episodes, which stay small, so those are worth a direct solve at any cost.
    cost_limit = STEPS_CALL + STEPS_PER_STATE * model.arrangement.n_states
    if gamma > NEAR_ONE and _terminal(model, chain).any():
        cost_limit = math.inf

    M = gamma * chain.P
    plan = plan_factoring(M, cost_limit)
    if plan.cost > cost_limit:
        raise NeedsSteps
    return partial(solve_shifted, M, plan=plan)


@np.errstate(all="ignore")  # corrections that diverge are never trusted
def _correct(value: Array, solve: Solver, chain: Chain, gamma: float) -> None:
    """Solve for the residual and add that to `value`, until it no longer matters.

    The residual is taken from differences of values, as in `Equation.moved`, to keep its digits.
    """
    r = chain.rewards
    # Where rewards cancel, their own rounding still adds up, and no correction removes that.
    noise = ROUNDOFF * max_norm(solve(np.abs(r))) if gamma > NEAR_ONE else 0
    for _ in range(MOST_CORRECTIONS):
        drift, _sizes = deviations(chain.P, value, centres=value)
        correction = solve(r + gamma * drift - (1 - gamma) * value)
        value += correction
        if max_norm(correction) + noise <= TRUSTED * max_norm(value) < math.inf:
            return
    raise NeedsSteps


def _terminal(model: StoredModel, chain: Chain) -> Mask:
    return with_one_action(model, chain).terminal(entropy_counts=False)
