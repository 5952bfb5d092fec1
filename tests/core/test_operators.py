"""The operators and iterations, against pymdptoolbox and against the formulas written out."""

import math
from itertools import islice, product

import numpy as np
import pytest
from helpers import SEEDS, as_sparse, mdps, random_arrays, slopes_of_u
from hypothesis import given
from hypothesis import strategies as st
from mdptoolbox.mdp import PolicyIteration
from scipy import special

import gsovi
from gsovi import newton, operators
from gsovi.paper.protocols import after, exact_value
from gsovi.paper.timing import toolbox_sweeps

P, R = random_arrays()
MDP, Q = gsovi.MDP(P, R, 0.9), np.random.default_rng(1).normal(size=R.shape)
W = gsovi.optimal_relaxation(MDP)
JACOBIANS = ["exact", "printed"]
ITERATORS = [gsovi.value_iteration, gsovi.second_order_value_iteration]


@pytest.mark.parametrize("form", [np.array, as_sparse])
def test_value_iteration_follows_pymdptoolbox(form):
    ours = gsovi.value_iteration(gsovi.MDP(form(P), R, 0.9), Q)
    for q, v in islice(zip(ours, toolbox_sweeps(MDP, Q)), 30):
        assert q.max(axis=1) == pytest.approx(v.ravel(), abs=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_exact_value_is_that_of_pymdptoolbox(seed):
    P, R = random_arrays(seed, S=20, density=0.2)
    oracle = PolicyIteration(P, R, 0.99)
    oracle.run()
    mdp = gsovi.MDP(P, R, 0.99)
    assert exact_value(mdp) == pytest.approx(oracle.V, abs=1e-11)
    assert operators.bellman(mdp, np.array(oracle.V)) == pytest.approx(oracle.V, abs=1e-11)


def test_u_is_equation_17():
    g = np.log(np.exp(3 * Q).sum(axis=1)) / 3
    expected = W * (R + 0.9 * np.einsum("aij,j->ia", P, g)) + (1 - W) * g[:, None]
    assert operators.smoothed_q_bellman(MDP, Q, W, 3) == pytest.approx(expected)
    assert after(1, gsovi.value_iteration(MDP, Q, W, 3)) == pytest.approx(expected)


def test_the_printed_jacobian_is_algorithm_1():
    pi = special.softmax(3 * Q, axis=1)
    J = newton.jacobian_matrix(MDP, Q, W, 3, "printed").reshape(5, 3, 5, 3)
    for (i, a), (k, c) in product(np.ndindex(5, 3), repeat=2):
        weight = W * 0.9 * P[a, i, k] + (1 - W) * ((k, c) == (i, a))
        assert J[i, a, k, c] == pytest.approx(weight * pi[k, c])


def test_the_exact_jacobian_is_the_derivative():
    slopes = slopes_of_u(MDP, Q, W, 3)
    assert newton.jacobian_matrix(MDP, Q, W, 3) == pytest.approx(slopes, abs=1e-8)
    assert np.abs(newton.jacobian_matrix(MDP, Q, W, 3, "printed") - slopes).max() > 0.01


@given(
    mdps(), SEEDS, st.floats(0.01, 1), st.sampled_from([0.5, 35, 1e9]), st.sampled_from(JACOBIANS)
)
def test_the_reduced_step_is_the_literal_one(mdp, seed, share, N, jacobian):
    q = np.random.default_rng(seed).normal(size=mdp.rewards.shape)
    arguments = mdp, q, share * gsovi.optimal_relaxation(mdp), N, jacobian
    expected = newton.literal_step(*arguments)
    assert newton.reduced_step(*arguments) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("jacobian", JACOBIANS)
@pytest.mark.parametrize("step", [newton.literal_step, newton.reduced_step])
def test_an_unavailable_action_is_as_good_as_absent(step, jacobian):
    gone = np.arange(3) == 0
    mdp = gsovi.MDP(P * ~gone[:, None, None], np.where(gone, -np.inf, R), 0.9)
    without = gsovi.MDP(P[1:], R[:, 1:], 0.9)
    assert gsovi.optimal_relaxation(mdp) == gsovi.optimal_relaxation(without)
    q = step(mdp, next(gsovi.value_iteration(mdp, Q)), W, 3, jacobian)
    assert q[:, 1:] == pytest.approx(step(without, Q[:, 1:], W, 3, jacobian))
    assert np.isneginf(q[:, 0]).all()


@pytest.mark.parametrize(
    "x",
    [np.uint8([0, 1]), np.int8([-128, 127]), np.array([False, True]), np.float16([0, 1])],
    ids=str,
)
def test_the_smooth_maximum_of_any_type_of_number(x):
    low, high = x.tolist()
    assert operators.smooth_max(x, 1) == pytest.approx(high + math.log1p(math.exp(low - high)))
    assert operators.softmax(x, 1) == pytest.approx(special.softmax([float(low), float(high)]))


def test_the_plain_maximum_leaves_out_what_is_masked():
    assert operators.smooth_max(np.ma.array([0, 9], mask=[False, True]), math.inf) == 0


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.uint64])
@pytest.mark.parametrize("N", [1, math.inf])
@pytest.mark.parametrize("as_w", [int, np.uint8, lambda w: np.full(R.shape, w, np.uint8)])
def test_small_integers_give_what_floats_do(kind, N, as_w):
    def everything(q, w):
        steps = [newton.jacobian_matrix, newton.literal_step, newton.reduced_step]
        for jacobian in ["exact"] if np.ndim(w) else JACOBIANS:
            yield from (step(MDP, q, w, N, jacobian) for step in steps)
        yield operators.q_bellman(MDP, q)
        yield operators.relaxed_bellman(MDP, q[:, 0], w)
        yield operators.smoothed_q_bellman(MDP, q, w, N)

    q = np.random.default_rng(0).integers(100, 105, R.shape)
    for found, expected in zip(everything(q.astype(kind), as_w(3)), everything(q / 1, as_w(3) / 1)):
        assert found == pytest.approx(expected)


