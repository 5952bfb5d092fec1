"""The benchmark's synthetic models. Each has another structure, as a guard against tuning."""

from typing import Any

import numpy as np

from gsovi import examples
from gsovi.examples import ByAction
from gsovi.paper.random_mdps import draw_arrays, stream_of


def dense(S: int) -> ByAction:
    """The paper's generator, in which every state leads to every other."""
    return ByAction(*draw_arrays(stream_of(0), S, 10), 0.99)


def garnet(S: int) -> ByAction:
    """Each of 10 actions leads to 5 random states, with Dirichlet weights."""
    rng = np.random.default_rng(0)
    P = [_moves(rng.integers(S, size=(S, 5)), rng.dirichlet(np.ones(5), S)) for _ in range(10)]
    return ByAction(P, rng.random((S, 10)), 0.999)


def grid(S: int) -> ByAction:
    """A square grid with random costs and an absorbing corner. Moves slip sideways."""
    neighbours = _neighbours(S)
    neighbours[-1] = len(neighbours) - 1
    P = [_moves(neighbours[:, [a, a - 1, a - 3]], [0.8, 0.1, 0.1]) for a in range(4)]
    R = -np.random.default_rng(0).uniform(0.5, 1.5, neighbours.shape)
    R[-1] = 0
    return ByAction(P, R, 0.999)


def queue(S: int) -> ByAction:
    """Choose one of 8 service rates for a queue. Waiting and speed both cost."""
    length, rates = np.arange(S), np.linspace(0.1, 0.6, 8)
    targets = np.clip(length[:, None] + [-1, 0, 1], 0, S - 1)
    P = [_moves(targets, [rate, 0.7 - rate, 0.3]) for rate in rates]
    return ByAction(P, -(10 * length[:, None] / S + rates**2), 0.9999)


def replacement(S: int) -> ByAction:
    """A machine wears by 0 to 2 levels a period, and can be replaced."""
    wear, odds = np.arange(S), [0.35, 0.6, 0.05]
    P = [_moves(np.minimum(start[:, None] + [0, 1, 2], S - 1), odds) for start in (wear, 0 * wear)]
    return ByAction(P, np.column_stack([-5 * wear / S, np.full(S, -100)]), 0.9999)


def clusters(S: int) -> ByAction:
    """20 garnets with different rewards, and a rare move between them."""
    rng, size = np.random.default_rng(0), max(S // 20, 1)
    first = np.repeat(np.arange(20) * size, size)[:, None]
    P = []
    for _ in range(5):
        inside, anywhere = (
            first + rng.integers(size, size=(len(first), 4)),
            rng.permutation(len(first)),
        )
        P.append(_moves(np.column_stack([inside, anywhere]), [0.999 / 4] * 4 + [0.001]))
    return ByAction(P, rng.random((len(first), 5)) + first / len(first), 0.999)


def tandem(S: int) -> ByAction:
    """Two queues in a row, each with a slow and a fast server."""
    neighbours = _neighbours(S)
    state = np.arange(len(neighbours))
    first, second = np.divmod(state, round(len(state) ** 0.5))
    handed_on = np.where(first > 0, neighbours[neighbours[:, 0], 1], state)
    targets = np.column_stack([neighbours[:, 2], handed_on, neighbours[:, 3], state])
    rates = [(a, b) for a in (0.2, 0.35) for b in (0.2, 0.35)]
    P = [_moves(targets, [0.28, a, b, 0.72 - a - b]) for a, b in rates]
    R = np.column_stack([-(first + 2 * second) / 100 - 20 * (a * a + b * b) for a, b in rates])
    return ByAction(P, R, 0.9995)


def deterministic(S: int) -> ByAction:
    """Each of 4 actions leads to one random state, so every policy ends in cycles."""
    rng = np.random.default_rng(0)
    P = [_moves(rng.integers(S, size=(S, 1)), [1]) for _ in range(4)]
    return ByAction(P, rng.random((S, 4)), 0.999)


def _moves(targets: Any, odds: Any) -> Any:
    return examples.moves(targets, odds, len(targets))


def _neighbours(S: int) -> Any:
    """For each cell of a square of about S cells: the one above, right, below and left of it."""
    side = round(S**0.5)
    row, column = np.divmod(np.arange(side * side)[:, None], side)
    row, column = row + [-1, 0, 1, 0], column + [0, 1, 0, -1]
    return row.clip(0, side - 1) * side + column.clip(0, side - 1)
