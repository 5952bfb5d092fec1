"""Stage 1 for a Gymnasium environment: find its transition table, and read that into pairs.

Gymnasium itself is never imported.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gsovi.model.arrays import Array, Index, Mask, Sparse
from gsovi.model.reading import Reading, read_pairs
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


class Outcomes(NamedTuple):
    """Everything that a table lists, with an entry in each array for each outcome."""

    pair: Index  # the number of the pair that it is an outcome of
    probability: Array
    next_state: Array
    reward: Array
    terminated: Mask


def find_table(env: Any) -> object:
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
    for wrapper in reversed(wrappers):
        name = type(wrapper).__name__
        if name not in HARMLESS_WRAPPERS:
            left_out.append(f"the wrapper {name}")
    if getattr(owner, "fickle_passenger", False) and getattr(owner, "fickle_probability", 1):
        left_out.append("the option fickle_passenger")
    if _overrides_step(owner):
        left_out.append(f"the step method of {type(owner).__name__}")
    if left_out:
        raise ValueError(
            f"env may differ from its transition table, which leaves out {' and '.join(left_out)}. "
            "If the table is the model that you mean, pass the table itself, such as "
            "env.unwrapped.P, or a copy that you have changed to match"
        )
    return owner.P


def _overrides_step(env: object) -> bool:
    """Does its own `step`, or a subclass's, hide that of a tabular environment of Gymnasium?"""
    searched = [env, *type(env).__mro__]
    with_step = [holder for holder in searched if "step" in getattr(holder, "__dict__", ())]
    hidden = with_step[1:]
    return any(".toy_text." in base.__module__ for base in hidden)


def read_table(table: object) -> Reading:
    """The model with one more state, the end, to which every `terminated` outcome leads."""
    try:
        states, actions, outcomes = _list_outcomes(table)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(SUPPORTED) from error
    end = states[-1]
    state = np.take(states, outcomes.pair)

    known_state = np.isin(outcomes.next_state, np.arange(end)) | (state == end)
    never_entered = outcomes.terminated | (outcomes.probability <= 0)  # so it may be -1, say
    valid = (known_state | never_entered) & (outcomes.probability >= -ROUNDED_ZERO)
    if not valid.all():
        k = valid.argmin()
        raise ValueError(
            f"env lists next state {outcomes.next_state[k]:g} with probability "
            f"{outcomes.probability[k]} at state {state[k]}, action {actions[outcomes.pair[k]]}: "
            f"expected a state below {end} and a number in [0, 1]"
        )
    p = np.maximum(outcomes.probability, 0)
    destination = np.where(never_entered, end, outcomes.next_state).astype(int)
    P = Sparse((p, (outcomes.pair, destination)), (len(states), end + 1))

    weighted = p * np.where(p > 0, outcomes.reward, 0)
    mass = np.bincount(outcomes.pair, p)
    with np.errstate(all="ignore"):  # a mean that is not finite is dealt with as any such reward
        R = np.bincount(outcomes.pair, weighted) / np.where(mass > 0, mass, 1)
    finite_sizes = np.where(np.isfinite(weighted), np.abs(weighted), 0)

    # In a state such as a hole in the ice, every action just ends the episode on the spot.
    # That is no choice and must earn no entropy, so only the first action stays available.
    eventful = ~outcomes.terminated | (outcomes.next_state != state) | (outcomes.reward != 0)
    in_a_hole = np.isin(states, state[eventful], invert=True)
    is_a_later_action = np.diff(states, prepend=-1) == 0
    R[in_a_hole & is_a_later_action] = -np.inf

    return read_pairs(P, R, states, actions)._replace(
        reward_sizes=np.bincount(outcomes.pair, finite_sizes).astype(float),
        summed_terms=int(np.bincount(outcomes.pair).max()),
        episodic=True,
    )


def _list_outcomes(table: Any) -> tuple[list[int], list[object], Outcomes]:
    """The state and the action of each pair, and all their outcomes. The end's pair comes last."""
    end = len(table)
    states: list[int] = []
    actions = []
    lines = []
    for state in range(end):
        for action, listed in _choices(table[state]):
            for probability, next_state, reward, terminated in listed:
                if terminated and isinstance(next_state, str | tuple):  # such as "end"
                    next_state = np.nan
                lines.append((len(states), probability, next_state, reward, terminated or False))
            states.append(state)
            actions.append(action)
    if not lines:
        raise ValueError("it is empty")

    staying_at_the_end = (len(states), 1, end, 0, True)
    columns = np.array([*lines, staying_at_the_end], dtype=float).T
    pair, probability, next_state, reward, terminated = columns
    outcomes = Outcomes(
        pair=pair.astype(int),
        probability=probability,
        next_state=next_state,
        reward=reward,
        terminated=terminated.astype(bool),
    )
    return [*states, end], [*actions, 0], outcomes


def _choices(of_one_state: Any) -> Iterable[tuple[object, Any]]:
    """Each action with its outcomes, whether they are held in a dictionary or in a list."""
    if isinstance(of_one_state, Mapping):
        return sorted(of_one_state.items())
    return enumerate(of_one_state)
