"""Newton's step (15) for Q = UQ: as Algorithm 1 writes it, and through an S × S system.

The Jacobian comes in two kinds. "exact" is the derivative of U, as in the proof of Theorem 2.
"printed" is the matrix of Algorithm 1, which has the term in 1 - w only where (k, c) = (i, a)
rather than wherever k = i. They are equal at w = 1. Only the first takes a table of w.
"""

from typing import Literal, TypeAlias

import numpy as np
from scipy import linalg

from gsovi.linear import solve_shifted
from gsovi.model.arrays import Array
from gsovi.model.inputs import real_array
from gsovi.model.mdp import MDP, stored_form
from gsovi.model.memory import FLOAT_BYTES, require_memory
from gsovi.operators import Relaxation, read_q, read_w, relax, smoothed_q_bellman, soften, softmax

__all__ = ["jacobian_matrix", "literal_step", "reduced_step"]

Jacobian: TypeAlias = Literal["exact", "printed"]


def jacobian_matrix(
    mdp: MDP, q: Array, w: Relaxation, N: float, jacobian: Jacobian = "exact"
) -> Array:
    """J_U(q) as a dense (S·A) × (S·A) matrix, in the order of `q.ravel()`."""
    check_jacobian(jacobian, w)
    S, A = mdp.n_states, mdp.n_actions
    n = S * A
    advice = "reduced_step takes the same step without it"
    require_memory(f"the literal Jacobian is {n} × {n} and", FLOAT_BYTES * n**2, advice)

    # The entry for (i, a) and (k, c) is wγ p(k | i, a) π(c | k) ...
    P = np.stack([real_array(mdp.transitions(a), "P") for a in range(A)], axis=1)
    pi = softmax(read_q(mdp, q), N)
    w_of_row = np.broadcast_to(read_w(mdp, w), (S, A))[:, :, None]
    J = np.repeat(w_of_row * mdp.discount * P, A, axis=2).reshape(n, n)
    J *= pi.ravel()

    # ... plus (1 - w) π(c | i) where k = i: for every c if exact, and in Algorithm 1 for c = a.
    own_block = np.ones((A, A)) if jacobian == "exact" else np.eye(A)
    i = np.arange(S)
    J.reshape(S, A, S, A)[i, :, i, :] += (1.0 - w_of_row) * own_block * pi.reshape(S, 1, A)
    return J


def literal_step(
    mdp: MDP, q: Array, w: Relaxation, N: float, jacobian: Jacobian = "exact"
) -> Array:
    """q - (I - J_U(q))⁻¹ (q - Uq): Algorithm 1, with the solve of Remark 2. O(S³A³) time."""
    q = read_q(mdp, q)
    system = jacobian_matrix(mdp, q, w, N, jacobian)
    system.flat[:: len(system) + 1] -= 1  # J - I, in place: that stride runs down the diagonal
    available = np.isfinite(mdp.rewards)
    residual = np.zeros(q.shape)
    np.subtract(q, smoothed_q_bellman(mdp, q, w, N), out=residual, where=available)
    # LAPACK reads by columns, so it can factor the transpose without a copy.
    factor = linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
    step = linalg.lu_solve(factor, residual.ravel(), trans=1, check_finite=False)
    return np.where(available, q + step.reshape(q.shape), -np.inf)


def reduced_step(
    mdp: MDP, q: Array, w: Relaxation, N: float, jacobian: Jacobian = "exact"
) -> Array:
    """The same step as `literal_step`, in O(S³ + S²A) time.

    Newton's method replaces g_N by its tangent at q, z(i) = Σ_a π(a | i) q'(i, a) + bonus(i),
    where π is the softmax of q and the bonus is its entropy over N. The next iterate q' is
    affine in the S numbers z, so those are the only unknowns.
    """
    check_jacobian(jacobian, w)
    q = read_q(mdp, q)
    model = stored_form(mdp)
    r, gamma = mdp.rewards, mdp.discount
    smooth, pi = soften(q, N)
    bonus = smooth - _weighted_sum(pi, q)
    if np.ndim(w):
        return _step_with_a_table(mdp, pi, bonus, read_w(mdp, w))
    if jacobian == "exact":
        # q' = w (r + γPz) + (1 - w) z, where z is the soft value of the policy π.
        z = solve_shifted(model.mix_table(gamma * pi), _weighted_sum(pi, r) + bonus / w)
        return w * r + model.expect_table(w * gamma * z) + (1.0 - w) * z[:, None]
    # Algorithm 1's matrix is wγPΠ plus a diagonal, so each row is first divided by its pivot.
    pivot = 1 - (1.0 - w) * pi
    known = w * r + (1.0 - w) * (smooth[:, None] - pi * np.where(pi > 0, q, 0))
    weights = pi / pivot
    z = solve_shifted(model.mix_table(w * gamma * weights), _weighted_sum(weights, known) + bonus)
    return (known + model.expect_table(w * gamma * z)) / pivot


def _step_with_a_table(mdp: MDP, pi: Array, bonus: Array, w: Relaxation) -> Array:
    """The exact step again. The policy that it evaluates leans towards the larger entries of w."""
    mean_w = (pi * w).sum(axis=1)
    policy = pi * w / mean_w[:, None]
    earned = _weighted_sum(policy, mdp.rewards) + bonus / mean_w
    z = solve_shifted(stored_form(mdp).mix_table(mdp.discount * policy), earned)
    return relax(mdp, z, w)


def _weighted_sum(weights: Array, x: Array) -> Array:
    """Σ_a weights·x, where a weight of 0 silences an x of -inf."""
    return (weights * np.where(weights > 0, x, 0)).sum(axis=1)


def check_jacobian(jacobian: str, w: Relaxation) -> None:
    if jacobian not in ("exact", "printed"):
        raise ValueError(f'jacobian must be "exact" or "printed", got {jacobian!r}')
    if jacobian == "printed" and np.ndim(w):
        raise ValueError('jacobian="printed" needs one number for w: Algorithm 1 has no table of w')
