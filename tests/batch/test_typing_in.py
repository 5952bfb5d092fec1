"""The rule of sweeps: a run computes what typing its values into the cell would.

No kernel is started. The filled cell runs in plain Python, or in an IPython shell if it has magics.
"""

import builtins
import json
import re
import sys
import tempfile
from datetime import date, datetime
from fractions import Fraction
from pathlib import Path

import nbformat
import numpy as np
import pytest
from helpers import code_cells, notebook_of, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell
from own import WRITES, Project
from traitlets.config import Config

from gsovi.batch import catalog
from gsovi.batch.catalog import find_notebook
from gsovi.paper.files import CHECK, InputError
from gsovi.paper.parameters import as_text

OUT = "there"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def filled(grid):
    """The cells of code in the grid's first run."""
    notebook = grid.notebook.template.filled(grid.fixed | grid.points()[0], OUT)
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def filled_cells(grid):
    """The code that this run's kernel gets: each cell, and the check that follows it."""
    return [code for cell in filled(grid) for code in (cell["source"], cell["metadata"][CHECK])]


def variables(*cells):
    namespace = {}
    for cell in cells:
        exec(cell, namespace)
    return {name: value for name, value in namespace.items() if not name.startswith("_")}


def after_sweep(project, cell, typed):
    """The variables after the cell, if these lines stand under `parameters` in the grid."""
    project.write_notebook(parameters=f"output_dir = 'x'\n{cell}")
    return variables(*filled_cells(project.grid(f"parameters:\n  {typed}")))


# A kind is a strategy for its values, so that a default and its replacement are of one kind.
PLAIN = [
    st.integers(-(10**6), 10**6),
    st.floats(allow_nan=False, allow_infinity=False),
    st.booleans(),
    st.text("ab01 '\"\\#%!{},=γ\n", max_size=5),
    st.sampled_from(["None", "null", "010", "4_000", "true", "(1, 2)"]),
    st.sampled_from(["a", "b/c.txt", "007"]).map(Path),
]
KINDS = st.recursive(
    st.sampled_from(PLAIN),
    lambda kinds: st.one_of(
        kinds.map(lambda kind: st.lists(kind, min_size=1, max_size=2)),
        st.lists(kinds, min_size=1, max_size=3).map(lambda parts: st.tuples(*parts)),
        st.dictionaries(st.sampled_from(["k", "1", 2]), kinds, min_size=1, max_size=1).map(
            st.fixed_dictionaries
        ),
    ),
    max_leaves=4,
)
# Ways to assign {name}. Each {value} is a place where its owner would type.
ASSIGNMENTS = [
    "{name} = {value}",
    "{name}={value}  # γ = 1; {name} = 2",
    "{name}: object = {value}",
    "{name} = (\n    {value}\n)",
    "é = 'é'; {name} = {value}; after = 1",
    "{name}, other = {value}, next(counter)",
    "[other, ({name}, _)] = 1, ({value}, 2)",
    "if seen:\n    {name} = {value}\nelse:\n    {name} = {value}",
    "try:\n    {name} = {value}\nfinally:\n    next(counter)",
    "{name} = {value}\n{name} = [{name}, next(counter)]",
    "{name} = {value}\nif not {name}:\n    {name} = 'empty'",
]
USES = [
    "",
    "seen.append({name})",
    "derived = repr({name}) * 2",
    "def f(x={name}):\n    {name} = 0\n    return x\nseen.append(f())\ndel f",
    "text = '''\n{name} = 5\n%pwd\n'''",
    "seen += [{name} for {name} in range(2)]",
]
OPENING = "import itertools\nfrom pathlib import Path\ncounter = itertools.count()\nseen = []"


def as_python(value):
    return repr(value).replace(f"{type(Path()).__name__}(", "Path(")


