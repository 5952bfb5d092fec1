"""Runs that cannot reach their tolerance: a discount next to 1, and factors that fail."""

import numpy as np
import pytest
from helpers import as_sparse, precise_distance, precise_solution, quietly, random_arrays

import gsovi
from gsovi import examples, linear
from gsovi.solver import heading, refine, step


def line(S, discount, form):
    """Move left for 0, or right for -1. State 0 cannot be left, and the last pays 1,000 a step."""
    here = np.arange(S)
    P = np.eye(S)[[np.maximum(here - 1, 0), np.minimum(here + 1, S - 1)]]
    R = np.tile([0.0, -1.0], (S, 1))
    R[0, 1], R[-1, 1] = -np.inf, 1000
    return gsovi.MDP(form(P), R, discount)


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize("S", [50, 106, 300])
@pytest.mark.parametrize("discount", [1 - 1e-8, 1 - 1e-9])
def test_one_states_large_gain_does_not_drown_the_others_in_rounding(S, discount, form):
    solution = quietly(line(S, discount, form))
    on_the_way = discount ** np.arange(S)[::-1]
    exact = 1000 * on_the_way / (1 - discount) - np.r_[0, on_the_way[:0:-1].cumsum()][::-1]
    exact[0] = 0
    assert solution.value == pytest.approx(exact, rel=1e-13)
    assert solution.error_bound < 1e-13 * exact.max()
    assert solution.policy.tolist() == [0] + [1] * (S - 1)
    assert solution.iterations < 120


def nearby_moves(seed, S=8):
    """Each action leads to two states close by, so a policy may have several closed classes."""
    rng, here = np.random.default_rng(seed), np.arange(S)[:, None]
    targets = (here + rng.integers(-2, 3, (2, S, 2))).clip(0, S - 1)
    P = [examples.moves(to, rng.dirichlet([1, 1], S), S).toarray() for to in targets]
    return np.array(P), rng.normal(size=(S, 2))


@pytest.mark.parametrize("gap", [1e-11, 1e-13, 1e-15])
def test_no_run_ends_far_worse_than_it_has_been(gap):
    for seed in range(12):
        P, R = nearby_moves(seed)
        solution = quietly(gsovi.MDP(P, R, 1 - gap))
        exact = precise_solution(P, R, 1 - gap, 0)
        assert precise_distance(solution.value, exact) <= solution.error_bound
        assert solution.error_bound == solution.history[-1] <= 10 * solution.history.min()


@pytest.mark.parametrize(
    ("spoilt", "max_iter"), [(1e100, 4), (1.7e308, None), (np.inf, None), (np.nan, None)]
)
def test_a_run_that_diverges_returns_its_best_iterate(spoilt, max_iter, monkeypatch):
    """Two steps of value iteration, and then a wild one."""
    mdp = gsovi.MDP(*random_arrays(), 0.9)
    calls = []

    def take_step(self, backup, goal):
        calls.append(1)
        return backup.residual if len(calls) % 3 else np.array([spoilt, -spoilt, 0, 0, 0])

    monkeypatch.setattr(step.Stepper, "step", take_step)
    with pytest.warns(gsovi.ConvergenceWarning) as caught:
        solution = gsovi.solve(mdp, max_iter=max_iter)
    best = quietly(mdp, max_iter=3)
    assert len(caught) == 1
    assert solution.history.tolist() == [*best.history, best.error_bound]
    assert (solution.value == best.value).all() and (solution.q == best.q).all()


def test_so_does_one_that_wanders(monkeypatch):
    rng, mdp = np.random.default_rng(0), gsovi.MDP(*random_arrays(), 0.9)
    monkeypatch.setattr(step.Stepper, "step", lambda self, backup, goal: rng.normal(size=5))
    solution = quietly(mdp)
    assert solution.error_bound == solution.history.min() < solution.history[-2] / 10
    exact = precise_solution(*random_arrays(), 0.9, 0)
    assert precise_distance(solution.value, exact) <= solution.error_bound


@pytest.fixture
def no_leaps(monkeypatch):
    monkeypatch.setattr(heading, "FIRST_WAIT", np.inf)


def test_max_iter_keeps_a_better_policy_although_its_bound_is_worse(no_leaps):
    solution = quietly(examples.river(100).mdp(), max_iter=30)
    assert solution.error_bound > solution.history[0]
    assert solution.policy.sum() > quietly(examples.river(100).mdp(), max_iter=1).policy.sum() + 20


def with_a_ruinous_state():
    """It ends at rounding level, and is then refined."""
    P, R = random_arrays(S=6)
    P[:, :, 0], R[0] = 0, -1e20
    return gsovi.MDP(P / P.sum(axis=2, keepdims=True), R, 0.9)


@pytest.mark.parametrize("spoilt", [1e100, np.nan])
def test_a_refinement_that_goes_astray_is_dropped(spoilt, monkeypatch):
    sound = quietly(with_a_ruinous_state())
    monkeypatch.setattr(refine, "solve_shifted", lambda M, b: np.full(6, spoilt))
    solution = quietly(with_a_ruinous_state())
    assert solution.iterations < sound.iterations
    assert np.abs(solution.value - sound.value).max() <= solution.error_bound <= sound.error_bound


@pytest.mark.parametrize("error", [RuntimeError, MemoryError, SystemError])
class TestAFactorThatFails:
    @pytest.fixture
    def failures(self, error, monkeypatch):
        calls = []

        def fail(*_, **__):
            calls.append(1)
            raise error

        monkeypatch.setattr(linear, "splu", fail)
        monkeypatch.setattr(refine, "solve_shifted", fail)
        return calls

    def test_is_not_tried_again(self, failures, no_leaps):
        assert gsovi.solve(examples.maze(30).mdp()).converged
        assert len(failures) == 1

    def test_but_for_the_first_leap(self, failures):
        assert gsovi.solve(examples.maze(30).mdp()).converged
        assert len(failures) == 2  # once for a step, and once for a leap

    def test_ends_the_refinement(self, failures):
        assert quietly(with_a_ruinous_state()).value[0] == pytest.approx(-1e20)
        assert len(failures) == 1
