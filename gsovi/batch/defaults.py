"""What kind of value an expression has, as far as that shows without running it.

A kind is given by an *example*: any value of that kind, or None if the kind does not show.
"""

import ast
from collections.abc import Iterable, Sequence
from contextlib import suppress

from gsovi.batch.values import PATH, Made
from gsovi.paper.parameters.assignments import Assignment

ARRAY = "__import__('numpy').array"
FLOATS = Made(ARRAY, [0.0])
FROM_NUMPY = Made(ARRAY, None)  # an array or a number, as np.sqrt(x) may be either
# An example of what each function gives.
RESULTS = {
    "int": 0,
    "len": 0,
    "round": 0,
    "float": 0.0,
    "bool": False,
    "range": [0],
    "str": "",
    "os.path.join": "",
    "Path": PATH,
    "pathlib.Path": PATH,
    "pathlib.Path.cwd": PATH,
    "pathlib.Path.home": PATH,
    "fractions.Fraction": Made("__import__('fractions').Fraction", ""),
    "decimal.Decimal": Made("__import__('decimal').Decimal", ""),
    "datetime.date": Made("__import__('datetime').date.fromisoformat", ""),
    "datetime.datetime": Made("__import__('datetime').datetime.fromisoformat", ""),
    "numpy.arange": Made(ARRAY, [0]),
    "numpy.linspace": FLOATS,
    "numpy.logspace": FLOATS,
    "numpy.geomspace": FLOATS,
    "numpy.zeros": FLOATS,
    "numpy.ones": FLOATS,
    "numpy.empty": FLOATS,
    "numpy.eye": FLOATS,
    "numpy.identity": FLOATS,
}
OF_ARRAYS = {"tolist": [None], "shape": (0,)}  # what an array has that is not FROM_NUMPY
# Functions that collect their argument's items.
SEQUENCES = {"list": list, "sorted": list, "tuple": tuple}
COLLECTORS = {"set": "set", "frozenset": "frozenset", "numpy.array": ARRAY, "numpy.asarray": ARRAY}
# Methods that give what they belong to: a path a path, and text text.
SAME_KIND = ("resolve", "absolute", "expanduser", "joinpath", "with_name", "with_suffix", "format")
# Arithmetic gives the kind with the higher rank. Any other, also one that does not show, has 0.
RANKS = {int: -2, float: -1, list: 1, tuple: 1, dict: 1, str: 2, Made: 3}


class Scope:
    """What a notebook's names stand for, at some point in it."""

    def __init__(self) -> None:
        self.examples: dict[str, object] = {}  # of the variables
        self.imports: dict[str, str] = {}  # the full name of each that was imported
        self.sources: dict[str, set[str]] = {}  # the names from which each variable is derived

    def note_imports(self, tree: ast.AST) -> None:
        for node in ast.walk(tree):
            match node:
                case ast.Import(names):
                    self.imports |= {alias.asname: alias.name for alias in names if alias.asname}
                case ast.ImportFrom(module, names):
                    for alias in names:
                        self.imports[alias.asname or alias.name] = f"{module}.{alias.name}"

    def assign(self, assignment: Assignment) -> object:
        """Returns the variable's example: its last, if this value does not show its kind."""
        name = assignment.name
        indirect = (self.sources.get(read, ()) for read in assignment.reads)
        self.sources[name] = assignment.reads.union(*indirect)
        example = self.example(assignment.value)
        if example is not None:
            self.examples[name] = example
        return self.examples.get(name)

    def full_name(self, node: ast.expr) -> str:
        """Such as numpy.array, for np.array. It is empty for what is no name."""
        match node:
            case ast.Name(name):
                return self.imports.get(name, name)
            case ast.Attribute(owner, name):
                return f"{self.full_name(owner)}.{name}"
        return ""

    def example(self, node: ast.expr | None) -> object:
        match node:
            case ast.Constant(complex()):
                return Made("complex", "")
            case ast.Constant(value):
                return value
            case ast.Name(name):
                package, _, _ = self.full_name(node).partition(".")
                return self.examples.get(name, FROM_NUMPY if package == "numpy" else None)
            case ast.JoinedStr([*_, ast.Constant(ending)]):
                return ending
            case ast.JoinedStr() | ast.BinOp(ast.Constant(str()), ast.Mod()):
                return ""
            case ast.List(items):
                return self._examples(items)
            case ast.Tuple(items):
                return tuple(self._examples(items))
            case ast.Set(items):
                return Made("set", self._examples(items))
            case ast.ListComp(item):
                return [self.example(item)]
            case ast.Dict(keys, values):
                with suppress(TypeError):  # the example of a key may be a list
                    return dict(zip(self._examples(keys), self._examples(values)))
            case ast.BinOp(left, operator, right):
                return _result(operator, self._examples([left, right]))
            case (
                ast.UnaryOp(ast.USub(), inner)
                | ast.IfExp(body=inner)
                | ast.Attribute(inner, "parent")
                | ast.Subscript(ast.Attribute(inner, "parents"))
            ):
                return self.example(inner)
            case ast.Call(ast.Attribute(owner, method)) if method in SAME_KIND:
                return self.example(owner)
            case ast.Call(ast.Name("dict"), keywords=keywords):
                return {keyword.arg: self.example(keyword.value) for keyword in keywords}
            case ast.Call(function):
                return self._example_of_call(function, node)
            case ast.Attribute(owner, name) if _is_array(self.example(owner)):
                return OF_ARRAYS.get(name, FROM_NUMPY)
            case ast.Subscript(owner) if _is_array(self.example(owner)):
                return FROM_NUMPY
        return None

    def _examples(self, nodes: Iterable[ast.expr | None]) -> list[object]:
        return [self.example(node) for node in nodes]

    def _example_of_call(self, function: ast.expr, call: ast.Call) -> object:
        name = self.full_name(function)
        by_origin = self.example(function)  # None, unless it belongs to NumPy or to an array
        for keyword in call.keywords:
            if keyword.arg == "dtype" and by_origin:
                return FLOATS if "float" in ast.unparse(keyword) else FROM_NUMPY
        items: Sequence[object] = []
        match call:
            case ast.Call(args=[_, dtype]):
                items = [0.0] if "float" in self.full_name(dtype) else []
            case ast.Call(args=[argument]):
                match self.example(argument):
                    case list(found) | tuple(found) | Made(argument=list(found)):
                        items = found
        if name in SEQUENCES:
            return SEQUENCES[name](items)
        if name in COLLECTORS:
            return Made(COLLECTORS[name], list(items))
        return RESULTS.get(name, by_origin)


def _is_array(example: object) -> bool:
    return isinstance(example, Made) and example.function == ARRAY


def _result(operator: ast.operator, sides: list[object]) -> object:
    example = max(sides, key=lambda side: RANKS.get(type(side), 0))
    match operator, example:
        case ast.Div(), str():
            return PATH
        case ast.Add(), str():  # the example of a text keeps its ending
            return sides[-1] or ""
        case ast.Div(), int():
            return 0.0
    return example
