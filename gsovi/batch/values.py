"""Reading a parameter that has no rule of its own. Its default says what kind of value it takes."""

import re
from typing import TypeAlias

from gsovi.paper.files import InputError
from gsovi.paper.parameters import BOOLEANS, COMMA_ADVICE, NUMBER

Typed: TypeAlias = "str | list[Typed]"  # a value as the user typed it

SWITCHES = BOOLEANS | {"yes": True, "no": False, "on": True, "off": False}


class Quoted(str):
    """Text that stood in quotes, and so is text even if it looks like something else."""


def read_like(name: str, default: object, typed: Typed) -> object:
    """`typed`, which is text or a list of such, as the kind of value that `default` is."""
    if isinstance(default, list):
        alike = len({_kind(item) for item in default}) == 1
        items = typed if isinstance(typed, list) else [typed]
        return [read_like(name, default[0] if alike else None, item) for item in items]
    kind = _kind(default)
    if isinstance(typed, list):
        if kind:
            raise InputError(f"{name} takes {kind}, not a list")
        return [read_like(name, None, item) for item in typed]
    if kind == "text" or (not kind and isinstance(typed, Quoted)):
        return str(typed)
    word = typed.strip().lower()
    if kind != "true or false" and (number := _number(word, default)) is not None:
        return number
    if kind != "a number" and word in (SWITCHES if kind else BOOLEANS):
        return SWITCHES[word]
    if re.fullmatch(r"[+-]?\d+(,\d+)+", word):
        raise InputError(f"{name}: {word} has a decimal comma or a separator. {COMMA_ADVICE}")
    if kind:
        raise InputError(f"{name} takes {kind}, like its default {default}; got {typed!r}")
    return None if word in ("null", "~") else typed


def _kind(value: object) -> str:
    kinds = {bool: "true or false", int: "a number", float: "a number", str: "text", list: "a list"}
    return kinds.get(type(value), "")


def _number(word: str, default: object) -> float | None:
    if re.fullmatch(r"[+-]?\d{1,300}", word, re.ASCII):
        return float(word) if isinstance(default, float) else int(word)
    if re.fullmatch(r"[+-]?\.?inf", word):
        return float(word.replace(".", ""))
    if not NUMBER.fullmatch(word):
        return None
    return int(float(word)) if type(default) is int and float(word).is_integer() else float(word)
