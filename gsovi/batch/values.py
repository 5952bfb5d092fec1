"""From what a user typed to a value of its default's kind, and from that value to Python."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from gsovi.paper.files import InputError
from gsovi.paper.parameters import BOOLEANS, COMMA_ADVICE, NUMBER, split_list

Typed: TypeAlias = "str | list[Typed] | Entries"  # a value as the user typed it

SEQUENCES = (list, tuple, set, frozenset)
SWITCHES = BOOLEANS | {"yes": True, "no": False, "on": True, "off": False}
NULL = re.compile(r"(?i:null)|~|None")
TUPLE = re.compile(r"\([^()]*,[^()]*\)")  # as Python writes it
POWER = re.compile(r"[\d.]+ *\*\* *-?\d+")
ARITHMETIC = re.compile(r"[\d.e+*/() -]*\d\)?")
PLAIN_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text"}


class Quoted(str):
    """Text that stood in quotes, and so is text even if it looks like something else."""


@dataclass(frozen=True)
class Entries:
    """A mapping as it was typed. A key may be a list, to stand for a tuple."""

    pairs: list[tuple[Typed, Typed]]


SHAPES: dict[type, tuple[type, ...]] = {list: SEQUENCES, Entries: (dict,)}  # what each stands for


class PathText(str):
    """A `Path`, which is made only in the notebook, on whichever system that runs."""


class ArrayItems(list[object]):
    """The same for a NumPy array."""


@dataclass(frozen=True)
class Computed:
    """A default that is not written out."""

    code: str
    example: object  # see defaults.py

    def __str__(self) -> str:
        return self.code


def read_like(name: str, default: object, typed: Typed, is_sure: bool = True) -> object:
    """`typed` as the kind of value that `default` is, at every depth.

    A value that cannot be of that kind is refused if we are sure of the kind, or else is taken for
    what it looks like.
    """
    if isinstance(default, Computed):
        return read_like(name, default.example, typed, is_sure=False)
    kind = PLAIN_KINDS.get(type(default)) if is_sure else None
    if type(typed) is str:  # and so not in quotes
        if NULL.fullmatch(typed) and kind in (None, "a number"):
            return None
        if TUPLE.fullmatch(typed) and isinstance(default, tuple | None):
            items: Any = split_list(name, typed)
            return _read_sequence(name, default or (), items, is_sure)
    if isinstance(typed, Entries):
        if kind or (is_sure and isinstance(default, SEQUENCES)):
            raise InputError(f"{name} takes {kind or 'a list'}, not a mapping")
        return _read_mapping(name, default if isinstance(default, dict) else {}, typed, is_sure)
    if isinstance(default, SEQUENCES):
        return _read_sequence(name, default, typed, is_sure)
    if isinstance(typed, list):
        if kind:
            raise InputError(f"{name} takes {kind}, not a list")
        return [read_like(name, default, item, is_sure=False) for item in typed]
    if isinstance(default, str):
        return type(default)(typed)  # plain text, or a path
    return _read_word(name, default, typed, kind)


def _read_sequence(name: str, default: Iterable[object], typed: Typed, is_sure: bool) -> object:
    """A single value stands for a sequence of one."""
    examples = list(default)
    items = typed if isinstance(typed, list) else [typed]
    if isinstance(default, tuple) and len(examples) == len(items):  # each place has its own kind
        is_sure = is_sure and _are_alike(examples)
        return tuple(read_like(name, *pair, is_sure) for pair in zip(examples, items))
    collect: Any = type(default)
    return collect(_read_among(name, examples, item, is_sure) for item in items)


def _read_mapping(name: str, default: dict[Any, Any], typed: Entries, is_sure: bool) -> object:
    """Under a new key, a plain value is what it looks like, and any other is like the rest."""
    others = [value for value in default.values() if type(value) not in PLAIN_KINDS]
    mapping = {}
    for typed_key, item in typed.pairs:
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


def _read_among(name: str, examples: list[object], typed: Typed, is_sure: bool) -> object:
    """Like the examples if they are alike, or else like those that have its shape."""
    if _are_alike(examples):
        return read_like(name, examples[0], typed, is_sure)
    shape = SHAPES.get(type(typed), (str, int, float))
    fitting = [example for example in examples if isinstance(example, shape)]
    return read_like(name, fitting[0] if _are_alike(fitting) else None, typed, is_sure=False)


def _are_alike(examples: Iterable[object]) -> bool:
    return len({PLAIN_KINDS.get(type(x), type(x)) for x in examples}) == 1


def _read_word(name: str, default: object, typed: str, kind: str | None) -> object:
    """Text for a default that is neither text nor a sequence. It must be of the `kind`, if any."""
    if isinstance(typed, Quoted) and not kind:
        return str(typed)
    word = typed.strip().lower()
    if kind != "true or false" and (number := _number(word, default)) is not None:
        return number
    if kind != "a number" and word in (SWITCHES if isinstance(default, bool) else BOOLEANS):
        return SWITCHES[word]
    if re.fullmatch(r"[+-]?\d+(,\d+)+", word):
        raise InputError(f"{name}: {word} has a decimal comma or a separator. {COMMA_ADVICE}")
    if kind:
        raise InputError(f"{name} takes {kind}, like its default {default}; got {typed!r}")
    # Without a number to go by, 1/2 or 2024-05 may well be a label.
    if (ARITHMETIC if isinstance(default, int | float) else POWER).fullmatch(word):
        raise InputError(f"{name}: {typed} is not worked out. Write the number, or text in quotes")
    return typed or None  # as YAML has it, nothing at all is null


def _number(word: str, default: object) -> float | None:
    word = re.sub(r"(?<=\d)_(?=\d)", "", word)  # as in 4_000
    if re.fullmatch(r"[+-]?\d{1,300}", word, re.ASCII):
        return float(word) if isinstance(default, float) else int(word)
    if re.fullmatch(r"[+-]?\.?inf|\.nan", word):
        return float(word.replace(".", ""))
    if not NUMBER.fullmatch(word):
        return None
    return int(float(word)) if type(default) is int and float(word).is_integer() else float(word)


def as_code(value: object) -> str:
    """Python for a value. It needs no import, and so gives the notebook no new name."""
    match value:
        case PathText():
            return f"__import__('pathlib').Path({value!r})"
        case ArrayItems():
            return f"__import__('numpy').array([{_items_as_code(value)}])"
        case list():
            return f"[{_items_as_code(value)}]"
        case tuple([item]):
            return f"({as_code(item)},)"
        case tuple():
            return f"({_items_as_code(value)})"
        case set() | frozenset():
            return f"{type(value).__name__}([{_items_as_code(sorted(value, key=repr))}])"
        case dict():
            entries = [f"{as_code(key)}: {as_code(item)}" for key, item in value.items()]
            return f"{{{', '.join(entries)}}}"
        case float() if not math.isfinite(value):
            return f"float('{value}')"
    return repr(value)


def _items_as_code(items: Iterable[object]) -> str:
    return ", ".join(map(as_code, items))