def as_yaml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(k)}: {as_yaml(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)


@st.composite
def cells_and_grids(draw):
    """A cell as it is saved, a grid, and the cell with that grid's values typed in by hand."""
    saved, by_hand, grid = ["output_dir = 'out'"], [f"output_dir = {OUT!r}"], []
    for name in draw(st.lists(st.sampled_from(["a", "n", "seed"]), min_size=1, unique=True)):
        kind = draw(KINDS)
        default = value = draw(kind)
        if draw(st.booleans()) or not grid:
            value = draw(st.none() | kind if type(default) in (int, float) else kind)
            grid.append(f"  {name}: [{as_yaml(value)}]")
        lines = f"{draw(st.sampled_from(ASSIGNMENTS))}\n{draw(st.sampled_from(USES))}"
        saved.append(lines.format(name=name, value=as_python(default)))
        by_hand.append(lines.format(name=name, value=as_python(value)))
    return "\n".join(saved), "\n".join(["grid:", *grid]), "\n".join(by_hand)


@settings(max_examples=200)
@given(cells_and_grids())
def test_a_run_computes_what_typing_its_values_would(case):
    saved, grid, by_hand = case
    notebook = notebook_of(saved)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(OPENING))
    with tempfile.TemporaryDirectory() as home:
        project = Project(Path(home))
        project.save(notebook)
        cells = filled_cells(project.grid(grid))
    assert repr(variables(*cells)) == repr(variables(OPENING, by_hand))


@pytest.mark.parametrize(
    ("cell", "typed", "expected"),
    [
        ("d = 0.9\nhorizon = round(1 / (1 - d))", "d: 0.99", {"horizon": 100}),
        ("n = 0\noutput_dir = f'out_{n}'\nassert n", "n: 1", {"n": 1, "output_dir": OUT}),
        ("file = output_dir + '/a'\nn = 0", "n: 1", {"file": f"{OUT}/a"}),
        ("n = 1; n *= 2; m = n", "n: 3", {"m": 6}),
        ("n = globals().get('n', 1)", "n: 3", {"n": 3}),
        ("n = 1\nm = n\ndel n", "n: 3", {"m": 3}),
        ("n = 1\nn = 2\nm = n", "n: 3", {"m": 3}),
        ("n = 1\nn *= 2", "n: 3", {"n": 6}),
        ("n = 1\nif True:\n    n = 2", "n: 3", {"n": 3}),
        ("n = 1\nif n is None:\n    n = 2", "n: null", {"n": 2}),
        ("n = 1\nwhile n < 5:\n    n = 9", "n: 3", {"n": 9}),
        ("n = 1\nhalf = n / 2\nrest = half\nn = rest", "n: 3", {"n": 1.5}),
        ("n = 1\nunset = n is None\nif unset:\n    n = 2", "n: null", {"n": 2}),
        ("n = 1\nm = n\nm = 5\nn = m", "n: 3", {"n": 3}),
        ("n = 1\nm = n\nm += 5\nn = m", "n: 3", {"n": 8}),
        ("n = 1\nm = 5\nm += n\nn = m", "n: 3", {"n": 8}),
        ("n = 1\nmatch n:\n    case 3:\n        n = 30", "n: 3", {"n": 30}),
        ("sizes = [1]\nsizes.append(9)", "sizes: [2]", {"sizes": [2, 9]}),
        ("a = b = 1\nc = a + b", "a: 5", {"a": 5, "b": 1, "c": 6}),
        ("a = b = 1", "{a: 5, b: 6}", {"a": 5, "b": 6}),
        ("a, b = divmod(7, 2)", "b: 9", {"a": 3, "b": 9}),
        ("a, *b = 1, 2", "{a: 7, b: [8]}", {"a": 7, "b": [8]}),
        ("a, b = *[], *[1, 2]", "a: 7", {"a": 7, "b": 2}),
        ("n: int\nm = n + 1", "n: 4", {"m": 5}),
        ("output_dir += '/sub'\noutput_dir = output_dir + 'x'\nn = 0", "n: 1", {"output_dir": OUT}),
        ("n = 0\noutput_dir = 'out/'\nfile = output_dir + 'a'", "n: 1", {"file": f"{OUT}/a"}),
        ("n = 0\noutput_dir = f'out{n}/'\nfile = output_dir + 'a'", "n: 1", {"file": f"{OUT}/a"}),
        ("n = 0\noutput_dir = 'out' + str(n) + '/'", "n: 1", {"output_dir": f"{OUT}/"}),
        ("n = 0\noutput_dir = 'out/' + repr(n)", "n: 1", {"output_dir": OUT}),
        ("label = ''", 'label: "\'); 1/0 #\\n!ls"', {"label": "'); 1/0 #\n!ls"}),
    ],
)
def test_a_value_takes_effect_where_it_is_assigned(project, cell, typed, expected):
    assert expected.items() <= after_sweep(project, cell, typed).items()


