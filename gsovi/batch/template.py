"""Giving a notebook its values as its owner would: by typing them into the parameters cell."""

import ast
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gsovi.batch.cell import Cell, Edit, read_cell
from gsovi.batch.defaults import Scope
from gsovi.batch.overrides import overridden
from gsovi.batch.values import PATH, Computed, Made
from gsovi.paper.files import InputError
from gsovi.paper.parameters.assignments import Assignment, assignments

INJECTED = "injected-parameters"  # papermill's tag for a cell that overrides the defaults
READ_PARAMETERS = "gsovi.paper.parameters.read_parameters"


class Place(NamedTuple):
    """Where a parameter's value is typed."""

    name: str
    edit: Edit
    example: object  # of what stands there now


class Template:
    """A notebook's parameters, and their places. It is plain data, and can be sent to a worker."""

    def __init__(self, notebook: dict[str, Any], is_own: bool) -> None:
        self.notebook = notebook
        self.is_own = is_own
        self.defaults: dict[str, object] = {}
        self.overrides: dict[str, str] = {}  # the line that would undo a given value, by its name
        self.calls_read_parameters = False
        self.added_models: list[str] = []  # as `compare` invites, with MODELS["mine"] = …
        self.forms: dict[int, tuple[Cell, list[Place]]] = {}  # by the index of a parameters cell
        scope = Scope()
        for index, cell in enumerate(notebook["cells"]):
            if cell["cell_type"] == "code":
                is_tagged = "parameters" in cell["metadata"]["tags"]
                self._read(index, cell["source"], is_tagged, scope)

    def _read(self, index: int, source: str, is_tagged: bool, scope: Scope) -> None:
        try:
            cell, tree = read_cell(source)
        except (SyntaxError, ValueError) as error:
            if is_tagged:
                raise InputError(f"its parameters cell is not valid Python: {error}") from None
            return  # such as %%bash
        scope.note_imports(tree)
        for node in ast.walk(tree):
            match node:
                case ast.Call(function) if scope.full_name(function) == READ_PARAMETERS:
                    self.calls_read_parameters = True
                case ast.Subscript(ast.Name("MODELS"), ast.Constant(str(model)), ast.Store()):
                    self.added_models.append(model)

        places = []
        typed_into = []
        for assignment in assignments(tree):
            name = assignment.name
            example = scope.assign(assignment)
            # What works on a default, as in n *= 2, works on a given value too. Only output_dir
            # must stay as it is given, or its files would not be found.
            reads_itself = name in scope.sources[name]
            works_on_it = reads_itself and name in self.defaults and name != "output_dir"
            if is_tagged and not works_on_it:
                self._note_default(name, assignment.value or assignment.whole, example)
                places.append(Place(name=name, edit=cell.place_of(assignment), example=example))
                typed_into.append(assignment)
        if places:
            self.forms[index] = (cell, places)
        if is_tagged:
            self._note_overrides(cell, tree, typed_into)

    def _note_overrides(self, cell: Cell, tree: ast.Module, typed_into: list[Assignment]) -> None:
        for statement in tree.body:
            for assignment in typed_into:
                if assignment.whole is statement:  # under no condition, so it has the last word
                    self.overrides.pop(assignment.name, None)
            for name, number in overridden(statement):
                self.overrides[name] = cell.line(number)

    def _note_default(self, name: str, node: ast.AST, example: object) -> None:
        default: object = Computed(code=ast.unparse(node), example=example)
        if name not in self.defaults:  # of several, only running the cell would tell which counts
            with suppress(ValueError, TypeError):
                literal = ast.literal_eval(node)
                json.dumps(literal)  # a set, say, is made and so counts as computed
                default = literal
        self.defaults[name] = default

    def filled(self, values: Mapping[str, object], output_dir: str) -> dict[str, Any]:
        """The notebook to run.

        One of ours keeps its cell, since `--out .` saves it in place, and a filled copy follows.
        """
        if self.is_own:
            values = {**values, "output_dir": output_dir}
        cells = []
        for index, cell in enumerate(self.notebook["cells"]):
            if values and index in self.forms:
                if not self.is_own:
                    cells.append(cell)
                    cell = {**cell, "id": f"injected-{index}", "metadata": {"tags": [INJECTED]}}
                cell = {**cell, "source": self._typed(index, values)}
            cells.append(cell)
        return {**self.notebook, "cells": cells}

    def _typed(self, index: int, values: Mapping[str, object]) -> str:
        cell, places = self.forms[index]
        edits = []
        for place in places:
            if place.name in values:
                value = values[place.name]
                if place.name == "output_dir":
                    value = _folder_like(place.example, value)
                edits.append(place.edit._replace(text=f"{place.edit.text}{value!r}"))
        return cell.edited(edits)


def _folder_like(example: object, folder: object) -> object:
    if example == PATH:
        return Made(PATH.function, folder)
    if isinstance(example, str) and example.endswith(("/", "\\")):  # a file's name is added with +
        return f"{folder}/"
    return folder
