"""Notebook parameters, read as people type them.

A name means the same in every notebook. One reader serves `-p`, grid files and plain papermill,
which hands over lists and numbers such as 1e-3 as text.
"""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from types import SimpleNamespace
from typing import Any, NamedTuple

from gsovi.paper.files import InputError
from gsovi.paper.models import MAIN_WORKLOADS, REAL_WORKLOADS, WORKLOADS

__all__ = ["MAIN_WORKLOADS", "REAL_WORKLOADS"]  # released notebooks import these from here


class Kind(NamedTuple):
    expected: str
    accepts: Callable[[float], bool]
    whole: bool = False
    words: tuple[str, ...] = ()  # what it accepts besides numbers


COUNT = Kind("a whole number, 1 or more", lambda x: x >= 1, whole=True)
POSITIVE = Kind("a positive number", lambda x: x > 0)
_ALL = tuple(WORKLOADS)
KINDS = {
    "n_mdps": COUNT,
    # MDP k has the seed 100·(k + 1), which must stay below 2³².
    "first_mdp": Kind("a whole number from 0 to 40000000", lambda x: 0 <= x <= 4e7, whole=True),
    "n_states": COUNT,
    "n_actions": COUNT,
    "discount": Kind("a number in [0, 1)", lambda x: 0 <= x < 1),
    "low": Kind("a whole number between -1e9 and 1e9", lambda x: abs(x) <= 1e9, whole=True),
    "N": POSITIVE,
    "w": Kind("a positive number, or w*", lambda x: x > 0, words=("w*",)),
    "iterations": COUNT,
    "vi_iterations": COUNT,
    "reference_sweeps": COUNT,
    "seconds": POSITIVE,
    "n_batches": COUNT,
    "workloads": Kind(f"among {', '.join(_ALL)}", lambda x: False, words=_ALL),
    "scale": POSITIVE,
    "repeats": COUNT,
    "time_limit": POSITIVE,
    "memory_limit": POSITIVE,
}
LABELS_ROWS = ("N", "w", "n_states", "workloads")  # so a list of these may not repeat a value
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
COMMA_ADVICE = "Write decimals with a point (0.9), and lists as [20, 25]"


def read_parameters(namespace: Mapping[str, Any], lists: Collection[str] = ()) -> SimpleNamespace:
    """The checked parameters among a notebook's globals. Those named in `lists` become lists."""
    folder = namespace["output_dir"]
    if not isinstance(folder, str | os.PathLike) or not str(folder):
        raise InputError(f"output_dir must be a folder's name, got {folder!r}; pass it with -r")
    given = [name for name in KINDS if name in namespace]
    values = {name: convert(name, namespace[name], name in lists) for name in given}
    return SimpleNamespace(**values, output_dir=os.fspath(folder))


def settings_of(p: SimpleNamespace) -> dict[str, Any]:
    """The parameters that decide the results."""
    return {name: value for name, value in vars(p).items() if name != "output_dir"}


def convert(name: str, value: Any, is_list: bool) -> Any:
    """`value`, typed or text, as the parameter `name` needs it."""
    if isinstance(value, str) and (inside := re.fullmatch(r"\s*[\[(](.*)[\])]\s*", value, re.S)):
        check_commas(name, inside[1])
        value = [item for item in inside[1].strip().removesuffix(",").split(",") if inside[1]]
    if not isinstance(value, list | tuple):
        return [_convert_one(name, value)] if is_list else _convert_one(name, value)
    if not is_list:
        raise InputError(f"{name} takes one value here, not a list: {KINDS[name].expected}")
    values = [_convert_one(name, item) for item in value]
    if not values:
        raise InputError(f"{name} needs at least one value")
    if name in LABELS_ROWS:
        refuse_repeats(name, values)
    return values


def check_commas(name: str, items: str, has_rule: bool = True) -> None:
    """Refuse a list in which a comma between digits could belong to a number."""
    tight = re.search(r"(?<![\d.])\d+,(\d+)(?![\d.])", items)
    spaced, padded = re.search(r",\s|;", items), re.search(r"\d,0\d", items)
    if tight and (spaced or padded or (has_rule and name in ("discount", "w", "seconds"))):
        raise InputError(
            f"{name}: {tight[0]} in [{items}] could be two values, or one with a decimal comma "
            f"or a thousands separator. {COMMA_ADVICE}"
        )


def refuse_repeats(name: str, values: list[Any]) -> None:
    seen = set()
    for text in map(as_text, values):
        if text in seen:
            raise InputError(f"{name} lists {text} twice")
        seen.add(text)


def as_text(value: Any) -> str:
    """A value as one would type it: 35 rather than 35.0."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _convert_one(name: str, value: Any) -> int | float | str:
    kind, number = KINDS[name], math.nan
    if isinstance(value, str):
        text = value.strip().strip("'\"")
        if text in kind.words:
            return text
        if re.search(r"\d,\s*\d", text):
            raise InputError(
                f"{name}: {text} has a decimal comma, a thousands separator, or is a list "
                f"without brackets. {COMMA_ADVICE}"
            )
        if kind.whole and re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", text):
            raise InputError(f"{name}: the point in {text} could separate thousands; leave it out")
        if NUMBER.fullmatch(text):
            number = float(text)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    if not (math.isfinite(number) and kind.accepts(number)) or (kind.whole and number % 1):
        raise InputError(f"{name} must be {kind.expected}, got {value!r}")
    return int(number) if kind.whole else number + 0.0  # adding 0.0 turns -0.0 into 0.0