IMPORTS = """
import datetime, fractions, os, pathlib, numpy as np
from numpy import full
from pathlib import Path, Path as P
import enum, collections
home = P('.')
Method = enum.Enum("Method", {"VI": "value", "PI": "policy"})
Level = enum.IntEnum("Level", ["LOW", "HIGH"])
Mode = enum.StrEnum("Mode", ["FAST", "SAFE"])
Point = collections.namedtuple("Point", "x name")
def load_goal(): return (2, 2)
"""


@pytest.mark.parametrize(
    ("default", "typed", "meant"),
    [
        ("(2, 2)", "[1, 2]", (1, 2)),
        ("(2, 2)", "(1, 2)", (1, 2)),
        ("(0.5, 0.5)", "3", (3.0,)),
        ("('a', 0.5)", "[010, 1]", ("010", 1.0)),
        ("[(0, 0)]", "[[1, 2], [3, 4, 5]]", [(1, 2), (3, 4, 5)]),
        ("['auto', (0, 0), None]", "[[1, 2], 3, auto, null]", [(1, 2), 3, "auto", None]),
        ("[1, 'w*']", "[w*, 2]", ["w*", 2]),
        ("[[[[(1,)]]]]", "[[[[[2]]]]]", [[[[(2,)]]]]),
        ("[1]", "null", None),
        ("{1, 2}", "[3]", {3}),
        ("frozenset({(0, 0)})", "[[1, 2]]", frozenset({(1, 2)})),
        ("{'rate': 0.1}", "{rate: 1, steps: 5}", {"rate": 1.0, "steps": 5}),
        ("{'solver': 'lu'}", "{solver: 010, steps: 5}", {"solver": "010", "steps": 5}),
        ("{'a': (0, 0)}", "{b: [1, 2]}", {"b": (1, 2)}),
        ("[{'a': (0, 0)}, {'b': 'x'}]", "[{b: 010}, {a: [1]}]", [{"b": "010"}, {"a": (1,)}]),
        ("1 + 2j", "3+1j", 3 + 1j),
        ("datetime.date(2020, 1, 1)", "2021-02-03", date(2021, 2, 3)),
        ("datetime.datetime(2020, 1, 1)", "2021-02-03 04:05", datetime(2021, 2, 3, 4, 5)),
        ("{(0, 0): 1}", "{[1, 2]: 3}", {(1, 2): 3}),
        ("{}", "{[1, 2]: '', 3: 4}", {(1, 2): "", 3: 4}),
        ("{'a': 1}", "balanced", "balanced"),
        ("dict(goal=(0, 0))", "{goal: [1, 2]}", {"goal": (1, 2)}),
        ("None", "None", None),
        ("None", "", None),
        ("None", "'None'", "None"),
        ("None", "none", "none"),
        ("None", "(1, 2)", (1, 2)),
        ("None", "2024-05", "2024-05"),
        ("None", "[1,2, '(a, b)']", [1, 2, "(a, b)"]),
        ("None", "{a: [1]}", {"a": [1]}),
        ("100", "null", None),
        ("0.5", "~", None),
        ("0.5", "-.inf", -np.inf),
        ("0.5", "1e999", np.inf),
        ("[0.5]", "[.nan]", [np.nan]),
        ("100", "4_000", 4000),
        ("'a'", "null", "null"),
        ("'a'", "4_000", "4_000"),
        ("'auto'\nif not home: x = 2", "all", "all"),
        ("'64,64'\nif home: x = '8,8'", "32,32", "32,32"),
        ("None\nif home: x = home", "a", Path("a")),
        ("home\nif not home: x = 'a'", "a", Path("a")),
        ("10**4", "4_000", 4000),
        ("10**4", "1e3", 1000),
        ("1 / 3", "1", 1.0),
        ("-float('inf')", "1", 1.0),
        ("2 * os.cpu_count()", "1e3", 1000),
        ("f'{1}'", "010", "010"),
        ("'%s' % home", "010", "010"),
        ("'{}'.format(1)", "010", "010"),
        ("f'{1}'", "null", "null"),
        ("bool(1)", "no", False),
        ("(len('a'), 1 / 2) if home else None", "[1, 2]", (1, 2.0)),
        ("(0,) * 2", "[1, 2]", (1, 2)),
        ("tuple(range(2))", "[1, 2]", (1, 2)),
        ("[(k, k) for k in range(2)]", "[[1, 2]]", [(1, 2)]),
        ("fractions.Fraction(1, 2)", "1/3", Fraction(1, 3)),
        ("Path('a')", "010", Path("010")),
        ("Path('a')", "null", None),
        ("pathlib.Path.cwd().resolve().parent", "b", Path("b")),
        ("home / 'a'", "b", Path("b")),
        ("home.resolve().parents[0]", "b", Path("b")),
        ("[home]", "[b, c]", [Path("b"), Path("c")]),
        ("{'file': home}", "{file: b}", {"file": Path("b")}),
        ("home.name", "b", "b"),
        ("np.array([0.5, 1])", "[1, 2]", np.array([1.0, 2.0])),
        ("np.array([1], dtype=np.float64)", "[1, 2]", np.array([1.0, 2.0])),
        ("np.arange(3)", "[1, 2]", np.array([1, 2])),
        ("2 * np.ones((2, 2))", "[[1, 2]]", np.array([[1.0, 2.0]])),
        ("np.eye(2) * 0.5", "[[1, 2]]", np.array([[1.0, 2.0]])),
        ("np.zeros(2, dtype=int)", "[1, 2]", np.array([1, 2])),
        ("np.zeros(shape=2, dtype=int)", "[1, 2]", np.array([1, 2])),
        ("np.full(2, 0, dtype='float32')", "[1, 2]", np.array([1.0, 2.0])),
        ("np.full(2, 0.5)", "[0.5, 2]", np.array([0.5, 2])),
        ("np.arange(4).reshape(2, 2).T", "[[1, 2]]", np.array([[1, 2]])),
        ("np.linspace(0, 1)[1:]", "[0.5]", np.array([0.5])),
        ("np.r_[1, 2]", "[1, 2]", np.array([1, 2])),
        ("np.random.default_rng(0).random(2)", "[0.5]", np.array([0.5])),
        ("np.ones(2).tolist()", "[0.5]", [0.5]),
        ("np.ones(2).shape", "[3]", (3,)),
        ("np.sqrt(2) / 2", "0.5", 0.5),
        ("np.ones(2).sum()", "3", 3.0),
        ("np.inf", "5", 5.0),
        ("np.prod([2, 2], dtype=int)", "5", 5),
        ("np.array([1], int)", "[1, 2]", np.array([1, 2])),
        ("np.sqrt(2)", "[1, 2]", np.array([1, 2])),
        ("np.sqrt([2, 3])", "5", np.array([5.0])),
        ("np.True_", "no", False),
        ("range(3)", "[5]", [5]),
        ("load_goal()", "[1, 2]", (1, 2)),
        ("{'goal': load_goal()}", "{goal: [1, 2]}", {"goal": (1, 2)}),
        ("{(0, 0): 1}", "{[1, 2]: .inf}", {(1, 2): np.inf}),
        ("os.environ.get('ABSENT')", "['7', 7, \"it's\"]", ["7", 7, "it's"]),
        ("os.environ.get('ABSENT')", "010", 10),
        ("Method.VI", "null", None),
        ("Mode.FAST", "null", None),
        ("100", "2.5", 2.5),
        ("'a' + home.name", "010", "010"),
        ("[{'a': 'x'}, None]", "[{a: 1}, 2]", [{"a": "1"}, 2]),
        ("full(2, 0)", "[1]", np.array([1])),
    ],
)
def test_a_value_arrives_as_the_kind_of_its_default(project, default, typed, meant):
    after = after_sweep(project, f"{IMPORTS}x = {default}", f"x: {typed}")
    assert repr(after["x"]) == repr(meant)


