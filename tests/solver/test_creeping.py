"""`solve` smooths where the policy creeps, and only there. Steps are counted, and never timed."""

import numpy as np
import pytest
from helpers import precise_distance, precise_solution, quietly
from scipy import sparse

import gsovi
from gsovi import examples, linear
from gsovi.examples import ByAction, moves
from gsovi.model import memory
from gsovi.model.mdp import stored_form
from gsovi.paper.models import REAL_WORKLOADS, make
from gsovi.solver import creeping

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


def toll_maze(n):
    maze = examples.maze(n)
    return maze._replace(R=maze.R * (1 + 0.2 * np.random.default_rng(1).random(maze.R.shape)))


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
}


def value_of(policy, model):
    P = sparse.vstack(model.P, format="csr")[policy * S + STATES]
    system = sparse.eye_array(S, format="csc") - model.discount * P
    return sparse.linalg.spsolve(system.tocsc(), model.R[STATES, policy])


@pytest.fixture
def smoothed_steps(monkeypatch):
    """The temperature of each smoothed step that is taken."""
    temperatures, step = [], creeping.Smoother.step

    def recorded(self, backup, goal):
        x = step(self, backup, goal)
        if x is not None:
            temperatures.append(self.temperature)
        return x

    monkeypatch.setattr(creeping.Smoother, "step", recorded)
    return temperatures


@pytest.mark.parametrize("name", CREEPING)
def test_a_creeping_model_takes_far_fewer_steps_than_it_has_states(name):
    model = CREEPING[name]
    solution = gsovi.solve(model.mdp())
    assert solution.converged and solution.iterations < S / 5
    v = value_of(solution.policy, model)
    assert solution.value == pytest.approx(v, abs=1e-6)
    q = model.R + model.discount * np.column_stack([P @ v for P in model.P])
    assert (q.max(axis=1) - v).max() < 1e-9  # no action improves on that policy


def test_the_pairs_of_a_river_may_be_listed():
    actions, states = np.divmod(np.arange(2 * S), S)
    P = sparse.vstack(RIVER.P)
    mdp = gsovi.MDP.from_pairs(P, RIVER.R.T.ravel(), RIVER.discount, states, 50 * actions)
    solution = gsovi.solve(mdp)
    assert solution.iterations < S / 5
    assert solution.value == pytest.approx(value_of(np.ones(S, int), RIVER), abs=1e-6)


def test_tied_actions_share_by_their_w_and_only_ways_out_count():
    """In state 0, the w of the three actions are 1, 2.5 and 10, which is cut to 4."""
    P = [[[0, 1], [0, 1]], [[2 / 3, 1 / 3], [0, 1]], [[1, 0], [0, 1]]]
    mdp = gsovi.MDP(P, [[0, 0, 0], [0, 0, -np.inf]], 0.9)
    model = stored_form(mdp)
    shares = np.exp(creeping.Smoother(model, 1)._log_shares) * model.available()
    expected = [2 * np.array([1, 2.5, 4]) / 7.5, [0.5, 0.5, 0]]
    assert model.arrangement.to_table(shares, 0) == pytest.approx(np.array(expected))


def test_the_temperature_only_falls_and_the_last_steps_are_greedy(smoothed_steps):
    solution = gsovi.solve(RIVER.mdp())
    assert smoothed_steps == sorted(smoothed_steps, reverse=True)
    assert smoothed_steps[-1] < 1e-3 * smoothed_steps[0]
    assert solution.probabilities.tolist() == [[0, 1]] * S


def test_the_bound_holds_wherever_the_run_is_stopped(smoothed_steps, monkeypatch):
    monkeypatch.setattr(creeping, "WATCHED_STEPS", 3)  # so that 80 digits can follow
    river = examples.river(40, 0.999)
    river.R[:, 1] -= 0.01  # no actions tie, so rounding cannot find a short cut
    P = np.array([matrix.toarray() for matrix in river.P])
    mdp = gsovi.MDP(P, river.R, river.discount)
    exact = precise_solution(P, river.R, river.discount, 0, policy=np.ones(40, int))
    for max_iter in range(1, 40):
        solution = quietly(mdp, tol=0, max_iter=max_iter)
        assert solution.iterations <= max_iter
        assert precise_distance(solution.value, exact) <= solution.error_bound
    assert smoothed_steps and solution.error_bound < 1e-9


@pytest.mark.parametrize("n", [100, 160, 200])
def test_it_does_not_start_again_when_a_new_origin_lowers_the_goal(n):
    """Its temperature would then be below the rounding of a step, and never settle."""
    solution = quietly(examples.river(n, 1 - 1e-10).mdp())
    assert solution.iterations < 2 * n and solution.error_bound < 1e-3


@pytest.mark.parametrize("n", [30, 60])
def test_a_toll_maze_is_not_smoothed_since_its_factors_are_dear(n, smoothed_steps):
    assert gsovi.solve(toll_maze(n).mdp()).converged
    assert smoothed_steps == []


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL_WORKLOADS)
def test_nor_is_any_real_case(name, smoothed_steps):
    assert gsovi.solve(make(name).mdp()).converged
    assert smoothed_steps == []


def test_nor_a_model_whose_factor_would_not_fit(smoothed_steps, monkeypatch):
    mdp = examples.river(100).mdp()
    monkeypatch.setattr(memory, "memory", lambda: 100)
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    assert gsovi.solve(mdp).converged
    assert smoothed_steps == []


def test_a_singular_factor_costs_only_time(smoothed_steps, monkeypatch):
    calls = []

    def singular(*_, **__):
        calls.append(1)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(linear, "solve_banded", singular)
    assert gsovi.solve(examples.river(100).mdp()).converged
    assert smoothed_steps == []
    assert len(calls) == 2  # once for a greedy step, and once for a smoothed one
