"""From what a user typed to a value of its default's kind. The value's `repr` is its Python."""

import math
import re
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from gsovi.paper.files import InputError
from gsovi.paper.parameters.rules import Rule
from gsovi.paper.parameters.values import (
    BOOLEANS,
    COMMA_ADVICE,
    as_number,
    as_text,
    split_list,
    without_underscores,
)

Typed: TypeAlias = "str | list[Typed] | Entries"  # a value as the user typed it

PLAIN_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text"}
COLLECTIONS = (list, tuple, dict)
SWITCHES = BOOLEANS | {"yes": True, "no": False, "on": True, "off": False}
NULL = re.compile(r"(?i:null)|~|None")
NOT_FINITE = re.compile(r"[+-]?\.?inf|\.nan")  # as YAML writes them
TUPLE = re.compile(r"\([^(),]*,[^()]*\)")  # as Python writes it
ARITHMETIC = re.compile(r"[\d.e+*/() -]*\d\)?")
POWER = re.compile(r"[\d.]+ *\*\* *-?\d+")  # unlike 1/2 or 2024-05, this cannot be a label
START_OF_CODE = re.compile(r"(?<![\w.'/-])[^\W\d]\w*[.(]")  # `np.` in np.tanh, but not in 'np.txt'


class Quoted(str):
    """Text that stood in quotes, and so is text even if it looks like something else."""


@dataclass(frozen=True)
class Entries:
    """A mapping as it was typed. A key may be a list, to stand for a tuple."""

    pairs: list[tuple[Typed, Typed]]

    def __str__(self) -> str:
        return "{…}"


@dataclass(frozen=True)
class Computed:
    """A default that is not written out."""

    code: str
    example: object  # see defaults.py

    def __str__(self) -> str:
        return self.code

    @property
    def hides_its_kind(self) -> bool:
        return None in _leaves(self.example)


@dataclass(frozen=True)
class Made:
    """A value that has no literal, such as a `Path`. The notebook makes it from one that has."""

    function: str  # Python for it, which needs no import and so gives the notebook no new name
    argument: object

    def __repr__(self) -> str:
        return f"{self.function}({self.argument!r})"

    def __str__(self) -> str:
        return as_text(self.argument)


PATH = Made("__import__('pathlib').Path", "")


def read_by_rule(rule: Rule, name: str, default: object, typed: Typed) -> object:
    """The rule decides what is accepted. The default still decides between 35 and 35.0."""
    example = shape = default
    if isinstance(default, Computed):  # which may not show whether it is a list
        example = default.example
        shape = typed
    is_list = str(shape).startswith(("[", "("))
    checked = rule.read(name, typed, is_list)
    words: Any = split_list(name, as_text(checked))
    if isinstance(example, str):  # w* stands for a number
        example = None
    return read_like(name, example, words, is_sure=False)


def read_like(name: str, default: object, typed: Typed, is_sure: bool = True) -> object:
    """`typed` as the kind of value that `default` is, at every depth.

    A value that cannot be of that kind is refused if we are sure of the kind. Otherwise it is
    taken for what it looks like.
    """
    kind = PLAIN_KINDS.get(type(default)) if is_sure else None
    match default, typed:
        case Computed(code, example), _:
            if default.hides_its_kind:
                _refuse_code(name, code, typed)
            return read_like(name, example, typed, is_sure=False)
        case _, str(word) if _is_bare(word, NULL) and kind in (None, "a number"):
            return None
        case Made(argument=None), str():  # it is made only from a list
            return read_like(name, None, typed)
        case Made(function, argument), _:
            return Made(function, read_like(name, argument, typed, is_sure))
        case tuple() | None, str(word) if _is_bare(word, TUPLE):
            items: Any = split_list(name, word)
            return read_like(name, default or (), items, is_sure)
        case _, list() | Entries() if kind:
            raise InputError(f"{name} takes {kind}, not a list or a mapping")
        case list() | tuple(), Entries():
            raise InputError(f"{name} takes a list, not a mapping")
        case dict(examples), Entries(pairs):
            return _read_mapping(name, examples, pairs, is_sure)
        case _, Entries(pairs):
            return _read_mapping(name, {}, pairs, is_sure)
        case tuple(places), list(items) if len(places) == len(items):  # each has its own kind
            is_sure = is_sure and _are_alike(places)
            return tuple(read_like(name, x, item, is_sure) for x, item in zip(places, items))
        case list(others) | tuple(others), list(items):
            return type(others)(_read_among(name, others, item, is_sure) for item in items)
        case list() | tuple(), _:  # a single value stands for a sequence of one
            return read_like(name, default, [typed], is_sure)
        case _, list(items):
            return [read_like(name, default, item, is_sure=False) for item in items]
        case str(), _:
            return str(typed)
        case _, Quoted() if not kind:
            return str(typed)
    return _read_word(name, default, str(typed), kind)


