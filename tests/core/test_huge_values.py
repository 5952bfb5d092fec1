"""A state of huge value does not spoil Newton's step in the states that never reach it."""

import math

import numpy as np
import pytest
from helpers import random_arrays, swept_q
from scipy import sparse

import gsovi
from gsovi import examples, linear
from gsovi.paper import models
from gsovi.paper.protocols import after


def beside_a_ruin(P, R, ruin, place):
    """One more state, which leads to the three before it. None leads to it."""
    S = len(R) + 1
    order = np.insert(np.arange(S - 1), place, S - 1)
    neighbours = range(place - 3, place)
    row = sparse.csr_array(([0.9, 0.05, 0.03, 0.02], ([0] * 4, [*neighbours, S - 1])), (1, S))
    wider = [sparse.hstack([sparse.csr_array(p), sparse.csr_array((S - 1, 1))]) for p in P]
    whole = [sparse.vstack([p, row], format="csr")[order][:, order] for p in wider]
    return whole, np.insert(R, place, ruin, axis=0)


def test_the_machine():
    keep = [[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]]
    P, R = beside_a_ruin([keep, [[1, 0, 0]] * 3], np.c_[[10.0, 6, 0], [-5] * 3], -1e19, place=3)
    mdp = gsovi.MDP([p.toarray() for p in P], R, 0.9)
    q = after(9, gsovi.second_order_value_iteration(mdp, R, N=math.inf))
    assert q.max(axis=1)[:3] == pytest.approx([69.32, 57.95, 57.39], abs=0.005)


SOLVED_BY = {
    "a dense factor": lambda: random_arrays(S=30, A=2, stay=9),
    "a band": lambda: examples.queue(300)[:2],
    "a band and a column": lambda: examples.forest(300)[:2],
    "a sparse factor": lambda: models.grid(400)[:2],
    "a Krylov method": lambda: models.garnet(2000)[:2],
}


@pytest.mark.parametrize("ruin", [-1e9, -1e19, 1e150])
@pytest.mark.parametrize("way", SOLVED_BY)
def test_however_the_step_is_solved(way, ruin):
    P, R = SOLVED_BY[way]()
    place = len(R) - 3
    mdp = gsovi.MDP(*beside_a_ruin(P, R, ruin, place), 0.9)
    exact = gsovi.solve(gsovi.MDP(P, R, 0.9), tol=1e-10).value
    q0 = gsovi.operators.q_values(mdp, np.insert(exact, place, ruin))
    q = after(1, gsovi.second_order_value_iteration(mdp, q0, N=math.inf))
    assert np.delete(q.max(axis=1), place) == pytest.approx(exact, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("iterator", "temperature"),
    [
        (lambda mdp, q: gsovi.second_order_value_iteration(mdp, q, N=2), 0.5),
        (lambda mdp, q: gsovi.second_order_value_iteration(mdp, q, 2, jacobian="printed"), 0.5),
        (lambda mdp, q: gsovi.second_order_value_iteration(mdp, q, 2, np.ones(q.shape)), 0.5),
        (gsovi.annealed_value_iteration, 0),
    ],
)
def test_in_each_kind_of_step(iterator, temperature):
    P, R = random_arrays(density=0.3)
    mdp = gsovi.MDP(*beside_a_ruin(P, R, -1e19, place=5), 0.9)
    q = after(60, iterator(mdp, mdp.rewards))
    assert q[:5] == pytest.approx(swept_q(P.transpose(1, 0, 2), R, 0.9, temperature), abs=1e-9)


def test_a_value_of_zero_is_no_reason_to_solve_again(monkeypatch):
    calls, solve_once = [], linear._solve_once
    monkeypatch.setattr(linear, "_solve_once", lambda *a: calls.append(1) or solve_once(*a))
    P, R = random_arrays(S=20, A=1)
    P[0, 0], R[0] = np.eye(20)[0], 0
    assert linear.solve_shifted(0.99 * P[0], R[:, 0])[0] == pytest.approx(0, abs=1e-13)
    assert len(calls) == 1