@pytest.mark.parametrize(
    ("default", "typed", "meant"),
    [
        ("Method.VI", "PI", "Method.PI"),
        ("Method.VI", "policy", "Method.PI"),
        ("Level.LOW", "2", "Level.HIGH"),
        ("enum.Enum('Crossed', {'A': 'B', 'B': 'A'}).A", "B", "type(x).B"),
        ("[Method.VI, None]", "[null, PI]", "[None, Method.PI]"),
        ("[Method.VI, 'mine']", "[yours]", "['yours']"),
        ("{'a': home}", "{b: c}", "{'b': Path('c')}"),
        ("{'a': np.ones(2)}", "{b: [1]}", "{'b': np.ones(1)}"),
        ("collections.Counter(a=1)", "{b: 2}", "collections.Counter(b=2)"),
        ("Mode.FAST", "SAFE", "Mode.SAFE"),
        ("{'order': [Method.VI]}", "{order: [PI, VI]}", "{'order': [Method.PI, Method.VI]}"),
        ("Point(0.5, 'a')", "[1, 2]", "Point(1.0, '2')"),
        ("Method.VI\nx = Method(x)", "PI", "Method.PI"),
        ("np.tanh\nif isinstance(x, str): x = getattr(np, x)", "sin", "np.sin"),
    ],
)
def test_also_if_that_is_a_class_of_the_notebooks(project, default, typed, meant):
    after = after_sweep(project, f"{IMPORTS}x = {default}\nmeant = {meant}", f"x: {typed}")
    assert repr(after["x"]) == repr(after["meant"])


