"""From a policy that has labels, and may hold the actions' names, to one that goes by position."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from gsovi.model.inputs import flattened
from gsovi.model.matching import in_order, indexes_of
from gsovi.model.names import UNKNOWN, ModelNames, Names

AS_POSITIONS = "For positions, pass a plain array, such as .to_numpy() of a Series"


def by_position(policy: object, names: ModelNames) -> object:
    """A dict, a Series, or a DataFrame of one row or column, holds names. Nothing else does."""
    is_dict = isinstance(policy, Mapping)
    indexes = indexes_of(policy)
    entries = np.asarray(policy if indexes else None)
    is_vector = flattened(entries).ndim == 1 and entries.shape != names.shape
    if not (is_dict or is_vector):
        return in_order(policy, "policy", *names)

    chosen = in_order(policy, "policy", names.states)
    if not names.actions.given:
        return chosen
    # `crosstab` and `get_dummies` make such a table of a policy that always takes one action.
    if UNKNOWN not in names.actions.find(indexes.get(1, [None])):
        raise ValueError(
            "policy's columns are named like actions, but a table of probabilities needs a row for "
            "each state and a column for each action. If it holds actions, pass it as a Series"
        )
    may_count = names.actions.from_arrays and not is_dict
    try:
        return _positions_of(chosen.ravel().tolist(), names.actions, may_count)
    except TypeError:  # such as a list, which can be no name
        raise ValueError("policy must hold the name of one action for each state") from None


def _positions_of(chosen: list[object], actions: Names, may_count: bool) -> list[int]:
    """With `may_count`, whole numbers could be meant as positions even where names are numbers."""
    by_name = actions.find_at_any_level(chosen).tolist()
    positions: dict[object, int] = {k: k for k in range(actions.count)}
    by_number = [
        found if isinstance(action, str | tuple) else positions.get(action, UNKNOWN)
        for action, found in zip(chosen, by_name)
    ]
    has_numbers = any(isinstance(name, Real) for name in actions.labels)

    if UNKNOWN not in by_name:
        if (may_count or not has_numbers) and UNKNOWN not in by_number and by_name != by_number:
            raise ValueError(
                "policy's numbers are valid both as the actions' names and as their positions, "
                "and mean different actions. For names, pass a dict, which must have text where "
                f"mdp.actions has. {AS_POSITIONS}"
            )
        return by_name
    found = by_name if has_numbers else by_number
    if UNKNOWN in found:
        unknown = chosen[found.index(UNKNOWN)]
        raise ValueError(f"policy takes {unknown!r}, which is not in mdp.actions. {AS_POSITIONS}")
    return found
