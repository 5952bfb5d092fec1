"""Telling a notebook's parameters from its other variables.

The parameters are the names that the parameters cell assigns. A kernel does not know the cells'
tags, but it remembers the code that it has run, and that cell is the one that assigns `output_dir`.
"""

import ast
import contextlib
import json
import sys
from collections.abc import Mapping
from numbers import Real
from types import NoneType

from gsovi.paper.files import NOTEBOOKS, cells_of, read_text
from gsovi.paper.parameters.assignments import assignments

INJECTED = "# Parameters\n"  # starts the cell in which papermill overrides the defaults
PLAIN = (Real, str, list, tuple, dict, NoneType)
UNKNOWN = object()  # stands for a default that is computed, or whose cell cannot be seen


def declared(namespace: Mapping[str, object]) -> dict[str, object]:
    """The parameters among a notebook's globals, each with its default."""
    history = namespace.get("In")
    defaults: dict[str, object] = {}
    for cell in history if isinstance(history, list) else []:
        found = _defaults_in(cell) if "output_dir" in cell else {}  # most need no parsing
        if "output_dir" not in found:
            continue
        if cell.startswith(INJECTED):
            defaults = found | defaults
        else:
            defaults |= found  # the cell may have been edited and run again
    if defaults:
        return {
            name: default
            for name, default in defaults.items()
            if name in namespace and not _is_private(name, default, namespace[name])
        }
    # Without a kernel there are only the values to go by.
    return {
        name: UNKNOWN
        for name, value in bound_before_reading(namespace).items()
        if isinstance(value, PLAIN) and not _is_imported(name, value)
    }


def _is_private(name: str, default: object, value: object) -> bool:
    """A name like `_shift` is no parameter, unless papermill has given it another value."""
    if not name.startswith("_"):
        return False
    return default is UNKNOWN or default == as_json(value)  # a computed one may be large


def bound_before_reading(namespace: Mapping[str, object]) -> dict[str, object]:
    """The public globals, without those that an earlier run made after it read its parameters.

    Globals keep the order in which they were first bound, so those come after its `p` or `output`.
    """
    before = {}
    for name, value in namespace.items():
        if name.startswith("_") or name in ("In", "Out"):  # private, or IPython's
            continue
        if type(value).__name__ in ("Parameters", "Output"):
            break
        before[name] = value
    return before


def shipped_defaults(name: str) -> dict[str, object]:
    """The `literals` of the parameters cell in our notebook `name`, if that can be read."""
    with contextlib.suppress(OSError, ValueError, LookupError):
        for _, source, tags in cells_of(read_text(NOTEBOOKS / f"{name}.ipynb")):
            if "parameters" in tags:
                return _defaults_in(source)
    return {}


def literals(tree: ast.AST) -> dict[str, object]:
    """The names that some code assigns, each with its value if that is written out."""
    return {assignment.name: _literal(assignment.value) for assignment in assignments(tree)}


def _defaults_in(cell: str) -> dict[str, object]:
    """The `literals` of a cell, up to where it reads its parameters and the experiment begins."""
    found: dict[str, object] = {}
    with contextlib.suppress(SyntaxError):  # a kernel also remembers cells that could not run
        for statement in ast.parse(cell).body:
            if any(map(_calls_read_parameters, ast.walk(statement))):
                break
            found |= literals(statement)
    return found


def _calls_read_parameters(node: ast.AST) -> bool:
    match node:
        case ast.Call(ast.Name("read_parameters") | ast.Attribute(attr="read_parameters")):
            return True
    return False


def as_json(value: object) -> object:
    """`value` as JSON can hold it. Failing that, only its type: its text could show a path."""
    try:
        text = json.dumps(value, default=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError):
        return f"<{type(value).__name__}>"
    return json.loads(text, parse_constant=str)  # JSON has no number for infinity


def _literal(value: ast.expr | None) -> object:
    if value:
        with contextlib.suppress(ValueError, TypeError):
            return as_json(ast.literal_eval(value))
    return UNKNOWN


def _is_imported(name: str, value: object) -> bool:
    """Is it a constant of this package or of `math`, under its own name?"""
    return any(
        getattr(module, name, UNKNOWN) is value
        for module_name, module in sys.modules.items()
        if module_name.startswith(("gsovi.", "math"))
    )
