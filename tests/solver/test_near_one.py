"""Runs that cannot reach their tolerance: a discount next to 1, and factors that fail."""

import numpy as np
import pytest
from helpers import as_sparse, quietly

import gsovi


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
