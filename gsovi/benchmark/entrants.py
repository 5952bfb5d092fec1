"""The solvers in the race, each as a way to build its model and a way to solve it.

The peers are the other libraries. They are an extra, so each is imported only when it is used.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

import gsovi
from gsovi.examples import ByAction, ByPair, ByState
from gsovi.model.arrays import Array, extremes
from gsovi.operators import q_values, smooth_max
from gsovi.paper.models import Workload

if TYPE_CHECKING:
    import mdpsolver
    import mdptoolbox.mdp
    import quantecon

TOL = 1e-6  # how near to V* every entrant is asked to come
NO_LIMIT = 10**9  # on iterations: it is the harness's clock that stops an entrant
DEFAULT_K = 20  # QuantEcon's own number of sweeps in a step of modified policy iteration
OTHER_KS = (5, 80, 320)  # a factor of 4 apart, on both sides of that

# The values, in the library's own type, and the iterations, 0 if it does not say.
Answer = tuple[Array | list[float], int]


class Entrant(NamedTuple):
    build: Callable[..., object]  # from a workload to the library's own model
    solve: Callable[..., Answer]  # takes that model


def build_ours(workload: Workload) -> gsovi.MDP:
    return workload.mdp()


def solve_ours(mdp: gsovi.MDP, temperature: float = 0.0) -> Answer:
    solution = gsovi.solve(mdp, TOL, temperature)
    if not solution.converged:
        raise ArithmeticError("not certified")
    return solution.value, solution.iterations


def solve_by_smoothed_iteration(mdp: gsovi.MDP, temperature: float) -> Answer:
    """Equation (16) on the values, stopped by MacQueen's bounds."""
    still_to_come = mdp.discount / (1 - mdp.discount)  # γ + γ² + …, for each unit of change
    v = np.zeros(mdp.n_states)
    sweeps = 0
    while True:
        sweeps += 1
        change = smooth_max(q_values(mdp, v), 1 / temperature) - v
        v += change
        low, high = extremes(still_to_come * change)
        if high - low <= 2 * TOL:
            return v + (low + high) / 2, sweeps


def for_quantecon(workload: Workload) -> ByState | ByPair:
    """It has no form with a matrix for each action, so those are put in the order of the states."""
    if not isinstance(workload, ByAction):
        return workload
    P, R, discount = workload
    if isinstance(P, np.ndarray):
        return ByState(P=np.ascontiguousarray(P.transpose(1, 0, 2)), R=R, discount=discount)
    n_states, n_actions = R.shape
    states, actions = np.divmod(np.arange(R.size), n_actions)
    by_pair = sparse.vstack(P, format="csr")[actions * n_states + states]
    return ByPair(P=by_pair, R=R.ravel(), discount=discount, states=states, actions=actions)


def build_quantecon(workload: Workload) -> "quantecon.markov.DiscreteDP":
    from quantecon.markov import DiscreteDP

    P, R, *discount_and_pairs = for_quantecon(workload)
    return DiscreteDP(R, P, *discount_and_pairs)


def solve_quantecon(
    model: "quantecon.markov.DiscreteDP", method: str, k: int = DEFAULT_K
) -> Answer:
    epsilon = 2 * TOL  # its values are within half of this
    result = model.solve(method, epsilon=epsilon, max_iter=NO_LIMIT, k=k)
    return result.v, result.num_iter


def build_mdpsolver(workload: ByAction) -> "mdpsolver.model":
    """It takes only nested lists, indexed by state and then by action."""
    import mdpsolver

    matrices = [sparse.csr_matrix(matrix) for matrix in workload.P]
    probabilities = [_rows(matrix.data, matrix) for matrix in matrices]
    columns = [_rows(matrix.indices, matrix) for matrix in matrices]
    model = mdpsolver.model()
    model.mdp(
        workload.discount,
        workload.R.tolist(),
        tranMatProbs=_by_state(probabilities),
        tranMatColumns=_by_state(columns),
    )
    return model


def _rows(entries: np.ndarray, matrix: sparse.csr_matrix) -> list[list[float]]:
    """`entries`, one for each non-zero of `matrix`, cut into its rows."""
    flat = entries.tolist()
    return [flat[start:end] for start, end in pairwise(matrix.indptr.tolist())]


def _by_state(by_action: list[list[list[float]]]) -> list[list[list[float]]]:
    return [list(rows) for rows in zip(*by_action)]


def solve_mdpsolver(model: "mdpsolver.model", method: str) -> Answer:
    model.solve(algorithm=method, tolerance=TOL)
    return model.getValueVector(), 0


def build_toolbox_pi(workload: ByAction) -> "mdptoolbox.mdp.MDP":
    from mdptoolbox.mdp import PolicyIteration

    P, R, discount = workload
    return PolicyIteration(P, R, discount, max_iter=NO_LIMIT)


def build_toolbox_mpi(workload: ByAction) -> "mdptoolbox.mdp.MDP":
    from mdptoolbox.mdp import PolicyIterationModified

    P, R, discount = workload
    return PolicyIterationModified(P, R, discount, epsilon=TOL)


def solve_toolbox(model: "mdptoolbox.mdp.MDP") -> Answer:
    model.run()
    return model.V, model.iter


def _each_method(
    library: str, build: Callable[..., object], solve: Callable[..., Answer]
) -> dict[str, Entrant]:
    """A library's value iteration, policy iteration and modified policy iteration."""
    return {
        f"{library} {method.upper()}": Entrant(build=build, solve=partial(solve, method=method))
        for method in ("mpi", "pi", "vi")  # the most often fastest first
    }


PEERS = {
    **_each_method("QuantEcon", build_quantecon, solve_quantecon),
    **_each_method("mdpsolver", build_mdpsolver, solve_mdpsolver),
    # Its value iteration is left out: it stops on the span, and does not return V*.
    "pymdptoolbox PI": Entrant(build=build_toolbox_pi, solve=solve_toolbox),
    "pymdptoolbox MPI": Entrant(build=build_toolbox_mpi, solve=solve_toolbox),
}
TUNED = {
    f"QuantEcon MPI, k = {k}": Entrant(
        build=build_quantecon, solve=partial(solve_quantecon, method="mpi", k=k)
    )
    for k in OTHER_KS
}
# The rival at a positive temperature, which no peer handles.
SMOOTHED = {"smoothed iteration": Entrant(build=build_ours, solve=solve_by_smoothed_iteration)}
ENTRANTS = {"gsovi": Entrant(build=build_ours, solve=solve_ours), **PEERS, **TUNED, **SMOOTHED}
