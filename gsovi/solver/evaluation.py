"""`evaluate`: what a policy is worth."""

import warnings

from gsovi.model.arrays import Array
from gsovi.model.mdp import MDP
from gsovi.solver.loop import ConvergenceWarning, solve_quietly
from gsovi.solver.options import require_mdp
from gsovi.solver.solution import Stop


def evaluate(mdp: MDP, policy: object) -> Array:
    """The (S,) values of following `policy`, to rounding level.

    A policy is (S,) actions, or an (S, A) table of their probabilities. A dict or a Series holds
    the actions' names. For a bound on the error of these values, call `solve(mdp.under(policy))`.
    """
    require_mdp(mdp)
    solution = solve_quietly(mdp.under(policy), tol=0)
    if Stop(solution.status) is Stop.STALLED:
        bound = solution.error_bound
        message = f"the values may be off by up to {bound:.3g}: that bound has stopped improving"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return solution.value
