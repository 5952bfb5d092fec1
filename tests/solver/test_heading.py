"""`solve` leaps where the policy creeps, and only there. Steps are counted, and never timed."""

import numpy as np
import pytest
from helpers import precise_distance, precise_solution, quietly
from scipy import sparse

import gsovi
from gsovi import examples, linear
from gsovi.examples import ByAction, moves
from gsovi.model import memory
from gsovi.paper.models import REAL_WORKLOADS, make
from gsovi.solver import heading

S = 1500
STATES = np.arange(S)
RIVER = examples.river(S, 0.9999)


def rest_or_walk():
    """Each state can rest for a little, or walk towards the last one, which pays far more."""
    R = np.tile([0.01, 0], (S, 1))
    R[-1] = 1
    walk = moves(np.minimum(STATES + 1, S - 1)[:, None], 1.0)
    return ByAction([sparse.eye_array(S, format="csr"), walk], R, 0.9999)


def combination_lock():
    """In each state one action leads on. The others earn a little, and go back to the start."""
    right = np.random.default_rng(0).integers(3, size=(S, 1)) == np.arange(3)
    targets = np.where(right, np.minimum(STATES + 1, S - 1)[:, None], 0)
    R = np.where(right, 0, 0.01)
    R[-1, right[-1]] = 1
    return ByAction([moves(targets[:, [a]], 1.0) for a in range(3)], R, 0.9999)


def stop_or_wait():
    """Stopping pays 1, or 10 at the top of a random walk. The last state is the end."""
    R = np.zeros((S, 2))
    R[:-1, 0] = 1
    R[-2, 0] = 10
    nearby = np.clip(STATES[:, None] + [-1, 1], 0, S - 2)
    nearby[-1] = S - 1
    return ByAction([moves(np.full((S, 1), S - 1), 1.0), moves(nearby, [0.3, 0.7])], R, 0.9999)


def shuffled_river():
    order = np.random.default_rng(0).permutation(S)
    return ByAction([P[order][:, order] for P in RIVER.P], RIVER.R[order], RIVER.discount)


def river_with_a_third_action(reward):
    R = np.column_stack([RIVER.R, np.full(S, reward)])
    return ByAction([*RIVER.P, RIVER.P[0]], R, RIVER.discount)


def with_places_to_stay(model, rewards):
    """Each of these states keeps whoever comes, and pays its reward for ever."""
    R = model.R.copy()
    stays = np.zeros(len(R))
    for state, reward in rewards.items():
        R[state], stays[state] = reward, 1
    goes_on, staying = sparse.diags_array(1 - stays), sparse.diags_array(stays)
    return ByAction([(goes_on @ P + staying).tocsr() for P in model.P], R, model.discount)


def river_beside_an_island():
    """The best prize of all cannot be reached."""
    P = [sparse.block_diag([P, [[1.0]]], format="csr") for P in RIVER.P]
    return ByAction(P, np.vstack([RIVER.R, [50, 50]]), RIVER.discount)


