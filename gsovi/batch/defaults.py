"""What kind of value an expression has, as far as that shows without running it.

A kind is given by an *example*: any value of that kind, or None if the kind does not show.
"""

import ast
from contextlib import suppress

from gsovi.batch.values import SEQUENCES, ArrayItems, PathText

BRACKETS = {ast.List: list, ast.Tuple: tuple, ast.Set: set}
# Functions that make a collection of their argument's items.
COLLECTORS = {
    "list": list,
    "sorted": list,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "numpy.array": ArrayItems,
    "numpy.asarray": ArrayItems,
}
# An example of what other functions give.
RESULTS = {
    **dict.fromkeys(["int", "len", "round"], 0),
    "float": 0.0,
    "bool": False,
    "range": [0],
    "str": "",
    "os.path.join": "",
    **dict.fromkeys(["Path", "pathlib.Path", "pathlib.Path.cwd", "pathlib.Path.home"], PathText()),
    "numpy.arange": ArrayItems([0]),
    "numpy.linspace": ArrayItems([0.0]),
    "numpy.logspace": ArrayItems([0.0]),
    "numpy.geomspace": ArrayItems([0.0]),
    "numpy.zeros": ArrayItems([0.0]),
    "numpy.ones": ArrayItems([0.0]),
}
# Methods that give what they belong to: a path a path, and text text.
SAME_KIND = ("resolve", "absolute", "expanduser", "joinpath", "with_name", "with_suffix", "format")
# Arithmetic gives the kind with the higher rank. Any other, also one that does not show, has 0.
RANKS = {int: -2, float: -1, list: 1, tuple: 1, dict: 1, str: 2, PathText: 2, ArrayItems: 3}


class Scope:
    """What a notebook's names stand for, at some point in it."""

    def __init__(self) -> None:
        self.examples: dict[str, object] = {}  # of the variables
        self.imports: dict[str, str] = {}  # the full name of each that was imported

    def note_imports(self, tree: ast.AST) -> None:
        for node in ast.walk(tree):
            match node:
                case ast.Import(names):
                    self.imports |= {alias.asname: alias.name for alias in names if alias.asname}
                case ast.ImportFrom(module, names):
                    for alias in names:
                        self.imports[alias.asname or alias.name] = f"{module}.{alias.name}"

    def assign(self, name: str, value: ast.expr | None) -> object:
        """Returns the variable's example: its last, if this value does not show its kind."""
        example = self.example(value)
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
        with suppress(ValueError, TypeError):
            return ast.literal_eval(node or "None")
        with suppress(TypeError):  # a set or a key may not take the example that stands in
            return self._example_of_computed(node)
        return None

    def _example_of_computed(self, node: ast.expr | None) -> object:
        match node:
            case ast.Name(name):
                return self.examples.get(name)
            case ast.JoinedStr():
                return ""
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return BRACKETS[type(node)](map(self.example, items))
            case ast.ListComp(item):
                return [self.example(item)]
            case ast.Dict(keys, values):
                return dict(zip(map(self.example, keys), map(self.example, values)))
            case ast.BinOp(left, operator, right):
                example = max(self.example(left), self.example(right), key=_rank)
                return _quotient(example) if isinstance(operator, ast.Div) else example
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
                return self._example_of_call(self.full_name(function), node)
        return None

    def _example_of_call(self, function: str, call: ast.Call) -> object:
        if function not in COLLECTORS:
            return RESULTS.get(function)
        items: object = None
        match call:
            case ast.Call(args=[_, dtype]) | ast.Call(keywords=[ast.keyword("dtype", dtype)]):
                items = [0.0] if "float" in self.full_name(dtype) else None
            case ast.Call(args=[argument]):
                items = self.example(argument)
        return COLLECTORS[function](items if isinstance(items, SEQUENCES) else [])


def _rank(example: object) -> int:
    return RANKS.get(type(example), 0)


def _quotient(example: object) -> object:
    """What `/` gives, from an example of its sides."""
    if isinstance(example, str):
        return PathText()
    return 0.0 if isinstance(example, int) else example