@pytest.mark.parametrize(
    ("default", "typed", "label"),
    [
        ("1 / 3", "1e-3", "0.001"),
        ("10**4", "4_000", "4000"),
        ("1 / 3", "0.10", "0.1"),
        ("str(1)", "010", "010"),
        ("str(1)", "1.10", "1.10"),
        ("str(1)", "1e-3", "1e-3"),
        ("str(1)", "true", "true"),
        ("load_goal()", "[1, 2]", "[1, 2]"),
        ("0.5", ".inf", "inf"),
    ],
)
def test_a_value_that_the_kernel_makes_has_a_true_label(project, default, typed, label):
    project.write_notebook(parameters=f"x = {default}\noutput_dir = ''")
    assert as_text(project.grid(f"parameters: {{x: {typed}}}").fixed["x"]) == label


@pytest.mark.parametrize(
    ("default", "typed", "cause"),
    [
        ("len('a')", "auto", "x takes a number"),
        ("len('a')\nx *= 2", "1/4", "x takes a number"),
        ("len('a') > 5\nx = bool(x)", "flase", "x takes true or false"),
        ("load_goal()", "[1, a]", "x takes a number"),
        ("Method.VI", "QI", "x takes one of VI, PI; got QI"),
        ("{'order': [Method.VI]}", "{order: [Method.PI]}", "x takes one of VI, PI"),
        ("np.tanh", "sin", "x: sin gives no value like <ufunc 'tanh'>. To choose one by"),
        ("home", "[a]", "gives no value like"),
    ],
)
def test_what_only_the_real_default_rules_out_fails_in_the_kernel(project, default, typed, cause):
    project.write_notebook(parameters=f"{IMPORTS}x = {default}\noutput_dir = ''")
    cells = filled_cells(project.grid(f"parameters: {{x: {typed}}}"))
    with pytest.raises(InputError, match=cause):
        variables(*cells)


@pytest.mark.parametrize(
    ("default", "typed", "cause"),
    [
        ("(2, 2)", "[(1, 2), (3, 4)]", "Write a tuple as"),
        ("None", "[(1, 2)]", "Write a tuple as"),
        ("(2, 2)", "[[1, x]]", "takes a number"),
        ("None", "[10**4]", "not worked out"),
        ("None", "0,5", "decimal comma"),
        ("1 / 3", "0,5", "decimal comma"),
        ("1 / 3", "[1/4]", "takes a number, like its default 1 / 3; got 1/4"),
        ("1\nif home: x = 2", "[many]", "takes a number"),
        ("10**4", "[10**5]", "not worked out"),
        ("1; x *= 2", "[many]", "takes a number"),
        ("y = 1", "[many]", "takes a number"),
        ("0.5", "[0,5,  # it's [low]\n    0,7]", "decimal comma"),
        ("True", "[null]", "takes true or false"),
        ("1", "[{a: 1}]", "takes a number"),
        ("[1]", "[{a: 1}]", "takes a number"),
        ("{'a': 0.5}", "[{a: fast}]", "takes a number"),
        ("{'a': 0.5}", "[{a: 0,5}]", "each entry as `key: value`, unlike 5"),
        ("{'a': 0.5}", "[&m {a: 1}, {<<: *m}]", "unlike <<"),
        ("{1: 0.5}", "[{1: 1, 01: 2}]", "lists 1 twice"),
        ("Method.VI", "[Method.PI]", "Method.PI is code"),
        ("np.tanh", "[np.sin]", "np.sin is code"),
        ("[Method.VI]", "[[Method.PI]]", "Method.PI is code"),
        ("Config(1)", "Config(2)", "is code"),
    ],
)
def test_or_it_is_refused(project, default, typed, cause):
    project.write_notebook(parameters=f"{IMPORTS}x = {default}\noutput_dir = ''")
    with pytest.raises(InputError, match=f"(?s)line 3: .*x.*{cause}"):
        project.grid(f"grid:\n  x: {typed}")


