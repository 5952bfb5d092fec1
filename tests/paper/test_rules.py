"""The command, a grid and plain papermill follow one rule, and our own rules bind only us."""

import nbformat
import pytest
from helpers import code_cells, is_editable, run_cells, source_of, stored
from own import Project
from papermill.cli import _resolve_type
from papermill.translators import PythonTranslator

from gsovi.batch import catalog
from gsovi.batch.catalog import CATALOG, find_notebook
from gsovi.batch.grid import read_grid
from gsovi.batch.reproduce import plan
from gsovi.paper.files import InputError
from gsovi.paper.parameters import chosen_models, read_parameters, settings_of
from gsovi.paper.parameters.rules import COUNT, OWN, Rule
from gsovi.paper.parameters.sizes import require_room

READ = "from gsovi.paper.parameters import read_parameters\np = read_parameters(globals(){})"


def opening(notebook, *injected):
    """The globals of a notebook that has just read its parameters."""
    cells = []
    for cell in code_cells(nbformat.from_dict(notebook)):
        before, output, _ = cell.source.partition("output = Output(")
        cells += [before, *injected] if is_editable(cell) else [before]
        if output:
            break
    return run_cells(*cells)


def by_papermill(notebook, name, text):
    injected = PythonTranslator.codify({name: _resolve_type(text)})
    p = opening(stored(notebook.name), injected)["p"]
    if name == "models":  # as the notebook goes on to do
        chosen_models(p.models, notebook.rules["models"].words)
    return p


def by_command(notebook, name, text):
    (job,) = plan([notebook], [(name, text)])
    return opening(notebook.template.filled(job.parameters, "output"))["p"]


@pytest.fixture
def answers(tmp_path):
    """What each of the three makes of a value: the value as it is stored, or the refusal."""

    def by_grid(notebook, name, text):
        path = tmp_path / "grid.yaml"
        path.write_text(f"notebook: {notebook.name}\nparameters:\n  {name}: {text}")
        fixed = read_grid(path).fixed
        require_room(notebook.name, notebook.defaults, fixed)  # as a sweep does next
        return opening(notebook.template.filled(fixed, "output"))["p"]

    def each(item, name, text):
        notebook = find_notebook(item)
        for route in (by_papermill, by_command, by_grid):
            try:
                yield repr(settings_of(route(notebook, name, text))[name])
            except InputError as error:
                yield str(error).rpartition(f"{notebook.name}: ")[2]

    return lambda *case: set(each(*case))


@pytest.mark.parametrize("notebook", CATALOG, ids=lambda notebook: notebook.name)
def test_every_parameter_of_ours_has_a_rule(notebook):
    unruled = notebook.defaults.keys() - notebook.rules.keys()
    assert not unruled, f"give {unruled} a rule in OWN, in gsovi/paper/parameters/rules.py"
    assert OWN.get(notebook.name, {}).keys() <= notebook.defaults.keys()
    if notebook.defaults:
        assert f'rules_of="{notebook.name}"' in source_of(stored(notebook.name))
        p = opening(stored(notebook.name))["p"]
        for name, default in notebook.defaults.items():  # the command goes by the default
            assert isinstance(getattr(p, name), list) == isinstance(default, list)


@pytest.mark.parametrize(
    ("case", "answer"),
    [
        ("compare tol 0", "0.0"),
        ("compare tol -1e3", "tol must be a number, 0 or more, got '-1000'"),
        ("compare tol null", "tol must be a number, 0 or more, got 'null'"),
        ("compare tol None", "tol must be a number, 0 or more, got 'None'"),
        ("compare tol inf", "tol must be a number, 0 or more, got 'inf'"),
        ("compare tol [1]", "tol takes one value"),
        ("compare max_iterations 2.5", "max_iterations must be a whole number, 0 or more"),
        ("compare max_iterations True", "max_iterations must be a whole number, 0 or more"),
        ("compare models [forest, maze]", "'forest maze'"),
        ("compare models forest,maze", "'forest,maze'"),
        ("compare models toll_maze", "models must be all, or among paper, "),
        ("compare models []", "models must be all, or among paper, "),
        ("compare models 5", "models must be all, or among paper, "),
        ("extensions models toll_maze", "'toll_maze'"),
        ("extensions tol 0", "tol must be a positive number"),
        ("extensions max_sweeps 2e2", "200"),
        ("extensions max_steps 4_000", "4000"),
        ("extensions river_sizes 30", "[30]"),
        ("extensions river_sizes [20, 1]", "river_sizes must be a whole number, 2 or more"),
        ("extensions maze_sides []", "maze_sides needs at least one value"),
        ("extensions maze_sides 100000", "maze_sides = [100000] needs at least"),
        ("extensions river_sizes 1e12", "river_sizes = [1000000000000] needs at least"),
        ("follow_up protocol published", "'published'"),
        ("follow_up protocol exact", "protocol must be corrected or published, got 'exact'"),
        ("follow_up model inventory", "'inventory'"),
        ("follow_up model inventroy", "model must be paper, an .npz file, or one of growth, "),
        ("follow_up model [forest, maze]", "model takes one value"),
        ("follow_up experiments table1", "['table1']"),
        ("follow_up experiments table2", "experiments must be among table1, table3, table5 and"),
        ("follow_up n_mdps own", "'own'"),
        ("follow_up n_mdps 3", "3"),
        ("follow_up n_mdps 0", "n_mdps must be own, or a whole number, 1 or more, got '0'"),
        ("table1 n_mdps own", "n_mdps must be a whole number, 1 or more, got 'own'"),
        ("table1 n_states 1e6", "n_states = 1000000 needs at least"),
        ("figure1 iterations 1e12", "iterations = 1000000000000 needs at least"),
        ("table1 iterations 1e12", "1000000000000"),
        ("table1 N {a: 1}", "N takes one value, or a plain list"),
    ],
)
def test_all_three_give_one_answer(answers, case, answer):
    (found,) = answers(*case.split(maxsplit=2))
    assert found.startswith(answer)


