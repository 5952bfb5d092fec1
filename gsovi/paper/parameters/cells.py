"""The names that a notebook's cells set, as far as that shows without running them."""

import ast
import json
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple, cast

from IPython.core.inputtransformer2 import TransformerManager

from gsovi.paper.parameters.values import Computed

CELL_MAGICS = r"(\s*%%.*\n?)*"  # such as %%time, with Python below
OTHER_MAGIC = r"\s*%%(?!(time|capture|prun)\b)"  # below %%bash, say, n=1 sets no parameter
GIVEN = "_given_"  # starts the second name under which a sweep keeps each value that it types in
EVERY_NAME = {"globals", "locals", "vars"}  # through these, a name can be read as text
to_python = TransformerManager().transform_cell

Node = ast.stmt | ast.expr
Spot = tuple[int, int]  # a line, from 1, and a column in UTF-8


class Place(NamedTuple):
    """An assignment that gives a parameter its default, or works on its value."""

    name: str
    start: Spot
    end: Spot
    is_default: bool  # if not, it works on the value that the name has, as n *= 2 does


class Cell(NamedTuple):
    source: str
    has_parameters: bool = False
    opening: str = ""  # its cell magics
    python: str = ""  # the rest, with each magic turned into Python
    places: list[Place] = []
    parameters: Collection[str] = ()  # those that have their values once it has run
    changed: Collection[str] = ()  # the names that it works on in another way, or loops over


class Reader:
    """Reads a notebook's cells, in their order."""

    def __init__(self) -> None:
        self.defaults: dict[str, object] = {}  # of the parameters
        self.code = ""  # all of it so far, without its comments
        self.touched: set[str] = set()  # set again in a parameters cell, or under a condition
        self.reworked: set[str] = set()  # those that any line makes anew from their own value
        self.overrides: dict[str, str] = {}  # where a name is certain to be set regardless
        self.origins: dict[str, set[str]] = {}  # the names from which each variable is made

    def read(self, source: str, has_parameters: bool, number: int = 1) -> Cell:
        """Raises SyntaxError or ValueError if the cell is not valid. It is the `number`th."""
        body = re.sub(CELL_MAGICS, "", source, count=1)
        with warnings.catch_warnings(action="ignore"):  # the run will give them
            python = to_python(body if has_parameters or not re.match(OTHER_MAGIC, source) else "")
            tree = ast.parse(python)
        self.code += re.sub("#.*", "", python)
        places = []
        changed = set()
        for statement in tree.body:
            for name, node, reads in _bound(statement, statement, reads=set()):
                works_on_it = self._works_on_it(name, node, reads)
                if has_parameters and name in self.defaults:
                    self.touched.add(name)
                needs_a_place = has_parameters or works_on_it
                match node:
                    case ast.Assign() | ast.AnnAssign() | ast.AugAssign() if needs_a_place:
                        start = node.lineno, node.col_offset
                        end = cast(Spot, (node.end_lineno, node.end_col_offset))  # it was parsed
                        places.append(Place(name, start, end, is_default=not works_on_it))
                        if not works_on_it:
                            self._note_default(name, node)
                    case ast.For() if not has_parameters:
                        changed.add(name)
                    case _ if works_on_it:
                        changed.add(name)
                    case _ if node is statement:  # under no condition
                        line = body.lstrip().splitlines()[node.lineno - 1]
                        self.overrides[name] = f"its cell {number} sets {name} in `{line}`"
                    case _:
                        self.touched.add(name)
        return Cell(
            source=source,
            has_parameters=has_parameters,
            opening=source.removesuffix(body),
            python=python,
            places=places,
            parameters=set(self.defaults),
            changed=changed,
        )

    def _works_on_it(self, name: str, node: Node, reads: set[str]) -> bool:
        """Does `node` make a parameter anew from its own value, at whatever remove?"""
        origins = reads.union(*(self.origins.get(read, ()) for read in reads))
        self.origins[name] = origins
        match name, node:
            case "output_dir", _:  # it must stay as it is given, or its files would not be found
                return False
            case _, ast.Assign([_, ast.Name(mark)]) if mark == f"{GIVEN}{name}":
                return False  # an earlier sweep has typed this in
        by_its_name = f".{name}" in origins and origins & EVERY_NAME  # as in p.n
        if name in self.defaults and (name in origins or by_its_name):
            self.reworked.add(name)
            return True
        return False

    def _note_default(self, name: str, assignment: Node) -> None:
        value = _value_of(name, assignment)
        code = ast.unparse(value)
        default: object = Computed(code, shown=code)
        with suppress(ValueError, TypeError):
            literal = ast.literal_eval(value)
            json.dumps(literal, skipkeys=True)  # a set, say, has no one spelling
            # Of defaults of several kinds, only running the cell would tell which counts.
            if type(self.defaults.get(name, literal)) is type(literal):
                default = literal
        self.defaults[name] = default
        self.overrides.pop(name, None)


