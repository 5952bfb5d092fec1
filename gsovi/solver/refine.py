"""Last steps for a model whose values differ hugely in size.

The main loop adds the same shift to every state, so the rounding of one huge value ends up in all
the others. These steps treat each state by its own size, and so take it out again.
"""

from collections.abc import Iterator

import numpy as np

from gsovi.linear import FACTORING_ERRORS, is_dear, plan_factoring, solve_shifted
from gsovi.model.arrays import ROUNDOFF, Array, max_norm
from gsovi.model.stored import StoredModel
from gsovi.solver.bound import Backup, Equation

MOST_REFINEMENTS = 1000  # a handful is usual; this only ends a run that goes round in circles
NEGLIGIBLE = 1e-6  # the default tol; it stands in for a tol of 0, when a step would be dear


def refinements(model: StoredModel, temperature: float, v: Array, tol: float) -> Iterator[Backup]:
    """The backup after each exact Newton step from v, until each residual is mere rounding."""
    equation = Equation(model, temperature)
    backup = equation.backup(v)
    for _ in range(MOST_REFINEMENTS):
        weights = backup.weights
        if weights is None:
            weights = np.zeros(backup.q.shape)
            weights.put(model.arrangement.first_best(backup.q, backup.tv), 1)
        M = model.mix(model.discount * weights)

        # Solving for a huge state's rounding would only spread it again, so it counts as 0.
        residual = backup.tv - v
        least_size = max(tol, ROUNDOFF)  # or a value near 0 would be refined without end
        size = M @ np.abs(v) + np.abs(v) + least_size
        rounding = model.sum_roundoff * size + equation.smooth_maximum_error
        residual[np.abs(residual) <= 2 * rounding] = 0  # once for v, and once for Tv
        if not residual.any():
            return
        # An exact step can take a hundred times as long as the whole run, so it must be worth that.
        most_gain = max_norm(residual) / (1 - model.discount)
        if most_gain < (tol or NEGLIGIBLE) and is_dear(plan_factoring(M), M):
            return

        try:
            v = v + solve_shifted(M, residual)
        except (*FACTORING_ERRORS, ValueError):  # the last refuses a factor that cannot fit
            return
        backup = equation.backup(v)
        yield backup