@pytest.mark.parametrize("default", ["0.5", "1 / 2", "float(1) / 2\nstep *= 1"])
def test_a_runs_stored_notebook_can_be_swept_in_its_turn(project, default):
    project.write_notebook(parameters=f"step = {default}\noutput_dir = str(1)")
    stored_cell, _check = filled_cells(project.grid("grid: {step: 0.25}"))
    project.write_notebook(parameters=stored_cell)
    assert variables(*filled_cells(project.grid("grid: {step: 0.9}")))["step"] == 0.9
    assert variables(*filled_cells(project.grid()))["step"] == 0.25


def test_output_dir_is_a_path_wherever_the_cell_makes_it_one(project):
    cell = "file = output_dir + '/a'\noutput_dir = Path(output_dir)\nn = 1"
    after = after_sweep(project, f"from pathlib import Path\n{cell}", "n: 2")
    assert (after["file"], after["output_dir"]) == (f"{OUT}/a", Path(OUT))


def test_a_parameters_cell_that_is_not_python_is_refused(project):
    project.write_notebook(parameters="output_dir = ''\nn = (")
    with pytest.raises(InputError, match="parameters cell is not valid Python"):
        project.grid()


def test_reading_a_notebook_runs_none_of_it(project):
    marker = project.home / "marker"
    project.write_notebook(parameters=f"x = open({str(marker)!r}, 'w')\noutput_dir = ''")
    project.grid()
    assert not marker.exists()


@pytest.mark.parametrize(
    "cell",
    [
        "k, output_dir = 5, 'out'",
        "%%time\nk = 5\noutput_dir = 'out'",
        "\n%%capture quiet\n%%time\nk = 5  # comment\noutput_dir = 'out'",
        "here = %pwd\nk = 5\noutput_dir = 'out'",
        "if False:\n    !pip install nothing  \nk = 5\nm = (7\n% 5)\noutput_dir = 'out'",
        "k = 5\nsaid = !echo don't\n%precision 3\noutput_dir = 'out'",
    ],
)
def test_all_else_in_the_cell_stays_and_ipython_runs_it(project, cell, monkeypatch):
    project.write_notebook(parameters=f"{cell}\ndouble = 2 * k")
    typed_in, check = filled_cells(project.grid("grid: {k: 4}"))
    assert re.sub(r"; \w+ = _given_\w+ = (4|'there')", "", typed_in) == f"{cell}\ndouble = 2 * k"

    monkeypatch.setenv("IPYTHONDIR", str(project.home))
    # A shell replaces these, and other tests must get them back.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    monkeypatch.setattr(builtins, "__IPYTHON__", True, raising=False)
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    with np.printoptions():
        shell.run_cell(typed_in).raise_error()
        shell.run_cell(check).raise_error()
    assert (shell.user_ns["double"], shell.user_ns["output_dir"]) == (8, OUT)


