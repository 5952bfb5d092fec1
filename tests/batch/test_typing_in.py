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
from helpers import code_cells, notebook_of
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell
from own import WRITES, Project
from traitlets.config import Config

from gsovi.batch.catalog import find_notebook
from gsovi.paper.files import InputError

OUT = "there"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def filled_cells(grid):
    """The code of each cell in the grid's first run."""
    notebook = grid.notebook.template.filled(grid.fixed | grid.points()[0], OUT)
    return [cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "code"]


def variables(*cells):
    namespace = {}
    for cell in cells:
        exec(cell, namespace)
    del namespace["__builtins__"]
    return namespace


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
        ("n = 0\noutput_dir = f'out_{n}'\nfile = output_dir + '/a'\nassert n", "n: 1", {"n": 1}),
        ("file = output_dir + '/a'\nn = 0", "n: 1", {"file": f"{OUT}/a"}),
        ("n = 1 / 0", "n: 2", {"n": 2}),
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
        ("assert (n := 0)", "n: 4", {"n": 4}),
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
home = P('.')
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
        ("None", "{a: [1]}", {"a": [1]}),
        ("100", "null", None),
        ("0.5", "~", None),
        ("0.5", "-.inf", -np.inf),
        ("0.5", "1e999", np.inf),
        ("[0.5]", "[.nan]", [np.nan]),
        ("100", "4_000", 4000),
        ("'a'", "null", "null"),
        ("'a'", "4_000", "4_000"),
        ("10**4", "4_000", 4000),
        ("10**4", "1e3", 1000),
        ("10**4", "auto", "auto"),
        ("1 / 3", "1", 1.0),
        ("-float('inf')", "1", 1.0),
        ("2 * os.cpu_count()", "1e3", 1000.0),
        ("f'{1}'", "010", "010"),
        ("'%s' % home", "010", "010"),
        ("'{}'.format(1)", "010", "010"),
        ("f'{1}'", "null", None),
        ("bool(1)", "no", False),
        ("(len('a'), 1 / 2) if home else None", "[1, 2]", (1, 2.0)),
        ("(0,) * 2", "[1, 2]", (1, 2)),
        ("tuple(range(2))", "[1, 2]", (1, 2)),
        ("[(k, k) for k in range(2)]", "[[1, 2]]", [(1, 2)]),
        ("fractions.Fraction(1, 2)", "1/3", Fraction(1, 3)),
        ("unknown / 'a'", "b", Path("b")),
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
        ("np.ones(2).sum()", "3", 3),
        ("np.inf", "5", 5),
        ("np.prod([2, 2], dtype=int)", "5", 5),
        ("np.array([1], int)", "[1, 2]", np.array([1, 2])),
        ("load(dtype=float)", "5", 5),
        ("100", "2.5", 2.5),
        ("'a' + load()", "010", "010"),
        ("('a', 0.5)", "[b, auto]", ("b", "auto")),
        ("[{'a': 1}, None]", "[{a: auto}]", [{"a": "auto"}]),
        ("full(2, 0)", "[1]", np.array([1])),
        pytest.param("table" + ".step()" * 60, "5", 5, id="a long chain is read once"),
        ("np.inf", "auto", "auto"),
    ],
)
def test_a_value_arrives_as_the_kind_of_its_default(project, default, typed, meant):
    after = after_sweep(project, f"{IMPORTS}x = {default}", f"x: {typed}")
    assert repr(after["x"]) == repr(meant)


