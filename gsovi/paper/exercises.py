"""Checks that tell a student how an answer stands, and never show the right one."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from gsovi.paper.prose import say

RIGHT = "right"
NOT_YET = "not yet"
EXACT = 0  # the tolerance for a whole number
THREE_DIGITS = 0.005  # the most that rounding to three digits takes off a number, as a share of it
ROUNDING = 1e-6  # what two ways to code one formula may differ by


def check_number(
    name: str, answer: object, truth: float, slips: Mapping[str, float] | None = None
) -> None:
    """`slips` has a hint for each likely wrong answer. If `truth` is an int, only it will do."""
    tolerance = EXACT if isinstance(truth, int) else THREE_DIGITS
    print(f"{name}: {_verdict(answer, truth, slips or {}, tolerance)}")


def check_function(
    name: str,
    answer: Callable,
    truth: Callable,
    trials: Iterable[tuple],
    slips: Mapping[str, Callable],
) -> None:
    """Try both functions on each tuple of arguments, up to the first on which they differ."""
    for arguments in trials:
        found = answer(*deepcopy(arguments))  # a student's function may change them
        slipped = {hint: slip(*arguments) for hint, slip in slips.items()}
        verdict = _verdict(found, truth(*arguments), slipped, ROUNDING)
        if verdict != RIGHT:
            break
    print(f"{name}: {verdict}")


def reveal(text: str) -> None:
    """Show what a solution finds, in a fold of its own: JupyterLab folds only its code."""
    say(f"<details><summary>What the solution finds</summary>\n\n{text}\n\n</details>")


def _verdict(
    answer: object, truth: ArrayLike, slips: Mapping[str, ArrayLike], tolerance: float
) -> str:
    if answer is None:
        return NOT_YET
    shape = np.shape(truth)
    wanted = f"an array of shape {shape}" if shape else "one number"
    try:
        found = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return f"it should be {wanted}"
    if found.shape != shape:
        return f"it should be {wanted}, but has the shape {found.shape}"
    if not np.isfinite(found).all():
        return "it has a nan or an infinity"
    if tolerance == EXACT and found % 1:
        return "it should be a whole number"
    wrong = {f"wrong: {hint}": value for hint, value in slips.items()}
    for verdict, value in {RIGHT: truth, **wrong}.items():
        if np.allclose(found, value, rtol=tolerance, atol=ROUNDING):
            return verdict
    if not shape:
        return "too high" if found > truth else "too low"
    is_off = ~np.isclose(found, truth, rtol=tolerance, atol=ROUNDING)
    first = np.argwhere(is_off)[0].tolist()
    return f"{is_off.sum()} of its {is_off.size} entries are off, starting at {first}"
