"""What a check tells a student."""

import numpy as np
import pytest

from gsovi.paper.exercises import check_function, check_number


@pytest.mark.parametrize(
    ("answer", "truth", "verdict"),
    [
        (None, 1 / 0.37, "not yet"),
        (2.70, 1 / 0.37, "right"),
        (1.00, 1.0049, "right"),
        (2.72, 1 / 0.37, "too high"),
        (0, 1 / 0.37, "too low"),
        (0, 1e-16, "right"),
        (10, 1 / 0.37, "wrong: that is the other one"),
        (10, 10.0, "right"),
        (1320.0, 1320, "right"),
        (1319, 1320, "too low"),
        (1319.6, 1320, "it should be a whole number"),
        ("about 3", 2.5, "it should be one number"),
        (..., 2.5, "it should be one number"),
        ([2.5], 2.5, "it should be one number, but has the shape (1,)"),
        (np.nan, 2.5, "it has a nan or an infinity"),
    ],
)
def test_a_number(answer, truth, verdict, capsys):
    check_number("x", answer, truth, {"that is the other one": 10})
    assert capsys.readouterr().out == f"x: {verdict}\n"


def squares_in_place(x):
    x *= x
    return x


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (lambda x: None, "not yet"),
        (lambda x: list(x * x), "right"),
        (squares_in_place, "right"),
        (lambda x: x + x, "wrong: that doubles"),
        (lambda x: x * abs(x), "2 of its 3 entries are off, starting at [1]"),
        (lambda x: 1.001 * x * x, "3 of its 3 entries are off, starting at [0]"),
        (lambda x: np.maximum(x * x, 2), "1 of its 3 entries are off, starting at [0]"),
        (lambda x: [1, 4, np.inf], "it has a nan or an infinity"),
        (lambda x: x @ x, "it should be an array of shape (3,), but has the shape ()"),
    ],
)
def test_a_function_must_pass_every_trial_and_cannot_change_one(answer, verdict, capsys):
    trials = [(np.array([1.0, 2, 3]),), (np.array([4.0, -5, -6]),)]
    check_function("f", answer, np.square, trials, {"that doubles": lambda x: 2 * x})
    assert capsys.readouterr().out == f"f: {verdict}\n"
    assert trials[0][0].tolist() == [1, 2, 3]
