"""Each term of the error bound that docs/solver.md derives is there.

Rounding is seldom as bad as it can be, so a bound without one of them would still hold on most
models. Each test builds a model on which the term dominates, or on which it has a closed form.
"""

import math

import numpy as np
import pytest
from helpers import as_sparse, precise_distance, precise_solution, quietly, random_arrays

import gsovi

U = 2.0**-53  # the u of the derivation


def sigma(k):
    """The relative error of a product with a row of k non-zeros."""
    return (2 * k + 3) * U


def first_bound(mdp, **options):
    return quietly(mdp, tol=0, max_iter=1, **options).error_bound


def assert_covers(bound, derived):
    """Not less than the derivation asks for, and not so much more as to hide a missing term."""
    assert derived <= bound <= 1.001 * derived


def test_the_span_of_the_residual():
    """From v = 0 the residual is the reward, and states that stay put are at the bounds' ends."""
    mdp = gsovi.MDP([np.eye(2)], [1, 3], 0.75)
    solution = quietly(mdp, max_iter=1, initial_value=[0, 0])
    assert np.abs(solution.value - [4, 12]).tolist() == [3, 3]
    assert_covers(solution.error_bound, 3)


def test_the_factor_for_the_bounds_own_arithmetic():
    """At γ = 0 the bound is 5u‖Tv‖ before that factor, which float64 holds exactly."""
    assert_covers(first_bound(gsovi.MDP([[[1]]], [1], 0)), 5 * U * (1 + 0.9e-14))


@pytest.mark.parametrize("discount", [0, 0.5, 0.999])
@pytest.mark.parametrize("reward", [0.1, -7])
def test_adding_the_reward_and_forming_the_midpoint(reward, discount):
    """With one state v is 0, so Tv and d are both the reward."""
    kappa = discount / (1 - discount)
    derived = U * abs(reward) * (3 / (1 - discount) + 8 * kappa + 2)
    assert_covers(first_bound(gsovi.MDP([[[1]]], [reward], discount)), derived)


@pytest.mark.parametrize("form", [np.array, as_sparse])
@pytest.mark.parametrize("k", [2, 64])
def test_the_product_grows_with_the_longest_row(form, k):
    """The values are ±1, and every row leads to as many of each. So they are the rewards too."""
    v = np.resize([1.0, -1.0], 96)
    P = np.zeros((1, 96, 96))
    P[0, :, :2] = 1 / 2
    P[0, 5, :k] = 1 / k
    derived = ((sigma(k) + U) * 0.75 + 3 * U) / (1 - 0.75) + 2 * U
    assert_covers(first_bound(gsovi.MDP(form(P), v, 0.75), initial_value=v), derived)


def test_a_policys_model_adds_the_rounding_of_its_mix():
    """Each action leads to a +1 and a -1. State 0 mixes two of them, into a row of four."""
    v = np.resize([1.0, -1.0], 4)
    P = as_sparse([np.tile(row, (4, 1)) for row in ([0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5])])
    chain = gsovi.MDP(P, v, 0.75).under([[0.5, 0.5], [1, 0], [1, 0], [1, 0]])
    product = (sigma(2) + sigma(2) + sigma(4) + U) * 0.75
    e = sigma(2) - U  # less the rounding of 1 + e
    assert first_bound(chain, initial_value=v) >= (3 * (product + 3 * U) + e) / (1 - 0.75)


def test_rows_that_are_left_unnormalised_add_their_distance_from_1():
    v = np.resize([1.0, -1.0], 64)
    P = np.full((1, 64, 64), 1 / 64)
    exactly = first_bound(gsovi.MDP(P, v, 0.5), initial_value=v)
    nearly = first_bound(gsovi.MDP(P * (1 + 64 * U), v, 0.5), initial_value=v)
    assert nearly >= exactly + 63 * U


@pytest.mark.parametrize("n", [2, 3, 50])
def test_the_smooth_maximum(n):
    """The rewards cancel the entropy, so Tv is about 0, and all the error is the maximum's own."""
    P, R = np.tile(np.eye(2), (n, 1, 1)), np.full((2, n), -1000 * math.log(n))
    R[1] = [0] + [-np.inf] * (n - 1)  # a state without a choice does not lower the term
    mdp = gsovi.MDP(P, R, 0.5, layout="ass")
    solution = quietly(mdp, tol=0, temperature=1000, max_iter=1, initial_value=[0, 0])
    assert_covers(solution.error_bound, (n - 1 + 26 * math.log(n)) * U * 1000 / (1 - 0.5))
    error = precise_distance(solution.value, precise_solution(P, R, 0.5, 1000))
    assert 0 < error <= solution.error_bound