@pytest.mark.parametrize("N", [1e9, 1e308, math.inf])
@pytest.mark.parametrize("iterate", ITERATORS)
def test_no_overflow_at_any_n(iterate, N):
    q = after(400, iterate(MDP, 1e6 * Q, w=W, N=N))
    assert q.max(axis=1) == pytest.approx(exact_value(MDP))


@pytest.mark.parametrize("iterate", ITERATORS)
def test_each_iterate_is_the_callers_own(iterate):
    iterates = iterate(MDP, Q)
    next(iterates).fill(0)
    next(iterates).fill(0)
    assert (next(iterates) == after(2, iterate(MDP, Q))).all()


@pytest.mark.parametrize("iterate", ITERATORS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"w": W + 1e-9}, rf"w\* = {W}"),
        ({"w": 0}, r"w\*"),
        ({"w": math.nan}, r"w\*"),
        ({"N": 0}, "N must be positive"),
        ({"q0": Q.T}, "q0 must have shape"),
        ({"q0": Q * np.nan}, "q0 is nan at state 0, action 0"),
        ({"q0": np.where(R[3, 1] == R, -np.inf, Q)}, "q0 is -inf at state 3, action 1"),
    ],
)
def test_bad_settings_are_refused_at_the_call(iterate, options, message):
    with pytest.raises(ValueError, match=message):
        iterate(MDP, **{"q0": Q} | options)


@pytest.mark.parametrize("iterate", ITERATORS)
def test_a_w_star_that_was_rounded_upwards_is_accepted(iterate):
    q = after(1, iterate(MDP, Q, w=np.nextafter(W, 2)))
    assert q == pytest.approx(after(1, iterate(MDP, Q, w=W)))


def test_an_unknown_jacobian_is_refused():
    with pytest.raises(ValueError, match="jacobian must be"):
        gsovi.second_order_value_iteration(MDP, Q, jacobian="true")