class TestAValueThatACellWouldUndo:
    @pytest.mark.parametrize(
        "line",
        [
            "%time n = 5",
            "%time m, n = 1, 5",
            "%time for n in range(5): pass",
            "%time n = 5\nm = n",
            "for k, n in enumerate([5]): pass",
            "with open('a') as n: pass",
            "from math import pi as n",
            "def n(): pass",
        ],
    )
    def test_in_the_parameters_cell_it_is_refused_with_the_line(self, project, line):
        project.write_notebook(parameters=f"n = 1\nm = 1\nother = 1\noutput_dir = ''\n{line}")
        first_line = re.escape(line.splitlines()[0])
        for grid in ("grid: {n: [7]}", "parameters: {n: 7}"):
            with pytest.raises(
                InputError, match=f"line 2: mine: its cell 2 sets n in `{first_line}`"
            ):
                project.grid(grid)
        assert project.grid("grid: {other: [7]}").axes == {"other": [7]}

    @pytest.mark.parametrize(
        "line",
        [
            "kd = 0.3",
            "kd: float = 3 / 10",
            "ki, kd = 1, 0.3",
            "kd = ki * 2",
            "kd = settings.kd",
            "kd = 1 - dict(globals()).get('ki')",
            "kd = min([0.3], key=lambda kd: -kd)",
            "kd = best(1)",
            "from settings import kd",
            "%time kd = 0.3",
        ],
    )
    @pytest.mark.parametrize("opening", ["", "%%time\n", "\n# A comment.\nprint(kd)\n"])
    def test_so_is_a_leftover_in_a_later_cell(self, project, opening, line):
        parameters = "kd = 0.1\nki = 1\nother = 1\noutput_dir = ''"
        project.write_notebook("def best(kd): return kd", opening + line, parameters=parameters)
        with pytest.raises(InputError, match=f"its cell 4 sets kd in `{re.escape(line)}`"):
            project.grid("grid: {kd: [0.1, 0.5]}")
        assert project.grid("grid: {other: [7]}").axes == {"other": [7]}

    @pytest.mark.parametrize(
        ("later", "kd"),
        [
            ("kd = float(kd)", 0.5),
            ("kd *= 2", 1),
            ("for kd in (kd, 2): pass", 2),
            ("for kd in (1, 2):\n    kd += 1", 3),
            ("half = kd / 2\nkd = half", 0.25),
            ("if kd is None:\n    kd = 0.3", 0.5),
            ("if False:\n    kd = 0.3", 0.5),
            ("try:\n    kd\nexcept NameError:\n    kd = 0.3", 0.5),
            ("def f():\n    kd = 0.3\nf()\nsizes = [kd for kd in (1, 2)]", 0.5),
            ("def doubled():\n    return 2 * kd\nkd = doubled()", 1),
            ("rows = []\nrows.append(kd)\nkd = len(rows)", 1),
            ("rows = {}\nrows[1] = kd\nkd = rows[1] + 1", 1.5),
            ("p = dict(globals())\nkd = p['kd'] + 1", 1.5),
            ("assert (kd := kd + 1)", 1.5),
            ("del kd", None),
            ("class cfg: pass\ncfg.gain = kd\nkd = cfg.gain", 0.5),
        ],
    )
    def test_but_a_later_cell_may_work_on_it(self, project, later, kd):
        project.write_notebook(later, "pass", parameters="kd = 0.1\noutput_dir = ''")
        assert variables(*filled_cells(project.grid("grid: {kd: 0.5}"))).get("kd") == kd

    @pytest.mark.parametrize(
        "cell",
        [
            "%time n *= 2",
            "%time m = dict(n=n)",
            "%time n = (",
            "%timeit n = 5",
            "%env n=5",
            pytest.param("total = " + " + ".join(["n"] * 900), id="a long sum"),
            "%%bash\nn=5",
            "%%writefile settings.py\nn = 5",
            "for sizes[n] in [5]: pass",
            "with open(n): pass",
        ],
    )
    def test_and_much_only_looks_like_setting_it(self, project, cell):
        notebook = notebook_of("%time n = 5\nn = 1\noutput_dir = ''", cell, "n = 5", "n = 5")
        notebook.cells[3].metadata.tags = ["skip-execution"]
        notebook.cells[4] = nbformat.v4.new_raw_cell("n = 5")
        notebook.cells.insert(0, nbformat.v4.new_code_cell("n = 5"))
        project.save(notebook)
        assert project.grid("grid: {n: 7}").axes == {"n": [7]}

    @pytest.mark.parametrize(
        "cells",
        [
            ["n = 1\nexec('n = 5')"],
            ["n = 1\nexec('n = 5')\nn *= 2"],
            ["n = 1\nif n is None: n = 2\nglobals().update(n=5)"],
            ["n = 1\nn *= 2\nexec('n = 5')"],
            ["n = 1\ndef load():\n    global n\n    n = 5\nload()"],
            ["n = 1\nmatch 5:\n    case n: pass"],
            ["try:\n    from math import pi as n\nexcept ImportError:\n    n = 2"],
            ["n = 1", "if True:\n    n = 5"],
            ["n = 1", "n = float(n)", "exec('n = 5')", "n = float(n)"],
            ["n = 1", "print(n := 5)"],
            ["n = 1", "exec('n = 5')\nn = int(n)"],
            ["n = 1", "n = int(n)\nif True:\n    n = 2"],
        ],
    )
    def test_what_only_a_run_can_tell_fails_it(self, project, cells):
        first, *later = cells
        project.write_notebook(*later, parameters=f"{first}\noutput_dir = ''")
        with pytest.raises(AssertionError, match=r"sets n again|n was set again"):
            variables(*filled_cells(project.grid("grid: {n: 7}")))
        assert "n" in project.grid().notebook.template.in_doubt  # so no unchecked run is reused

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("in_its_cell", "later", "count"),
        [("%run settings.py", "", 1), ("", "from settings import *\nexit()", 3)],
    )
    def test_in_a_real_kernel(self, project, in_its_cell, later, count):
        project.write("settings.py", "n = 5")
        parameters = f"n = 10\nhere = %pwd\nelsewhere = 1\noutput_dir = ''\n{in_its_cell}"
        project.write_notebook(f"assert here == 'a'\n{WRITES}", later, parameters=parameters)
        grid = "files: [settings.py]\nparameters: {here: a}\ngrid: "
        printed = project.sweep(grid + "{n: 7}", status=1)
        assert re.search(rf"n=7: cell In \[{count}\] .*: it sets n again", printed)
        assert project.rows() == []
        project.sweep(grid + "{elsewhere: 7}")


