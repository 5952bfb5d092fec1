"""The operators and Newton's steps pass over an unavailable action, and match labels."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import random_arrays

import gsovi
from gsovi import newton, operators

pytestmark = pytest.mark.filterwarnings("error")
P, R = random_arrays(S=4, A=3)
Q = np.random.default_rng(1).normal(size=R.shape)
W = np.random.default_rng(2).uniform(0.5, 1, R.shape)
OF_Q = {
    "q_bellman": lambda mdp, q, w: operators.q_bellman(mdp, q),
    "relaxed_q_bellman": operators.relaxed_q_bellman,
    "smoothed_q_bellman": lambda mdp, q, w: operators.smoothed_q_bellman(mdp, q, w, 2),
    "one w": lambda mdp, q, w: operators.smoothed_q_bellman(mdp, q, 1.1, 2),
    "literal_step": lambda mdp, q, w: newton.literal_step(mdp, q, w, 2),
    "reduced_step": lambda mdp, q, w: newton.reduced_step(mdp, q, w, 2),
    "policy iteration": lambda mdp, q, w: newton.reduced_step(mdp, q, 1, math.inf),
    "literal, printed": lambda mdp, q, w: newton.literal_step(mdp, q, 1.1, 2, "printed"),
    "reduced, printed": lambda mdp, q, w: newton.reduced_step(mdp, q, 1.1, 2, "printed"),
}


@pytest.mark.parametrize("junk", [(100, 0), (np.nan, np.nan), (np.inf, -1)], ids=str)
class TestTheLastActionIsUnavailable:
    """So the answer is that of the model which lacks it."""

    MDP = gsovi.MDP(P, np.c_[R[:, :2], [-np.inf] * 4], 0.9)
    WITHOUT = gsovi.MDP(P[:2], R[:, :2], 0.9)

    @pytest.fixture
    def tables(self, junk):
        q, w = (np.c_[table[:, :2], [x] * 4] for table, x in zip((Q, W), junk))
        q.flags.writeable = w.flags.writeable = False
        return q, w

    @pytest.mark.parametrize("call", OF_Q.values(), ids=OF_Q)
    def test_in_the_next_q(self, tables, call):
        result = call(self.MDP, *tables)
        assert result[:, :2] == pytest.approx(call(self.WITHOUT, Q[:, :2], W[:, :2]))
        assert np.isneginf(result[:, 2]).all()

    def test_in_the_jacobian(self, tables):
        J = newton.jacobian_matrix(self.MDP, *tables, 2).reshape(4, 3, 4, 3)
        expected = newton.jacobian_matrix(self.WITHOUT, Q[:, :2], W[:, :2], 2)
        assert J[:, :2, :, :2].reshape(8, 8) == pytest.approx(expected)
        assert np.isfinite(J).all() and not J[..., 2].any()

    def test_in_the_next_v(self, tables):
        expected = operators.relaxed_bellman(self.WITHOUT, Q[:, 0], W[:, :2])
        assert operators.relaxed_bellman(self.MDP, Q[:, 0], tables[1]) == pytest.approx(expected)


def test_where_every_action_is_available_q_is_not_even_copied():
    assert operators.read_q(gsovi.MDP(P, R, 0.9), Q) is Q


class TestLabels:
    AXES = list("abcd"), list("xyz")
    MDP = gsovi.MDP(P, pd.DataFrame(R, *AXES), 0.9)

    def reversed(self, table):
        return pd.DataFrame(table, *self.AXES).iloc[::-1, ::-1]

    @pytest.mark.parametrize("call", OF_Q.values(), ids=OF_Q)
    def test_of_q_and_w(self, call):
        result = call(self.MDP, self.reversed(Q), self.reversed(W))
        assert type(result) is np.ndarray and result == pytest.approx(call(self.MDP, Q, W))

    @pytest.mark.parametrize(
        "call",
        [operators.q_values, operators.bellman, lambda *x: operators.relaxed_bellman(*x, 1.1)],
    )
    def test_of_v(self, call):
        assert call(self.MDP, self.reversed(Q).x) == pytest.approx(call(self.MDP, Q[:, 0]))