def defaults_of(source: str) -> dict[str, object]:
    """Those of one parameters cell. There are none in a cell that is not valid."""
    reader = Reader()
    with suppress(SyntaxError, ValueError):
        reader.read(source, has_parameters=True)
    return reader.defaults


def _bound(node: ast.AST, whole: Node, reads: set[str]) -> Iterator[tuple[str, Node, set[str]]]:
    """Each global name that `node` sets, with the `whole` that sets it and the names it goes by.

    Those are the names in its value, and in the conditions around it.
    """
    match node:
        case ast.stmt() | ast.NamedExpr():
            whole = node
    match node:
        case (
            ast.If(part)
            | ast.While(part)
            | ast.Match(part)
            | ast.For(iter=part)
            | ast.withitem(part)
            | ast.NamedExpr(value=part)
            | ast.Assign(value=part)
            | ast.AnnAssign(value=ast.expr() as part)
            | ast.AugAssign(value=part)
            | ast.Expr(part)
            | ((ast.FunctionDef() | ast.ClassDef()) as part)
        ):
            reads = reads | _free_names(part)
    match node:
        case ast.AugAssign(ast.Name(name)):
            yield name, whole, {name, *reads}
        case (
            (ast.Name(name, ast.Del()) as part)
            | (ast.Subscript(ast.Name(name), ctx=ast.Store() | ast.Del()) as part)
            | (ast.Attribute(ast.Name(name), ctx=ast.Store()) as part)
            | ast.Expr(ast.Call(ast.Attribute(ast.Name(name))) as part)  # as in N.append(40)
        ):
            yield name, part, {name, *reads}
        case (
            ast.Name(name, ast.Store())
            | ast.FunctionDef(name)
            | ast.AsyncFunctionDef(name)
            | ast.ClassDef(name)
            | ast.alias(name, None)
            | ast.alias(asname=str(name))
        ):
            yield name, whole, reads
        case ast.Call(
            ast.Attribute(attr="run_line_magic"), [ast.Constant("time"), ast.Constant(str(code))]
        ):
            with suppress(SyntaxError):  # the run will report it
                for name, _, timed_reads in _bound(ast.parse(code), whole, reads):
                    yield name, whole, timed_reads
        case ast.comprehension() | ast.Lambda():
            pass  # the names within are their own
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _bound(child, whole, reads)


def _free_names(node: ast.AST) -> set[str]:
    """The names that it reads, without those that are its own, as a function's arguments are.

    An attribute or a text could stand for a name too, and is marked with a point.
    """
    read = set()
    own = set()
    for part in ast.walk(node):
        match part:
            case ast.Name(name, ast.Load()):
                read.add(name)
            case ast.Name(name) | ast.arg(name):
                own.add(name)
            case ast.Attribute(attr=word) | ast.Constant(str(word)):
                read.add(f".{word}")
    return read - own


def _value_of(name: str, assignment: Node) -> Node:
    """The part of an assignment that the name gets, or else the whole."""
    match assignment:
        case ast.Assign([ast.Tuple(names)], ast.Tuple(parts)) if len(names) == len(parts):
            return dict(zip(map(ast.unparse, names), parts)).get(name, assignment)
        case ast.Assign(names, value) if name in map(ast.unparse, names):
            return value
        case ast.AnnAssign(value=ast.expr() as value):
            return value
    return assignment