def test_every_code_cell_with_the_tag_gets_the_values(project):
    notebook = notebook_of("a = 1\noutput_dir = ''", "first = a", "b = a = 1")
    for place in (0, 3):  # the heading, and the third cell of code
        notebook.cells[place].metadata.tags = ["parameters"]
    project.save(notebook)
    after = variables(*filled_cells(project.grid("grid: {a: 2, b: 3}")))
    assert after == {"first": 2, "a": 2, "b": 3, "output_dir": OUT}


class TestTheUsualNames:
    CELL = "discount = 0.9\nN = 35\nw = 1.5\noutput_dir = ''"

    @pytest.mark.parametrize(
        "code",
        [
            "from gsovi.paper.parameters import read_parameters\nread_parameters(globals())",
            "from gsovi.paper.parameters import read_parameters as read\np = read (globals())",
            "%%time\nfrom gsovi.paper import parameters\nparameters.read_parameters(globals())",
            "import gsovi.paper.parameters as ps\nps.read_parameters(globals())",
            "import gsovi.paper.parameters\ngsovi.paper.parameters.read_parameters(globals())",
        ],
    )
    def test_they_have_their_rules_if_it_calls_read_parameters(self, project, code):
        project.write_notebook(code, parameters=self.CELL)
        fixed = project.grid("parameters: {discount: 0, N: 20, w: w*}").fixed
        assert repr(fixed) == repr({"discount": 0.0, "N": 20, "w": "w*"})
        with pytest.raises(InputError, match=r"discount must be a number in \[0, 1\)"):
            project.grid("parameters: {discount: 12}")

    @pytest.mark.parametrize(
        "code",
        [
            "# We do not use read_parameters(globals()).",
            "print('read_parameters(')",
            "def read_parameters(file): pass\nread_parameters('a')",
            "from mine import read_parameters\nread_parameters('a')",
        ],
    )
    def test_but_not_if_it_only_has_the_word(self, project, code):
        project.write_notebook(code, parameters=self.CELL)
        assert project.grid("parameters: {discount: 12}").fixed == {"discount": 12}


def test_one_of_ours_keeps_its_cell_and_gets_an_injected_one():
    ours = find_notebook("compare").template
    assert ours.filled({}, OUT) == ours.notebook
    notebook = nbformat.from_dict(ours.filled({"tol": 0.5}, OUT))
    nbformat.validate(notebook)
    kept, injected, *_ = code_cells(notebook)
    assert kept.source == code_cells(stored("compare"))[0].source
    assert (injected.source, injected.metadata.tags) == ("tol = 0.5", ["injected-parameters"])


def test_a_default_of_ours_that_is_made_from_a_value_is_made_again(tmp_path, monkeypatch):
    nbformat.write(notebook_of("n = 1\nm = 2 * n\noutput_dir = 'output'"), tmp_path / "a.ipynb")
    monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
    _, *cells = catalog.Notebook("a").template.filled({"n": 4}, OUT)["cells"]
    assert variables(*(cell["source"] for cell in cells))["m"] == 8


def test_values_that_an_earlier_run_injected_are_left_out_with_a_word(project):
    notebook = notebook_of("a = b = 1\noutput_dir = ''", "a = b = 2")
    project.save(notebook)
    assert not project.grid().notebook.notice()
    notebook.cells[2].metadata.tags = ["injected-parameters"]
    project.save(notebook)
    grid = project.grid("grid: {a: 3}")
    assert variables(*filled_cells(grid)) == {"a": 3, "b": 1, "output_dir": OUT}
    assert "cells tagged injected-parameters are not run" in grid.notebook.notice()


def test_a_cell_that_only_papermill_would_skip_is_not_skipped_in_silence(project):
    notebook = notebook_of("a = 1\noutput_dir = ''", "a += 1")
    notebook.cells[2].metadata.tags = ["slow", "skip-execution"]
    project.save(notebook)
    assert project.grid().notebook.notice() == "mine: cells tagged skip-execution are not run."
