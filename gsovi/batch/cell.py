"""Reading a notebook's parameters cell without running it."""

import ast
import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

from gsovi.paper.files import InputError

MAGICS = ("%", "!")  # start a line for IPython, not for Python


@dataclass(frozen=True)
class Computed:
    """A default that only running the cell would tell."""

    code: str

    def __str__(self) -> str:
        return self.code


def read_cell(source: str) -> dict[str, object]:
    """Each name that the cell assigns, with its last value."""
    values: dict[str, object] = {}
    for statement in _statements(source):
        code = ast.unparse(statement)
        value: object = Computed(code)
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            if all(isinstance(target, ast.Name) for target in targets):
                value = Computed(ast.unparse(statement.value))
                with contextlib.suppress(ValueError, TypeError):
                    value = json.loads(json.dumps(ast.literal_eval(statement.value)))
        values |= dict.fromkeys(_names(statement), value)
    return values


def with_values(source: str, values: dict[str, object]) -> str:
    """A cell that sets `values`, whatever `source` says about them. It stays, as a comment."""
    others = []
    with contextlib.suppress(InputError):
        others = [
            ast.unparse(s) for s in _statements(source) if values.keys().isdisjoint(_names(s))
        ]
    comment = [f"# {line}" for line in ["Saved as:", *source.splitlines()]]
    magics = [line for line in source.splitlines() if line.startswith(MAGICS)]
    return "\n".join(
        [*comment, *magics, *(f"{name} = {x!r}" for name, x in values.items()), *others]
    )


def _statements(source: str) -> list[ast.stmt]:
    lines = ["" if line.startswith(MAGICS) else line for line in source.split("\n")]
    try:
        return ast.parse("\n".join(lines)).body
    except (SyntaxError, ValueError) as error:
        raise InputError(f"its parameters cell is not valid Python: {error}") from None


def _names(node: ast.AST) -> Iterator[str]:
    """The global names that a statement sets, or changes in place."""
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load):
        yield from [node.value.id] if isinstance(node.value, ast.Name) else []
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):  # as in N.append(40)
        owner = getattr(node.value.func, "value", None)
        yield from [owner.id] if isinstance(owner, ast.Name) else []
    elif not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _names(child)