@pytest.mark.parametrize(
    ("default", "typed", "cause"),
    [
        ("(2, 2)", "[(1, 2), (3, 4)]", "Write a tuple as"),
        ("None", "[(1, 2)]", "Write a tuple as"),
        ("(2, 2)", "[[1, x]]", "takes a number"),
        ("None", "[10**4]", "not worked out"),
        ("None", "0,5", "decimal comma"),
        ("1 / 3", "[1/4]", "not worked out"),
        ("True", "[null]", "takes true or false"),
        ("1", "[{a: 1}]", "takes a number, not a list or a mapping"),
        ("[1]", "[{a: 1}]", "takes a list, not a mapping"),
        ("{'a': 0.5}", "[{a: fast}]", "takes a number"),
        ("{'a': 0.5}", "[{a: 0,5}]", "each entry as `key: value`, unlike 5"),
        ("{'a': 0.5}", "[&m {a: 1}, {<<: *m}]", "unlike <<"),
        ("{1: 0.5}", "[{1: 1, 01: 2}]", "has the key 1 twice"),
        ("{}", "[{[[1]]: 2}]", "cannot take this value"),
        ("Method.VI", "[Method.PI]", "Method.PI is code"),
        ("np.tanh", "[np.sin]", "np.sin is code"),
        ("{'order': [Method.VI]}", "[{order: [Method.PI]}]", "Method.PI is code"),
        ("Config(1)", "Config(2)", "is code"),
    ],
)
def test_or_it_is_refused(project, default, typed, cause):
    project.write_notebook(parameters=f"{IMPORTS}x = {default}\noutput_dir = ''")
    with pytest.raises(InputError, match=f"line 3: .*x.*{cause}"):
        project.grid(f"grid:\n  x: {typed}")


@pytest.mark.parametrize(
    ("default", "typed", "is_a_guess"),
    [
        ("Method.VI", "PI", True),
        ("Method.VI", "'Method.PI'", True),
        ("Point(2, 2)", "[1, 2]", True),
        ("{'goal': load()}", "{goal: [1, 2]}", True),
        ("load()", "5", False),
        ("None", "[1, 2]", False),
        ("data / 'a.csv'", "data.csv", False),
    ],
)
def test_a_kind_that_does_not_show_is_not_guessed_in_silence(project, default, typed, is_a_guess):
    project.write_notebook(parameters=f"x = {default}\ny = load()\noutput_dir = ''")
    for grid in (f"parameters: {{x: {typed}}}", f"grid: {{x: [7, {typed}]}}"):
        notice = project.grid(grid).notice_of_guesses()
        assert (f"the kind of x = {default} does not show" in notice) == is_a_guess
        assert "y = " not in notice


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
        "if False:\n    !pip install nothing  \nk = (7\n% 5)\noutput_dir = 'out'",
        "k = 5\nsaid = !echo don't\n%precision 3\noutput_dir = 'out'",
    ],
)
def test_all_else_in_the_cell_stays_and_ipython_runs_it(project, cell, monkeypatch):
    project.write_notebook(parameters=f"{cell}\ndouble = 2 * k")
    (filled,) = filled_cells(project.grid("grid: {k: 4}"))
    by_hand = cell.replace("7\n% 5", "5").replace("5", "4").replace("'out'", repr(OUT))
    assert filled == f"{by_hand}\ndouble = 2 * k"

    monkeypatch.setenv("IPYTHONDIR", str(project.home))
    # A shell replaces these, and other tests must get them back.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    monkeypatch.setattr(builtins, "__IPYTHON__", True, raising=False)
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    with np.printoptions():
        shell.run_cell(filled).raise_error()
    assert (shell.user_ns["double"], shell.user_ns["output_dir"]) == (8, OUT)


def test_a_magic_may_be_the_default(project):
    assert after_sweep(project, "here = %pwd", "here: a")["here"] == "a"


