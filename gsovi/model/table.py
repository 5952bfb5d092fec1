"""Stage 1 for a table with a row for each transition, whose states and actions have names."""

import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gsovi.model.arrays import Mask
from gsovi.model.checking import ROW_SUM_TOLERANCE
from gsovi.model.labels import common_rows
from gsovi.model.names import UNKNOWN, ModelNames, Names, are_numbers, as_text, require
from gsovi.model.outcomes import Outcomes, read_outcomes
from gsovi.model.reading import Reading
from gsovi.model.stacking import ROUNDED_ZERO

MOST_PROBABLE = 1 + ROW_SUM_TOLERANCE
ROW = "state {!r}, action {!r}, next_state {!r}, probability {!r}, reward {!r}"
NO_NAME = "a name is empty, or is not text, a number or a tuple of those. Give a date as text"
NO_PROBABILITY = "the probability is empty, or is no number in [0, 1]"
NO_REWARD = "the reward is empty, or is neither a finite number nor -inf"
NO_OWN_ROW = (
    "the next_state has no row of its own. Check its spelling, or if it is terminal, give it a "
    "row that stays there and earns 0"
)


class Table(NamedTuple):
    """The cells of each column, as Python's own objects."""

    state: np.ndarray
    action: np.ndarray
    next_state: np.ndarray
    probability: np.ndarray
    reward: np.ndarray

    def require(self, valid: Mask, fault: str) -> None:
        """Refuse the first row that is not valid."""
        require(valid, f"in the row ({ROW}), {fault}", *self)


def read_table(given: object) -> Reading:
    table = _read_columns(given)
    for cells in (table.state, table.action, table.next_state):
        with suppress(TypeError):  # a cell such as a list cannot go into a set
            if all(map(_is_name, set(cells))):  # which spares us most of a million cells
                continue
        table.require(np.fromiter(map(_is_name, cells), bool), NO_NAME)
    probability, reward = (
        np.fromiter(map(_as_number, cells), float) for cells in (table.probability, table.reward)
    )
    table.require(probability == probability.clip(-ROUNDED_ZERO, MOST_PROBABLE), NO_PROBABILITY)
    table.require(reward < math.inf, NO_REWARD)

    states = _names_in(table.state, "state")
    actions = _names_in(table.action, "action")
    outcomes = Outcomes(
        state=states.find(table.state),
        action=actions.find(table.action),
        next_state=states.find(table.next_state),
        probability=probability,
        reward=reward,
    )
    table.require(outcomes.next_state != UNKNOWN, NO_OWN_ROW)
    return read_outcomes(outcomes, ModelNames(states, actions), states.count)


def _read_columns(given: Any) -> Table:
    if not hasattr(given, "items"):
        raise ValueError("table must be a DataFrame or a dict of columns")
    titles = [as_text(title) for title in given]
    for title in Table._fields:
        if titles.count(title) != 1:
            raise ValueError(f"table must have one column named {title}, but has {titles}")
    columns = {title: given[key] for title, key in zip(titles, given) if title in Table._fields}
    table = Table(**{title: _cells_of(column) for title, column in columns.items()})

    lengths = {cells.size for cells in table}
    if not 0 < min(lengths) == max(lengths):
        raise ValueError("table's columns must be lists, arrays or Series of one length, above 0")
    common_rows(columns, "rows")
    return table


def _cells_of(column: Any) -> np.ndarray:
    """There are none in what is no column, such as a single number."""
    cells = column.tolist() if hasattr(column, "tolist") else column
    return np.fromiter(cells if isinstance(cells, Sequence) else [], object)


def _is_name(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip() != ""
    if isinstance(cell, tuple):
        return all(map(_is_name, cell))
    return isinstance(cell, Real) and cell == cell  # which NaN is not


def _as_number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan


def _names_in(cells: np.ndarray, kind: str) -> Names:
    """In the order of their first rows, or in rising order if all are numbers."""
    by_text = {as_text(cell): cell for cell in dict.fromkeys(cells)}
    names: list = [name.strip() if isinstance(name, str) else name for name in by_text.values()]
    return Names(kind, sorted(names) if are_numbers(names) else names)
