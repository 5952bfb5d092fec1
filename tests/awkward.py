"""Small generated models that strain the error bound, each with its solution in 80 digits."""

from typing import NamedTuple

import numpy as np
from helpers import SEEDS, as_sparse, precise_solution, random_arrays
from hypothesis import strategies as st
from scipy import sparse

import gsovi

# From one that a row's sum still shows, past one that it hides, to the least that float64 holds.
TINY = [1e-12, 5e-17, 1e-30, 5e-324]
APART = 20  # actions that are numbered so far apart are stored as a list, not as a table


class Case(NamedTuple):
    mdp: gsovi.MDP
    P: np.ndarray  # with R, the model as the oracle reads it
    R: np.ndarray
    temperature: float
    exact: list


def plain(P, R, rng):
    return P, R


def periodic(P, R, rng):
    A, S, _ = P.shape
    return np.array([np.roll(np.eye(S), a + 1, axis=1) for a in range(A)]), R


def absorbing(P, R, rng):
    P[:, [0, -1]] = np.eye(len(R))[[0, -1]]
    return P, R


def tied(P, R, rng):
    P[-1] = P[0]
    return P, R.round()


def unavailable(P, R, rng):
    S, A = R.shape
    spared = np.arange(A) == rng.integers(A, size=(S, 1))
    gone = (rng.random((S, A)) < 0.5) & ~spared
    R[gone] = -np.inf
    P[gone.T] = 0
    return P, R


def cancelling(P, R, rng):
    """Rewards for each transition, whose means are far smaller than they are."""
    R = rng.uniform(-1, 1, P.shape)
    return P, R - (P * R).sum(axis=2, keepdims=True) * (1 - 1e-7)


def shared_rows(P, R, rng):
    A, S, _ = P.shape
    return P[0, rng.integers(min(S, 2), size=(A, S))], R


def one_bad_state(P, R, rng):
    R[0] *= 10.0 ** rng.integers(6, 20)
    return P, R


def unnormalised(P, R, rng):
    return P * (1 + rng.uniform(-9e-7, 9e-7, (*P.shape[:2], 1))), R


def terminal(P, R, rng):
    """The last state stays put, and the first leads to it. Neither earns anything."""
    P[:, [0, -1]] = np.eye(len(R))[-1]
    R[[0, -1]] = 0
    if rng.random() < 0.5:  # with no choice there is no entropy either
        R[[0, -1], 1:] = -np.inf
    return P, R


def tiny_probabilities(P, R, rng):
    """Some of the transitions that were impossible are now only very unlikely."""
    opened = (P == 0) & (rng.random(P.shape) < 0.5)
    return np.where(opened, rng.choice(TINY), P), R


def nearly_terminal(P, R, rng):
    """The last state would be terminal, but for a tiny chance of leaving it."""
    P, R = terminal(P, R, rng)
    P[0, -1, len(R) // 2] += rng.choice(TINY)
    P[:, len(R) // 2] = np.eye(len(R))[len(R) // 2]
    return P, R


SHAPES = [
    plain,
    periodic,
    absorbing,
    tied,
    unavailable,
    cancelling,
    shared_rows,
    one_bad_state,
    unnormalised,
    terminal,
    tiny_probabilities,
    nearly_terminal,
]


def as_table(P, R, rng):
    """A row for each transition, and one for each pair that leads nowhere, in any order."""
    a, i, j = rng.permutation(np.argwhere((P > 0) | np.eye(P.shape[1], dtype=bool))).T
    reward = R[a, i, j] if R.ndim == 3 else R[i, a]
    return {"state": i, "action": a, "next_state": j, "probability": P[a, i, j], "reward": reward}


def in_form(form, P, R, discount, rng):
    if form == "table":
        return gsovi.MDP.from_table(as_table(P, R, rng), discount)
    if R.ndim == 3 or not form.endswith("pairs"):
        return gsovi.MDP(as_sparse(P) if "sparse" in form else P, R, discount, layout="ass")
    a, s = np.divmod(rng.permutation(R.size), len(R))
    rows = sparse.csr_array(P[a, s]) if "sparse" in form else P[a, s]
    return gsovi.MDP.from_pairs(rows, R[s, a], discount, s, APART * a)


def with_episodes(P, R, discount, rng):
    """A Gymnasium table in which some actions may end the episode, and the oracle's P and R.

    An action has two ways to end it, with different rewards. The oracle has a last state for each.
    """
    A, S, _ = P.shape
    ends = rng.choice([0, 0, 0, 0.25, 0.5, *TINY], (A, S, 1)) * [1, 0.5]
    whole_P = np.tile(np.eye(S + 2), (A, 1, 1))
    whole_P[:, :S] = np.concatenate([P * (1 - ends.sum(axis=2, keepdims=True)), ends], axis=2)
    whole_R = np.zeros(whole_P.shape)
    whole_R[1:, S:] = -np.inf
    whole_R[:, :S, :S] = R if R.ndim == 3 else R.T[:, :, None]
    whole_R[:, :S, S:] = whole_R[:, :S, :1] * [1, 3]

    def outcomes(i, a):
        for j in np.flatnonzero(whole_P[a, i]):
            yield whole_P[a, i, j], j if j < S else i, whole_R[a, i, j], j >= S

    table = {
        i: {a: list(outcomes(i, a)) for a in range(A) if whole_R[a, i, 0] > -np.inf}
        for i in range(S)
    }
    return gsovi.MDP.from_gymnasium(table, discount), whole_P, whole_R


@st.composite
def cases(draw):
    seed, S, A = draw(SEEDS), draw(st.integers(1, 6)), draw(st.integers(1, 3))
    rng = np.random.default_rng(seed)
    stay, density = rng.choice([0, 1e4]), rng.choice([0.2, 1])
    P, R = draw(st.sampled_from(SHAPES))(*random_arrays(seed, S, A, stay, density), rng)
    scale = draw(st.sampled_from([1e-6, 1, 1e6]))
    R = scale * (R + rng.choice([0, 0, 0.9]) * (R != 0))
    discount = draw(st.sampled_from([0, 0.3, 0.9, 0.999, 0.999999]))
    temperature = draw(st.sampled_from([0, 0, 1e-9, 1e-3, 1, scale, 1e3]))
    form = draw(st.sampled_from(["dense", "sparse", "pairs", "sparse pairs", "table", "episodes"]))
    if form == "episodes":
        mdp, P, R = with_episodes(P, R, discount, rng)
    else:
        mdp = in_form(form, P, R, discount, rng)
    return Case(mdp, P, R, temperature, precise_solution(P, R, discount, temperature)[:S])
