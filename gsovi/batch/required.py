"""Holding one of our own notebooks to the values that it must start from, whatever was saved."""

import ast
from collections.abc import Iterator
from contextlib import suppress

from gsovi.batch.cell import read_cell
from gsovi.paper.parameters.variables import UNKNOWN, literals


def departures(source: str, required: dict[str, object]) -> list[str]:
    """The required names to which a cell gives another value, or none."""
    saved: dict[str, object] = {}
    for statement in _statements(source):
        saved |= dict.fromkeys(_changed_names(statement), UNKNOWN)
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            saved |= literals(statement)
    return [name for name, value in required.items() if saved.get(name) != value]


def with_required(source: str, required: dict[str, object]) -> str:
    """A cell that sets these values, whatever `source` says about them. It stays, as a comment."""
    lines = [f"# {line}" for line in ["Saved as:", *source.splitlines()]]
    lines += [f"{name} = {value!r}" for name, value in required.items()]
    for statement in _statements(source):
        if required.keys().isdisjoint(_changed_names(statement)):
            lines.append(ast.unparse(statement))
    return "\n".join(lines)


def _statements(source: str) -> list[ast.stmt]:
    """There are none in a cell that is broken."""
    with suppress(SyntaxError, ValueError):
        _, tree = read_cell(source)
        return tree.body
    return []


def _changed_names(node: ast.AST) -> Iterator[str]:
    """The global names that a statement sets, deletes, or changes in place."""
    match node:
        case (
            ast.Name(name, ast.Store() | ast.Del())
            | ast.Subscript(ast.Name(name), ctx=ast.Store() | ast.Del())
            | ast.Expr(ast.Call(ast.Attribute(ast.Name(name))))  # as in N.append(40)
        ):
            yield name
        case ast.FunctionDef() | ast.ClassDef() | ast.comprehension():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _changed_names(child)
