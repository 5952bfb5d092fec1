"""Stage 1 for a Gymnasium environment: find its transition table, and read that into pairs.

Gymnasium itself is never imported.
"""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

from gsovi.model.arrays import INT32_LIMIT, Array
from gsovi.model.inputs import whole_numbers
from gsovi.model.names import ModelNames, Names, require
from gsovi.model.outcomes import Outcomes, read_outcomes
from gsovi.model.reading import Reading
from gsovi.model.stacking import ROUNDED_ZERO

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
BASE_MODULES = ("gymnasium.core", "gym.core")
NO_OUTCOME = (
    "env lists next state {:.15g} with probability {} at state {:.0f}, action {:g}: expected one "
    "of its states and a number in [0, 1]"
)
NOWHERE = (0, -1, 0, False)  # stands for an empty list of outcomes, so that its pair is refused


def find_table(env: Any) -> Sized:
    """The table, unless something may make the environment behave otherwise than it says."""
    if isinstance(env, Mapping | list | tuple):
        return env
    innermost = getattr(env, "unwrapped", env)
    wrappers = []  # from the outside in
    while env is not innermost and env is not None:
        wrappers.append(env)
        env = getattr(env, "env", None)

    owner = innermost
    while not hasattr(owner, "P"):  # a wrapper may be what adds the table
        if not wrappers:
            raise ValueError(SUPPORTED)
        owner = wrappers.pop()

    left_out = []
    for wrapper in wrappers:
        name = type(wrapper).__name__
        if name not in HARMLESS_WRAPPERS:
            left_out.append(f"the wrapper {name}")
    if getattr(owner, "fickle_passenger", False) and getattr(owner, "fickle_probability", 1):
        left_out.append("the option fickle_passenger")
    for layer in filter(_overrides_step, [owner, *wrappers]):
        left_out.append(f"the step method of {type(layer).__name__}")
    if left_out:
        raise ValueError(
            f"env may differ from its transition table, which leaves out {' and '.join(left_out)}. "
            "If the table is the model that you mean, pass the table itself, such as "
            "env.unwrapped.P, or a copy that you have changed to match"
        )
    return owner.P


def _overrides_step(env: object) -> bool:
    """Does its own `step`, or a subclass's, hide another than that of Gymnasium's base classes?"""
    searched = [env, *type(env).__mro__]
    with_step = [holder for holder in searched if "step" in getattr(holder, "__dict__", ())]
    hidden = with_step[1:]
    return any(base.__module__ not in BASE_MODULES for base in hidden)


def read_table(table: Sized) -> Reading:
    """The model with one more state, the end, to which every `terminated` outcome leads."""
    try:
        state, action, probability, next_state, reward, terminated = _list_outcomes(table)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(SUPPORTED) from error
    end = len(table)
    own_states = range(end)
    goes_on = terminated == 0
    entered = goes_on & (probability > 0)  # any other next state may be -1, say
    valid = (np.isin(next_state, own_states) | ~entered) & (probability >= -ROUNDED_ZERO)
    require(valid, NO_OUTCOME, next_state, probability, state, action)

    # In a state such as a hole in the ice, every action just ends the episode on the spot.
    # That is no choice and must earn no entropy, so only the first action stays available.
    eventful = goes_on | (next_state != state) | (reward != 0)
    holes = np.setdiff1d(own_states, state[eventful])
    in_a_hole = np.isin(state, holes)
    is_a_later_action = action != action[state.searchsorted(state)]

    outcomes = Outcomes(
        state=state.astype(int),
        action=whole_numbers(action, "actions", action.size, limit=INT32_LIMIT),
        next_state=np.where(entered, next_state, end).astype(int),
        probability=probability,
        reward=np.where(in_a_hole & is_a_later_action, -np.inf, reward),
    )
    A = outcomes.action.max() + 1
    names = ModelNames(Names("state", own_states), Names("action", range(A)))
    reading = read_outcomes(outcomes, names, n_states=end + 1)
    return reading._replace(episodic=True, ended=holes)


def _list_outcomes(table: Any) -> Array:
    """Six columns: the state, the action and the table's own four. The end's outcome comes last."""
    end = len(table)
    lines = []
    for state in range(end):
        for action, listed in _choices(table[state]):
            for probability, next_state, reward, terminated in list(listed) or [NOWHERE]:
                if terminated and isinstance(next_state, str | tuple):  # such as "end"
                    next_state = np.nan
                lines.append((state, action, probability, next_state, reward, terminated or False))
    if not lines:
        raise ValueError("it is empty")
    staying_at_the_end = (end, 0, 1, end, 0, True)
    return np.array([*lines, staying_at_the_end], dtype=float).T


def _choices(of_one_state: Any) -> Iterable[tuple[object, Any]]:
    """Each action with its outcomes, whether they are held in a dictionary or in a list."""
    if isinstance(of_one_state, Mapping):
        return sorted(of_one_state.items())
    return enumerate(of_one_state)
