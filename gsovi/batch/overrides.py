"""The ways in which a parameters cell can set a name, and leave no place to type its value."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress

from gsovi.batch.cell import read_cell
from gsovi.paper.parameters.assignments import assignments

OPTIONS = re.compile(r"(\s*-[lsTD]\s+\S+|\s*-\S+)*")  # of %time and %prun, before the code
# What can set any name, so that only running the cell would tell which.
SETS_ANY_NAME = re.compile(
    r"""^[^\#\n]*?(  # outside a comment
        %run\b | %store\ -r | import\ \* | \bexec\(
        | \b(globals|locals|vars)\(\)[.\[]
        | (?<=\s\s)global(?=\ )  # as it stands in a function
    )""",
    re.MULTILINE | re.VERBOSE,
)


def overridden(node: ast.AST) -> Iterator[tuple[str, int]]:
    """The names to which it gives a value that a grid could not replace, each with its line."""
    match node:
        case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
            yield name, node.lineno
            return  # the names within are its own
        case ast.alias(name, asname):
            yield asname or name, node.lineno
        case ast.MatchAs(name=str(name)):
            yield name, node.lineno
        case ast.For(target) | ast.withitem(optional_vars=ast.expr() as target):
            for part in ast.walk(target):
                if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                    yield part.id, part.lineno
        case ast.Call(ast.Name("exec"), [ast.Constant(str(code))]) | ast.Call(
            ast.Attribute(attr="run_line_magic"),
            [ast.Constant("time" | "prun"), ast.Constant(str(code))],
        ):
            for name in _set_by(code):
                yield name, node.lineno
    for child in ast.iter_child_nodes(node):
        yield from overridden(child)


def _set_by(code: str) -> Iterator[str]:
    """Every name that code within a text sets, unless it only works on it, as n *= 2 does."""
    with suppress(SyntaxError, ValueError):  # the run will report it
        _, tree = read_cell(OPTIONS.sub("", code, count=1))
        yield from (name for name, _ in overridden(tree))
        for assignment in assignments(tree):
            if assignment.name not in assignment.reads:
                yield assignment.name
