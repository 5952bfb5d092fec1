"""A cell of code, as IPython reads it, and edits to it that leave all else as it was."""

import ast
import re
import warnings
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from IPython.core.inputtransformer2 import TransformerManager

from gsovi.paper.parameters.assignments import Assignment

CELL_MAGICS = re.compile(r"(\s*%%.*\n?)*")  # such as %%time, with Python below
to_python = TransformerManager().transform_cell


class Edit(NamedTuple):
    """Puts `text` between two offsets in a cell's `python`."""

    start: int
    end: int
    text: str


class Cell(NamedTuple):
    opening: str  # its cell magics
    python: bytes  # the rest, with each magic turned into Python; `ast` counts in UTF-8
    magics: dict[str, str]  # the way back, for each such line

    def place_of(self, assignment: Assignment) -> Edit:
        """Where another value goes, with the text that must come before that value."""
        if assignment.value and assignment.is_alone:
            return self._span(assignment.value)
        end = self._span(assignment.whole).end  # other names may need it, as in a = b = 1
        return Edit(start=end, end=end, text=f"; {assignment.name} = ")

    def _span(self, node: ast.stmt | ast.expr) -> Edit:
        assert node.end_lineno and node.end_col_offset  # as in all that was parsed
        lengths = map(len, self.python.splitlines(keepends=True))
        starts = [0, *accumulate(lengths, initial=0)]  # of each line, which count from 1
        start = starts[node.lineno] + node.col_offset
        end = starts[node.end_lineno] + node.end_col_offset
        return Edit(start=start, end=end, text="")

    def line(self, number: int) -> str:
        """As it was typed, without its indent. They count from 1, as in `ast`."""
        line = self.python.splitlines()[number - 1]
        return self._with_magic(line.decode()).strip()

    def edited(self, edits: Iterable[Edit]) -> str:
        python = self.python
        for edit in sorted(edits, reverse=True):  # so that none moves the place of the next
            python = python[: edit.start] + edit.text.encode() + python[edit.end :]
        lines = python.decode().removesuffix("\n").split("\n")
        return self.opening + "\n".join(map(self._with_magic, lines))

    def _with_magic(self, line: str) -> str:
        code = line.strip()
        return line.replace(code, self.magics.get(code, code))


def read_cell(source: str) -> tuple[Cell, ast.Module]:
    """The cell, and the tree of its Python. Raises SyntaxError or ValueError if that is invalid."""
    body = CELL_MAGICS.sub("", source, count=1)
    with warnings.catch_warnings(action="ignore"):  # the run will give them
        python = to_python(body)
        tree = ast.parse(python)
    magics = {}
    for line in re.findall(r"^[ \t]*((?:[\w, ]+= *)?[%!].*)", body, re.MULTILINE):
        magics[to_python(line).strip()] = line
    return Cell(opening=source.removesuffix(body), python=python.encode(), magics=magics), tree
