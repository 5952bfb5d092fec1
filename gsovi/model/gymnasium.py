"""Reading a Gymnasium transition table. Gymnasium itself is never imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from gsovi.model.reading import Reading, read_pairs

SUPPORTED = (
    "env has no transition table that can be read. Only tabular environments are supported, such "
    "as Gymnasium's toy-text FrozenLake, CliffWalking and Taxi, where P[state][action] lists "
    "(probability, next state, reward, terminated), counting from 0"
)
# Those that `gymnasium.make` adds, and those that only watch.
HARMLESS_WRAPPERS = (
    "TimeLimit",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "HumanRendering",
    "RenderCollection",
    "RecordVideo",
    "RecordEpisodeStatistics",
)


def find_table(env: Any) -> tuple[Any, list[str]]:
    """The table, and whatever may make the environment behave otherwise than the table says."""
    if isinstance(env, Mapping | list | tuple):
        return env, []
    layers = [getattr(env, "unwrapped", env)]  # from the inside out
    while env is not layers[0] and env is not None:
        layers.insert(1, env)
        env = getattr(env, "env", None)
    inner = next((k for k, layer in enumerate(layers) if hasattr(layer, "P")), None)
    if inner is None:
        raise ValueError(SUPPORTED)
    owner, wrappers = layers[inner], [type(layer).__name__ for layer in layers[inner + 1 :]]
    causes = [f"the wrapper {name}" for name in wrappers if name not in HARMLESS_WRAPPERS]
    if getattr(owner, "fickle_passenger", False) and getattr(owner, "fickle_probability", 1):
        causes.append("the option fickle_passenger")
    steps = [kind.__module__ for kind in type(owner).__mro__ if "step" in vars(kind)]
    if any(".toy_text." in module for module in steps[1:]):
        causes.append(f"the step method of {type(owner).__name__}")
    return owner.P, causes


def read_table(table: Any) -> tuple[Reading, int]:
    """The model with the end of the episode as a last state, and its longest list of outcomes."""
    try:
        S = len(table)
        listed = [(i, a, row) for i in range(S) for a, row in _items(table[i])]
        outcomes = [(k, *outcome) for k, (_, _, row) in enumerate(listed) for outcome in row]
        number, p, successor, reward, terminated = np.array(outcomes, dtype=float).T
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(SUPPORTED) from error
    listed.append((S, 0, [None]))
    pair, (states, actions) = number.astype(int), ([x[k] for x in listed] for k in (0, 1))
    state = np.take(states, pair)
    if (wrong := ~np.isin(successor, np.arange(S)) | ~(p >= -1e-13)).any():
        k = wrong.argmax()
        raise ValueError(
            f"env lists next state {successor[k]:g} with probability {p[k]} at state {state[k]}, "
            f"action {actions[pair[k]]}: expected a state below {S} and a number in [0, 1]"
        )
    p = np.maximum(p, 0)
    mass, weighted = np.bincount(pair, p, len(listed)), p * np.where(p > 0, reward, 0)
    with np.errstate(over="ignore"):  # as for other rewards for each transition
        R = np.bincount(pair, weighted, len(listed)) / np.where(mass > 0, mass, 1)
    sizes: Any = np.bincount(
        pair, np.where(np.isfinite(weighted), np.abs(weighted), 0), len(listed)
    )

    # Where every action just ends the episode on the spot there is no choice, and so no entropy.
    busy = np.bincount(state, (terminated == 0) | (successor != state) | (reward != 0), S + 1)
    R[(busy[states] == 0) & (np.diff(states, prepend=-1) == 0)] = -np.inf

    where = np.append(pair, len(listed) - 1), np.append(np.where(terminated, S, successor), S)
    P = sparse.csr_array((np.append(p, 1), np.array(where, dtype=int)), (len(listed), S + 1))
    reading = read_pairs(P, R, states, actions)
    sizes = (sizes if reading.row is None else sizes[reading.row]).reshape(reading.layout.shape)
    return reading._replace(reward_sizes=sizes), max(len(row) for _, _, row in listed)


def _items(choices: Any) -> list[tuple[Any, Any]]:
    return sorted(choices.items()) if isinstance(choices, Mapping) else list(enumerate(choices))
