"""Giving a notebook its values as its owner would, and seeing that no cell takes them away.

A value is appended to its assignment: `seed = 0; seed = _given_seed = 7`. After each cell the
kernel is asked whether `seed` still is `_given_seed`, which covers what no reading of the code
could, such as `%run`.
"""

import re
from collections.abc import Mapping
from typing import Any

from gsovi.paper.files import CHECK, InputError
from gsovi.paper.parameters.cells import GIVEN, Cell, Reader, to_python
from gsovi.paper.parameters.values import IN_A_KERNEL, Computed, folder_like

INJECTED = "injected-parameters"  # papermill's tag for a cell that overrides the defaults
AS_INJECTED = {"id": INJECTED, "metadata": {"tags": [INJECTED]}}
SKIPPED = "skip-execution"  # the tag for a cell that papermill does not run
IMPORT = f"from gsovi.paper.parameters import values as {IN_A_KERNEL}  # for the grid's values\n"
MAGIC = r"(?m)^[ \t]*((?:[\w, ]+= *)?[%!].*)"
# Code that could set any name unseen: %run, import *, exec, globals()[...], global, or a pattern.
SETS_ANY_NAME = r"_magic\('run'|import \*|\bexec\(|globals\(\)[.[]|\n\s+(global|case) [^=]"
REMEDY = "so the run might not use the given value. Delete that line, or use another name there"


class Template:
    """A notebook's parameters, and their places. It is plain data, and can be sent to a worker.

    One of ours starts from the `required` values, whatever its saved cell says.
    """

    def __init__(
        self, notebook: dict[str, Any], is_own: bool, required: Mapping[str, object]
    ) -> None:
        self.notebook = notebook
        self.is_own = is_own
        reader = Reader()
        numbered = enumerate(notebook["cells"], start=1)
        self.cells = [_read(reader, cell, number) for number, cell in numbered]
        if "output_dir" not in reader.defaults:
            raise InputError("it has no code cell tagged `parameters`, which must set output_dir")
        self.code = reader.code  # `Reader` explains these three
        self.overrides = reader.overrides
        self.reworked = reader.reworked
        # Only a run that is given one of these finds out whether it keeps its value.
        self.in_doubt = reader.defaults if re.search(SETS_ANY_NAME, self.code) else reader.touched
        self.overruled = {
            name: value
            for name, value in required.items()
            if reader.defaults.get(name) != value or name in reader.touched
        }
        self.defaults = reader.defaults | self.overruled

    def filled(self, values: Mapping[str, object], output_dir: str) -> dict[str, Any]:
        """The notebook to run."""
        values = {**self.overruled, **values}
        cells = []
        for saved, cell in zip(self.notebook["cells"], self.cells):
            if self.is_own:
                metadata = {**saved["metadata"], CHECK: _check(cell, values)}
                typed = {**values, "output_dir": self._folder(output_dir)}
                source = _typed_in(cell, typed) if cell.places else cell.source
                cells.append({**saved, "metadata": metadata, "source": source})
            elif cell.has_parameters and values:
                # Ours keeps its cell, since `--out .` saves it in place.
                cells += [saved, {**saved, **AS_INJECTED, "source": self._injected(cell, values)}]
            else:
                cells.append(saved)
        return {**self.notebook, "cells": cells}

    def _folder(self, name: str) -> object:
        match self.defaults["output_dir"]:
            case Computed():
                return Computed(f"{IN_A_KERNEL}.folder_like(output_dir, {name!r})", shown=name)
            case default:
                return folder_like(default, name)

    def _injected(self, cell: Cell, values: Mapping[str, object]) -> str:
        """As papermill's, unless a default may be made from a value. Then that is made again."""
        lines = [f"{name} = {value!r}" for name, value in values.items()]
        if Computed in map(type, [*self.defaults.values(), *values.values()]):
            lines = [_typed_in(cell, values), *lines]
        return "\n".join(lines)


def _read(reader: Reader, cell: dict[str, Any], number: int) -> Cell:
    source = cell["source"]
    match cell:
        case {"cell_type": "code", "metadata": {"tags": tags}} if SKIPPED not in tags:
            is_tagged = "parameters" in tags
            try:
                return reader.read(source, is_tagged, number)
            except (SyntaxError, ValueError) as error:  # in any other cell, the run reports it
                if is_tagged:
                    raise InputError(f"its parameters cell is not valid Python: {error}") from None
    return Cell(source)


def _typed_in(cell: Cell, values: Mapping[str, object]) -> str:
    """The cell with the values in it, and a check around each line that works on one."""
    insertions = []
    for name, start, end, is_default in cell.places:
        if name not in values:
            continue
        if is_default:
            insertions.append((end, f"; {name} = {GIVEN}{name} = {values[name]!r}"))
        elif name not in cell.changed:
            insertions.append((start, f"assert {name} is {GIVEN}{name}, '{name} was set again'; "))
            insertions.append((end, f"; {GIVEN}{name} = {name}"))
    lines = [b"", *cell.python.encode().splitlines(keepends=True)]  # they count from 1
    for (row, column), text in sorted(insertions, reverse=True):  # so that none moves the next
        line = lines[row]
        lines[row] = b"".join([line[:column], text.encode(), line[column:]])
    python = b"".join(lines).decode()
    for magic in re.findall(MAGIC, cell.source):  # as they were typed, where they got no value
        python = python.replace(to_python(magic), f"{magic}\n")
    imports = IMPORT if f"{IN_A_KERNEL}." in python else ""
    return f"{cell.opening}{imports}{python}".removesuffix("\n")


def _check(cell: Cell, values: Mapping[str, object]) -> str:
    """Code that fails if the cell has set a name again, and notes what it has made of others."""
    check = ""
    for name in values:
        now = f"globals().get('{name}')"
        if name in cell.changed:
            check += f"{GIVEN}{name} = {now}\n"
        elif name in cell.parameters:
            cause = f"it sets {name} again, {REMEDY}"
            check += f"assert {now} is globals().get('{GIVEN}{name}'), {cause!r}\n"
    return check
