"""The names that some code assigns, found without running it."""

import ast
from collections.abc import Iterator
from typing import NamedTuple


class Assignment(NamedTuple):
    name: str
    whole: ast.stmt | ast.expr  # the statement, or the `:=`, of which it is a part
    value: ast.expr | None  # what the name gets, if that is written down
    is_alone: bool  # no other name gets any of that value
    reads: set[str]  # the names in its value, and in the conditions around it


def assignments(node: ast.AST, tests: tuple[ast.expr, ...] = ()) -> Iterator[Assignment]:
    """In order, and outside functions and classes. `tests` are the conditions around `node`."""
    match node:
        case ast.Assign(targets=targets, value=value):
            reads = _names_in(value, *tests)
            for target in targets:
                for name, part in _unpack(target, value):
                    is_alone = part is not None and len(targets) == 1
                    yield Assignment(name, node, part, is_alone, reads)
        case ast.AnnAssign(ast.Name(name), value=given) | ast.NamedExpr(ast.Name(name), given):
            reads = _names_in(given, *tests)
            yield Assignment(name, node, given, given is not None, reads)
        case ast.AugAssign(target=ast.Name(name) as target, value=value):
            reads = _names_in(target, value, *tests)
            yield Assignment(name, node, value=None, is_alone=False, reads=reads)
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef() | ast.Lambda():
            pass
        case _:
            match node:
                case ast.If(test) | ast.While(test) | ast.Match(test):
                    tests = (*tests, test)
            for child in ast.iter_child_nodes(node):
                yield from assignments(child, tests)


def _unpack(target: ast.expr, value: ast.expr | None) -> Iterator[tuple[str, ast.expr | None]]:
    """Each name in `target`, with its part of `value` if that is written down."""
    match target:
        case ast.Name(name):
            yield name, value
        case ast.Starred(rest):
            yield from _unpack(rest, None)
        case ast.Tuple(targets) | ast.List(targets):
            parts = value.elts if isinstance(value, ast.Tuple | ast.List) else []
            has_star = any(isinstance(item, ast.Starred) for item in [*targets, *parts])
            is_paired = len(parts) == len(targets) and not has_star
            for k, inner in enumerate(targets):
                yield from _unpack(inner, parts[k] if is_paired else None)


def _names_in(*nodes: ast.expr | None) -> set[str]:
    everything = (inner for node in nodes if node for inner in ast.walk(node))
    return {node.id for node in everything if isinstance(node, ast.Name)}
