"""The derivation holds for whatever a student puts in its `try-it` cell."""

import pytest
from helpers import run_all, stored

pytestmark = pytest.mark.usefixtures("no_figures")


def run(**values):
    return run_all(stored("derivation"), {}, **values)


@pytest.mark.parametrize(
    ("gamma", "N", "w"),
    [
        (0.3, 0.05, 0.5),
        (0.3, 1000, "w*"),
        (0.6, 35, 1),
        (0.9, 1000, 1.3),
        (0.95, 3, "w*"),
        (0.99, 0.05, "w*"),
        (0.99, 1000, 0.5),
    ],
)
@pytest.mark.slow
def test_every_assertion_holds(gamma, N, w):
    end = run(gamma=gamma, N=N, w=w)
    assert (end["gamma"], end["N"], end["w"]) == (gamma, N, end["w_star"] if w == "w*" else w)


@pytest.mark.parametrize(
    ("values", "why"),
    [({"gamma": 1}, "finite"), ({"N": 0}, "smooth"), ({"w": 2}, "negative weight")],
)
def test_a_value_outside_the_theory_is_told_why(values, why):
    with pytest.raises(ValueError, match=why):
        run(**values)
