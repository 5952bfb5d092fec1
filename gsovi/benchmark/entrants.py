"""The solvers in the race, each as a way to build its model and a way to solve it."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import gsovi
from gsovi.examples import ByAction
from gsovi.operators import q_values, smooth_max
from gsovi.paper.models import Workload

TOL = 1e-6
NO_LIMIT = 10**9


class Entrant(NamedTuple):
    build: Callable[[Workload], Any]
    solve: Callable[..., tuple[Any, int]]  # returns the values and the iterations, 0 if unknown


def build_ours(workload: Workload) -> gsovi.MDP:
    return workload.mdp()


def solve_ours(mdp: gsovi.MDP, temperature: float = 0.0) -> tuple[Any, int]:
    solution = gsovi.solve(mdp, TOL, temperature)
    if not solution.converged:
        raise ArithmeticError("not certified")
    return solution.value, solution.iterations


def solve_by_smoothed_iteration(mdp: gsovi.MDP, temperature: float, span: bool) -> tuple[Any, int]:
    """Equation (16) on the values, stopped by the size of its change or by MacQueen's bounds."""
    v, kappa = np.zeros(mdp.n_states), mdp.discount / (1 - mdp.discount)
    for sweeps in range(1, NO_LIMIT):
        change = smooth_max(q_values(mdp, v), 1 / temperature) - v
        v += change
        middle = (change.max() + change.min()) / 2 if span else 0
        if kappa * np.abs(change - middle).max() <= TOL:
            return v + kappa * middle, sweeps
    raise ArithmeticError("no convergence")


def build_quantecon(workload: Workload) -> Any:
    from quantecon.markov import DiscreteDP

    P, R, discount = workload[:3]
    if not isinstance(workload, ByAction):  # these are its own forms
        return DiscreteDP(R, P, discount, *workload[3:])
    if isinstance(P, np.ndarray):
        return DiscreteDP(R, np.ascontiguousarray(P.transpose(1, 0, 2)), discount)
    states, actions = np.divmod(np.arange(R.size), R.shape[1])
    pairs = sparse.vstack(P, format="csr")[actions * len(R) + states]
    return DiscreteDP(R.ravel(), pairs, discount, states, actions)


def solve_quantecon(model: Any, method: str, k: int = 20) -> tuple[Any, int]:
    # Its values are within half of its epsilon. 20 is its default k.
    result = model.solve(method, epsilon=2 * TOL, max_iter=NO_LIMIT, k=k)
    return result.v, result.num_iter


def _by_action(workload: Workload) -> ByAction:
    if not isinstance(workload, ByAction):
        raise TypeError("this peer is raced only on a matrix for each action")
    return workload


def build_mdpsolver(workload: Workload) -> Any:
    import mdpsolver

    model, (P, R, discount) = mdpsolver.model(), _by_action(workload)
    if isinstance(P, np.ndarray):
        model.mdp(discount, R.tolist(), tranMatWithZeros=P.transpose(1, 0, 2).tolist())
        return model

    def by_state(field: str) -> list[list[Any]]:
        flat = [getattr(matrix, field).tolist() for matrix in P]
        rows = [[f[a:b] for a, b in pairwise(m.indptr.tolist())] for f, m in zip(flat, P)]
        return list(map(list, zip(*rows)))

    model.mdp(
        discount, R.tolist(), tranMatProbs=by_state("data"), tranMatColumns=by_state("indices")
    )
    return model


def solve_mdpsolver(model: Any, method: str) -> tuple[Any, int]:
    model.solve(algorithm=method, tolerance=TOL)
    return model.getValueVector(), 0


def build_toolbox(workload: Workload, modified: bool) -> Any:
    from mdptoolbox import mdp

    if modified:
        return mdp.PolicyIterationModified(*_by_action(workload), epsilon=TOL)
    return mdp.PolicyIteration(*_by_action(workload), max_iter=NO_LIMIT)


def solve_toolbox(model: Any) -> tuple[Any, int]:
    model.run()
    return model.V, model.iter


def _methods(name: str, build: Callable[..., Any], solve: Callable[..., Any]) -> dict[str, Entrant]:
    methods = ("vi", "pi", "mpi")
    return {f"{name} {m.upper()}": Entrant(build, partial(solve, method=m)) for m in methods}


PEERS = {
    **_methods("QuantEcon", build_quantecon, solve_quantecon),
    **_methods("mdpsolver", build_mdpsolver, solve_mdpsolver),
    # Its value iteration is left out: it stops on the span, and does not return V*.
    "pymdptoolbox PI": Entrant(partial(build_toolbox, modified=False), solve_toolbox),
    "pymdptoolbox MPI": Entrant(partial(build_toolbox, modified=True), solve_toolbox),
}
TUNED = {
    f"QuantEcon MPI, k = {k}": Entrant(build_quantecon, partial(solve_quantecon, method="mpi", k=k))
    for k in (5, 80, 320)
}
SMOOTHED = {
    "smoothed iteration": Entrant(build_ours, partial(solve_by_smoothed_iteration, span=False)),
    "the same, with bounds": Entrant(build_ours, partial(solve_by_smoothed_iteration, span=True)),
}
ENTRANTS = {"gsovi": Entrant(build_ours, solve_ours), **PEERS, **TUNED, **SMOOTHED}