def river_with_a_decoy():
    """The best reward of all can be had only once on each trip from the bank."""
    back = np.maximum(STATES - 1, 0)
    R = RIVER.R.copy()
    back[S // 2], R[S // 2, 0] = 0, 5
    return ByAction([moves(back[:, None], 1.0), RIVER.P[1]], R, RIVER.discount)


def dense_river(n=300, noise=1e-6):
    """Every state leads to every other, but only once in a long while."""
    P, R, discount = examples.river(n)
    return ByAction((1 - noise) * np.array([p.toarray() for p in P]) + noise / n, R, discount)


def open_square(side=80):
    """Moves do not slip. Its policies' factors would seem dear, but paths need none."""
    P = [moves(way[:, None], 1.0) for way in examples.neighbours_in_square(side).T]
    return with_places_to_stay(ByAction(P, np.full((side**2, 4), -1.0), 0.999), {-1: 0})


MAZE = examples.maze(50, seed=2)
DEAD_ENDS = np.flatnonzero(np.diff(sum(MAZE.P).indptr) == 2)
TOLLS = 1 + 0.2 * np.random.default_rng(1).random(MAZE.R.shape)
WALLS = np.column_stack([P.diagonal() > 0.75 for P in MAZE.P]) & (MAZE.R < 0)


CREEPING = {
    "river": RIVER,
    "swapped": RIVER._replace(P=RIVER.P[::-1], R=RIVER.R[:, ::-1]),
    "shuffled": shuffled_river(),
    "other units": RIVER._replace(R=1e-4 * RIVER.R - 1),
    "an unavailable action": river_with_a_third_action(-np.inf),
    "a hugely bad action": river_with_a_third_action(-1e9),
    "rest or walk": rest_or_walk(),
    "lock": combination_lock(),
    "stop or wait": stop_or_wait(),
    "an island": river_beside_an_island(),
    "a decoy": river_with_a_decoy(),
    "dense": dense_river(),
    "maze": MAZE,
    "tolls": MAZE._replace(R=TOLLS * MAZE.R),
    "walls are unavailable": MAZE._replace(R=np.where(WALLS, -np.inf, MAZE.R)),
    "rival prizes": with_places_to_stay(MAZE, {300: 0.5, 1200: 0.2, 2000: 0.8}),
    "pits": with_places_to_stay(MAZE, dict.fromkeys(DEAD_ENDS[:-1:20], -100)),
    "open square": open_square(),
}


def value_of(policy, model):
    n = len(policy)
    P = sparse.vstack(list(map(sparse.csr_array, model.P)), format="csr")[policy * n + np.arange(n)]
    system = sparse.eye_array(n, format="csc") - model.discount * P
    return sparse.linalg.spsolve(system.tocsc(), model.R[np.arange(n), policy])


@pytest.fixture
def leaps(monkeypatch):
    """An entry for each search for shortest paths."""
    calls, search = [], heading.dijkstra
    monkeypatch.setattr(heading, "dijkstra", lambda *a, **k: calls.append(1) or search(*a, **k))
    return calls


@pytest.mark.parametrize("name", CREEPING)
def test_a_far_reward_takes_few_steps(name):
    model = CREEPING[name]
    solution = gsovi.solve(model.mdp())
    assert solution.converged and solution.iterations < 35
    v = value_of(solution.policy, model)
    assert solution.value == pytest.approx(v, abs=1e-6)
    q = model.R + model.discount * np.column_stack([P @ v for P in model.P])
    assert (q.max(axis=1) - v).max() < 1e-9  # no action improves on that policy


def test_the_pairs_of_a_river_may_be_listed():
    actions, states = np.divmod(np.arange(2 * S), S)
    P = sparse.vstack(RIVER.P)
    mdp = gsovi.MDP.from_pairs(P, RIVER.R.T.ravel(), RIVER.discount, states, 50 * actions)
    solution = gsovi.solve(mdp)
    assert solution.iterations < 20
    assert solution.value == pytest.approx(value_of(np.ones(S, int), RIVER), abs=1e-6)


def test_the_far_reward_may_end_the_episode():
    """Giving up pays a little. Walking on gets one state further half the time, and at last 1."""
    walk = [[(0.5, s, 0, False), (0.5, s + 1, s == S - 1, s == S - 1)] for s in range(S)]
    table = [[[(1, s, 0.01, True)], walk[s]] for s in range(S)]
    gamma = 0.9999
    solution = gsovi.solve(gsovi.MDP.from_gymnasium(table, gamma))
    assert solution.iterations < 20
    assert solution.value == pytest.approx((gamma / (2 - gamma)) ** (S - STATES) / gamma, abs=1e-6)


def test_the_bound_holds_wherever_the_run_is_stopped(leaps):
    river = examples.river(40, 0.999)
    river.R[:, 1] -= 0.01  # no actions tie, so rounding cannot find a short cut
    P = np.array([matrix.toarray() for matrix in river.P])
    mdp = gsovi.MDP(P, river.R, river.discount)
    exact = precise_solution(P, river.R, river.discount, 0, policy=np.ones(40, int))
    for max_iter in range(1, 25):
        solution = quietly(mdp, tol=0, max_iter=max_iter)
        assert solution.iterations <= max_iter
        assert precise_distance(solution.value, exact) <= solution.error_bound
    assert leaps and solution.error_bound < 1e-9


@pytest.mark.parametrize("n", [100, 160, 200])
def test_a_discount_next_to_one(n):
    solution = quietly(examples.river(n, 1 - 1e-10).mdp())
    assert solution.iterations < n and solution.error_bound < 1e-3


def test_leaps_that_do_not_help_lose_nothing_and_grow_rare(monkeypatch):
    calls = []

    def always_drift(model, values, greedy):
        calls.append(1)
        return np.arange(len(values))

    monkeypatch.setattr(heading, "heading_policy", always_drift)
    river = examples.river(300)
    river.R[:, 1] -= 0.01  # no actions tie, so rounding cannot find a short cut
    solution = gsovi.solve(river.mdp())
    assert solution.converged and 200 < solution.iterations < 310
    assert 3 < len(calls) < 8


@pytest.mark.slow
@pytest.mark.parametrize("name", [*REAL_WORKLOADS, "grid", "deterministic", "secretary"])
def test_there_is_no_leap_where_it_would_cost_more_than_it_saves(name, leaps):
    assert gsovi.solve(make(name).mdp()).converged
    assert leaps == []


def test_a_dear_factor_waits_until_the_creep_has_cost_about_as_much(leaps, monkeypatch):
    monkeypatch.setattr(heading, "CHEAP_CALL", -np.inf)
    assert 30 < gsovi.solve(CREEPING["tolls"].mdp()).iterations < 80
    assert leaps


def test_there_is_no_leap_if_the_factor_would_not_fit(leaps, monkeypatch):
    mdp = examples.river(100).mdp()
    monkeypatch.setattr(memory, "memory", lambda: 100)
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    assert gsovi.solve(mdp).converged
    assert leaps == []


def test_a_singular_factor_costs_only_time(leaps, monkeypatch):
    calls = []

    def singular(*_, **__):
        calls.append(1)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(linear, "solve_banded", singular)
    assert gsovi.solve(examples.river(100).mdp()).converged
    assert leaps == []
    assert len(calls) == 2  # once for a greedy step, and once for a leap