@pytest.mark.parametrize("name", ["compare", "extensions"])
def test_the_command_knows_a_notebooks_models(name):
    cells = [cell.source for cell in code_cells(stored(name))]
    last = next(k for k, cell in enumerate(cells) if "MODELS = {" in cell)
    models = run_cells(*cells[:2], cells[last])["MODELS"]
    assert tuple(models) == find_notebook(name).rules["models"].words


def test_and_one_that_a_cell_adds(tmp_path, monkeypatch):
    edited = stored("compare")
    edited.cells.append(nbformat.v4.new_code_cell("MODELS['ring'] = MODELS['typo']"))
    nbformat.write(edited, tmp_path / "compare.ipynb")
    monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
    assert catalog.Notebook("compare").read("models", "ring") == "ring"
    with pytest.raises(InputError, match=", ring, got 'typo'"):
        catalog.Notebook("compare").read("models", "typo")


def test_one_notebook_can_take_a_word_that_the_others_refuse(answers, monkeypatch):
    own = Rule(expected="own, or a count", accepts=COUNT.accepts, words=["own"], whole=True)
    monkeypatch.setitem(OWN, "audit_seeds", {"n_mdps": own})
    monkeypatch.setattr(catalog, "CATALOG", [catalog.Notebook(n.name) for n in CATALOG])
    assert answers("audit_seeds", "n_mdps", "own") == {"'own'"}
    assert answers("table1", "n_mdps", "own") == {f"n_mdps must be {COUNT.expected}, got 'own'"}


def test_it_takes_that_word_in_a_kernel_that_keeps_no_history_as_under_nbval():
    namespace = {"In": [""], "n_mdps": "own", "output_dir": "x"}
    assert read_parameters(namespace, rules_of="follow_up").n_mdps == "own"


class TestAUsersNotebook:
    @pytest.mark.parametrize("value", [None, [1e-3, 1e-6], -1, "auto"])
    def test_our_names_are_free_there(self, value):
        cell = f"tol = max_steps = {value!r}\noutput_dir = 'x'"
        p = run_cells(cell, READ.format(""))["p"]
        assert p.tol == p.max_steps == value

    @pytest.mark.parametrize("value", [None, [1e-3, 1e-6], -1, "auto"])
    def test_and_in_a_copy_of_ours_which_is_warned(self, value):
        cell = f"tol = {value!r}\noutput_dir = 'x'"
        with pytest.warns(UserWarning, match="^tol .* used as it stands"):
            assert run_cells(cell, READ.format(", rules_of='compare'"))["p"].tol == value

    def test_and_in_the_grid_of_a_copy(self, tmp_path):
        project = Project(tmp_path)
        project.save(stored("compare"))
        grid = project.grid("parameters: {tol: null, max_iterations: 2.5, models: mine}")
        with pytest.warns(UserWarning, match="must be .* used as it stands"):
            p = opening(grid.notebook.template.filled(grid.fixed, "x"))["p"]
        assert (p.tol, p.max_iterations, p.models) == (None, 2.5, "mine")

    def test_a_copy_may_put_a_name_to_another_use(self):
        cell = "models = ['a']\ntol = [10**-k for k in (1, 2)]\nn_states = 10**6\noutput_dir = 'x'"
        p = run_cells(cell, READ.format(", rules_of='compare'"))["p"]
        assert (p.models, p.tol, p.n_states) == (["a"], [0.1, 0.01], 10**6)

    def test_without_a_kernel_no_cell_shows_it_to_be_a_copy(self):
        with pytest.raises(InputError, match="tol must be"):
            run_cells("tol = -1\noutput_dir = 'x'", READ.format(", (), 'compare'"), history=False)


class TestAPrivateName:
    CELL = "_shift = 0\n_folder = str(5)\noutput_dir = 'x'"

    def test_a_grid_sets_it_only_where_it_cannot_be_dropped(self, tmp_path):
        project = Project(tmp_path)
        project.write_notebook(parameters=self.CELL)
        assert project.grid("parameters: {_shift: 5}").fixed == {"_shift": 5}
        project.write_notebook(READ.format(""), parameters=self.CELL)
        with pytest.raises(InputError, match="no parameter '_shift'.* is private"):
            project.grid("parameters: {_shift: 5}")

    def test_a_computed_one_is_not_converted(self):
        large = "class Large:\n    def tolist(self): raise MemoryError"
        p = run_cells(large, "_data = Large()\noutput_dir = 'x'", READ.format(""))["p"]
        assert settings_of(p) == {}

    def test_it_is_kept_only_if_papermill_sets_it(self):
        assert settings_of(run_cells(self.CELL, READ.format(""))["p"]) == {}
        injected = PythonTranslator.codify({"_shift": 5})
        assert settings_of(run_cells(self.CELL, injected, READ.format(""))["p"]) == {"_shift": 5}
