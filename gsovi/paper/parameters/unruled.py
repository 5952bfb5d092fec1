"""A parameter that has no rule, as a user's own may. It is never refused."""

import re
import warnings

from gsovi.paper.files import InputError
from gsovi.paper.parameters.values import BOOLEANS, COMMA_ADVICE, as_list, as_number, split_list
from gsovi.paper.parameters.variables import UNKNOWN

LEFT_AS_TEXT = r"\[.*\]|[+-]?[\d.]+[eE][+-]?\d+|true|false"  # what papermill fails to convert


def read_unruled(name: str, value: object, default: object, is_list: bool) -> object:
    """Text is converted if it stands for another kind of value than the default."""
    has_example = default not in (None, [], UNKNOWN)
    examples = as_list(default) if has_example else []
    if isinstance(value, str):
        if has_example:
            misread = is_list or not isinstance(default, str)
        else:
            misread = bool(re.fullmatch(LEFT_AS_TEXT, value))
        if misread:
            try:
                value = _from_text(name, value, examples)
            except InputError as error:  # not refused, since a notebook may read such text itself
                warnings.warn(f"{error}. It is left as text", stacklevel=3)
    return as_list(value) if is_list else value


def _from_text(name: str, text: str, examples: list[object]) -> object:
    """The number, switch or list that `text` looks like. Other text must be like an example."""
    items = split_list(name, text)
    if isinstance(items, list):
        return [_from_text(name, item, examples) for item in items]
    kinds = {type(example) for example in examples}
    word = text.lower()
    if kinds == {str}:
        return text
    if word in BOOLEANS:
        return BOOLEANS[word]
    number = as_number(word)
    if number is not None:
        return number
    if examples and str not in kinds:
        raise InputError(f"{name} takes values like {examples[0]}, got {text!r}. {COMMA_ADVICE}")
    return text
