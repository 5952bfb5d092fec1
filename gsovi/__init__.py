"""Generalized second order value iteration (Kamanchi, Diddigi and Bhatnagar), and an MDP solver.

`solve` is for your own MDP, and `evaluate` for your own policy. The two iterators of
`gsovi.iterations` are the paper's, built from `gsovi.operators` and `gsovi.newton`.
`annealed_value_iteration` is our extension of the second.
"""

from gsovi.annealing import annealed_value_iteration
from gsovi.iterations import second_order_value_iteration, value_iteration
from gsovi.model.mdp import MDP
from gsovi.operators import optimal_relaxation
from gsovi.solver.evaluation import evaluate
from gsovi.solver.loop import ConvergenceWarning, solve
from gsovi.solver.solution import Solution

__all__ = [
    "MDP",
    "ConvergenceWarning",
    "Solution",
    "annealed_value_iteration",
    "evaluate",
    "optimal_relaxation",
    "second_order_value_iteration",
    "solve",
    "value_iteration",
]