def _refuse_code(name: str, default: str, typed: Typed) -> None:
    """Under the default Method.VI, the word Method.PI would arrive as text, and equal no member."""
    starts = tuple(START_OF_CODE.findall(default))
    for word in _leaves(typed):
        if type(word) is str and word.startswith(starts):  # and so not Quoted
            raise InputError(
                f"{name}: {word} is code, and a grid holds only values. Put it in quotes if it is "
                "text, or let the notebook choose by a name"
            )


def _leaves(value: object) -> list[object]:
    """The single values within, at any depth."""
    match value:
        case Made(argument=None):
            return [None]
        case dict():
            return _leaves(list(value.values()))
        case list(items) | tuple(items) | Entries(items):
            return [leaf for item in items for leaf in _leaves(item)]
    return [value]


def _is_bare(word: str, pattern: re.Pattern[str]) -> bool:
    return not isinstance(word, Quoted) and bool(pattern.fullmatch(word))


def _read_mapping(
    name: str, default: dict[Any, Any], pairs: list[tuple[Typed, Typed]], is_sure: bool
) -> object:
    """Under a new key, a plain value is what it looks like, and any other is like the rest."""
    others = [value for value in default.values() if type(value) not in PLAIN_KINDS]
    mapping = {}
    for typed_key, item in pairs:
        key = _read_among(name, list(default), typed_key, is_sure=False)
        if isinstance(key, list):
            key = tuple(key)
        if key in mapping:
            raise InputError(f"{name} has the key {key} twice")
        if key in default:
            mapping[key] = read_like(name, default[key], item, is_sure)
        else:
            mapping[key] = _read_among(name, others, item, is_sure=False)
    return mapping


def _read_among(name: str, examples: Sequence[object], typed: Typed, is_sure: bool) -> object:
    """Like the examples, if they are alike. If not, only a collection among them is a guide."""
    mappings = [example for example in examples if isinstance(example, dict)]
    if mappings and isinstance(typed, Entries):  # each may have keys that the others lack
        return read_like(name, dict(ChainMap(*mappings)), typed, is_sure and _are_alike(examples))
    if _are_alike(examples):
        return read_like(name, examples[0], typed, is_sure)
    collections = (example for example in examples if isinstance(example, COLLECTIONS))
    guide = None if isinstance(typed, str) else next(collections, None)
    return read_like(name, guide, typed, is_sure=False)


def _are_alike(examples: Sequence[object]) -> bool:
    return len({PLAIN_KINDS.get(type(x), type(x)) for x in examples}) == 1


def _read_word(name: str, default: object, typed: str, kind: str | None) -> object:
    """For a default that is neither text nor a sequence. It must be of the `kind`, if any."""
    word = typed.strip().lower()
    if kind != "true or false" and (number := _number(word, default)) is not None:
        return number
    if kind != "a number" and word in (SWITCHES if isinstance(default, bool) else BOOLEANS):
        return SWITCHES[word]
    if re.fullmatch(r"[+-]?\d+(,\d+)+", word):
        raise InputError(f"{name}: {word} has a decimal comma or a separator. {COMMA_ADVICE}")
    if kind:
        raise InputError(f"{name} takes {kind}, like its default {default}; got {typed!r}")
    if (ARITHMETIC if isinstance(default, int | float) else POWER).fullmatch(word):
        raise InputError(f"{name}: {typed} is not worked out. Write the number, or text in quotes")
    return typed or None  # as YAML has it, nothing at all is null


def _number(word: str, default: object) -> object:
    number = as_number(without_underscores(word))
    if NOT_FINITE.fullmatch(word) or number in (math.inf, -math.inf):  # which have no literal
        return Made("float", re.sub(r"\.(?=inf|nan)", "", word))
    match default, number:
        case bool(), _:  # which would match int() too
            return number
        case float(), int():
            return float(number)
        case int(), float() if number.is_integer():
            return int(number)
    return number