def test_underflow():
    P, R = np.ones((1, 1, 1)), np.array([[5e-324]])
    solution = quietly(gsovi.MDP(P, R, 0.3), tol=0, max_iter=1)
    assert_covers(solution.error_bound, 1e-300 / (1 - 0.3))


def test_a_reward_that_underflows_to_zero_is_not_known_exactly():
    P, R = np.array([[[1, 1e-200], [0, 1]]]), np.array([[[0, 1e-200], [0, 0]]])
    assert first_bound(gsovi.MDP(P, R, 0.5)) > 0


class TestComputedRewards:
    """A fair bet of ±1000 has a mean of 0, so the error of that mean is the whole bound."""

    def test_given_for_each_transition(self):
        mdp = gsovi.MDP(np.full((1, 2, 2), 0.5), [[[1000, -1000]] * 2], 0.75)
        assert_covers(first_bound(mdp), sigma(2) * 1000 / (1 - 0.75))

    @pytest.mark.parametrize("action", [0, 40])
    def test_listed_as_outcomes(self, action):
        """They are summed twice: to a probability of 1, and in the product with it."""
        table = {0: {action: [(1 / 64, 0, 1000, False), (1 / 64, 0, -1000, False)] * 32}}
        mdp = gsovi.MDP.from_gymnasium(table, 0.75)
        assert_covers(first_bound(mdp), (sigma(64) + sigma(1)) * 1000 / (1 - 0.75))

    def test_the_other_terms_then_count_three_times(self):
        e, others = sigma(1), 3 * U
        assert first_bound(gsovi.MDP([[[1]]], [[[1]]], 0)) >= e - U + 3 * others + 2 * U

    def test_it_still_counts_once_the_origin_has_moved(self):
        P = np.array([[[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]]])
        R = np.array([[[1e3, -1e3, 0], [1e3, -1e3, 0], [0, 0, 1]]])
        solution = quietly(gsovi.MDP(P, R, 0.9999), tol=0)
        assert solution.error_bound >= 0.99 * sigma(2) * 1000 / (1 - 0.9999)


class TestAfterTheOriginHasMoved:
    """A tol of 0 takes a run down to what moving the origin costs."""

    def test_the_new_rewards_and_adding_the_origin_back(self):
        """States that stay put have no differences, and (1 - γ)V is their reward."""
        solution = quietly(gsovi.MDP([np.eye(2)], [1, -1], 0.99), tol=0)
        assert_covers(solution.error_bound, 5 * U * (1 + 1) / (1 - 0.99) + U * 100)

    @pytest.mark.parametrize("form", [np.array, as_sparse])
    def test_the_differences(self, form):
        """States 1 and 2 are worth ±100. State 0 has their mean ahead, and is worth 50."""
        P = [[[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]]
        solution = quietly(gsovi.MDP(form(P), [50, 1, -1], 0.99), tol=0)
        k = 2 if form is as_sparse else 3  # a short dense row counts as full
        e = (sigma(k) + 6 * U) * 0.99 * (100 + 50) + 5 * U * (50 + 0.5)
        assert solution.error_bound >= e / (1 - 0.99)


def test_the_last_exact_steps_add_the_distance_that_they_move():
    P, R = random_arrays(S=6)
    P[:, :, 0], R[0] = 0, -1e20  # no state leads to the bad one
    mdp = gsovi.MDP(P / P.sum(axis=2, keepdims=True), R, 0.9)
    for steps in range(1, 50):  # up to the step that finds the rounding level
        with pytest.warns(gsovi.ConvergenceWarning) as caught:
            before = gsovi.solve(mdp, max_iter=steps)
        if "rounding level" in str(caught[0].message):
            break
    whole = quietly(mdp)
    moved = np.abs(whole.value - before.value).max()
    assert moved > 1e-6 * before.error_bound
    assert_covers(whole.error_bound, before.error_bound + moved)