class TestAValueThatTheCellWouldUndo:
    @pytest.mark.parametrize(
        "line",
        [
            "%time n = 5",
            "%time m, n = 1, 5",
            "%time --no-raise-error m = 1; n: int = 5",
            "%prun -q -s cumulative n = 5",
            "took = %time n = 5",
            "%time for n in range(5): pass",
            "if True:\n    %time n = 5",
            "%time n = 5\nif False:\n    n = 2",
            "exec('n = 5')",
            "for k, n in enumerate([5]): pass",
            "with open('a') as n: pass",
            "from math import pi as n",
            "try:\n    from settings import n\nexcept ImportError:\n    n = 2",
            "def n(): pass",
            "match 5:\n    case n: pass",
        ],
    )
    def test_it_is_refused_with_the_line(self, project, line):
        project.write_notebook(parameters=f"n = 1\nother = 1\noutput_dir = ''\n{line}")
        for grid in ("grid: {n: [7]}", "parameters: {n: 7}"):
            with pytest.raises(InputError, match="also sets n in") as refusal:
                project.grid(grid)
            _, quoted, *_ = str(refusal.value).split("`")
            assert quoted in map(str.strip, line.splitlines()) and re.search(r"\bn\b", quoted)
        assert project.grid("grid: {other: [7]}").axes == {"other": [7]}

    @pytest.mark.parametrize(
        "line",
        [
            "%time n *= 2",
            "%time m = dict(n=n)",
            "%time n = (",
            "%timeit n = 5",
            "%env n=5",
            "%time n = 5\nn = 2",
            "exec('n = 5', {})",
            "for sizes[n] in [5]: pass",
            "with open(n): pass",
            "def f():\n    for n in [5]: pass",
        ],
    )
    def test_but_not_if_it_stays(self, project, line):
        project.write_notebook("for n in [5]: pass", parameters=f"n = 1\noutput_dir = ''\n{line}")
        assert filled_cells(project.grid("grid: {n: 7}"))[0].startswith("n = 7\n")

    @pytest.mark.parametrize(
        ("line", "named"),
        [
            ("%run settings.py", "%run"),
            ("%store -r", "%store -r"),
            ("from settings import *", "import *"),
            ("exec(open('settings.py').read())", "exec("),
            ("locals()['n'] = 5", "locals()["),
            ("globals().update(saved)", "globals()."),
            ("def load():\n    global n, m  # both\n    n = 5", "global"),
            ("# %run settings.py\np = read(globals())\nscope = 'a global one'", ""),
        ],
    )
    def test_what_only_a_run_would_tell_gets_a_line(self, project, line, named):
        project.write_notebook(parameters=f"from math import *\nn = 1\n{line}\noutput_dir = ''")
        notice = project.grid("grid: {n: 7}").notebook.notice_of_overrides()
        assert f"has `{named}`" in notice if named else not notice

    @pytest.mark.slow
    def test_a_sweep_prints_that_line(self, project):
        project.write_notebook(WRITES, parameters="n = 1\noutput_dir = ''\nfrom math import *")
        assert "it overrides the grid" in project.sweep("grid: {n: 7}")


def test_every_code_cell_with_the_tag_gets_the_values_and_no_other_does(project):
    notebook = notebook_of(
        "a = 1\noutput_dir = ''", "%%bash\nif true; then :; fi", "b = a = 1", "b = 0"
    )
    for place in (0, 3):  # the heading, and the third cell of code
        notebook.cells[place].metadata.tags = ["parameters"]
    project.save(notebook)
    first, _, third, fourth = filled_cells(project.grid("grid: {a: 2, b: 3}"))
    assert variables(first)["a"] == 2
    assert variables(third) == {"a": 2, "b": 3}
    assert fourth == "b = 0"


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


def test_one_of_ours_keeps_its_cell_and_gets_a_filled_copy():
    ours = find_notebook("compare")
    assert ours.template.filled({}, OUT) == ours.saved
    filled = nbformat.from_dict(ours.template.filled({"tol": 0.5}, OUT))
    nbformat.validate(filled)
    kept, copy, *_ = code_cells(filled)
    assert kept.source == ours.cell["source"]
    assert copy.source == kept.source.replace("tol = 1e-6", "tol = 0.5")
    assert copy.metadata.tags == ["injected-parameters"]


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
