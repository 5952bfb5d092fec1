"""The list of models, and what follows from it."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, source_of, stored
from scipy import sparse

from gsovi import examples, optimal_relaxation, solve
from gsovi.batch.catalog import find_notebook
from gsovi.operators import q_values
from gsovi.paper import synthetic
from gsovi.paper.models import MODELS, WORKLOADS, make, size_of, small_models

# A model that is added as CONTRIBUTING.md says.
NEW_FUNCTION = '''

@_example
def new_ring(n: int = 50) -> ByAction:
    """Walk round a ring."""
    onwards = np.roll(np.arange(n), -1)[:, None]
    return ByAction(P=[moves(onwards, 1.0)], R=np.ones((n, 1)), discount=0.9)
'''
NEW_ENTRY = """
    Model(name="new_ring", function=examples.new_ring, sizes=[50], group="real", small={"n": 12}),
"""


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A copy of the project, with one more function and one more entry."""
    folder = tmp_path_factory.mktemp("clone")
    for part in ("gsovi", "notebooks", "data", "docs"):
        shutil.copytree(ROOT / part, folder / part)
    shutil.copy(ROOT / "README.md", folder)

    with (folder / "gsovi/examples.py").open("a", encoding="utf-8") as file:
        file.write(NEW_FUNCTION)
    models = folder / "gsovi/paper/models.py"
    source = models.read_text(encoding="utf-8")
    models.write_text(source.replace("MODELS = [", "MODELS = [" + NEW_ENTRY), encoding="utf-8")
    return folder


def last_line_printed(script, folder):
    """Runs the script with the gsovi that is in `folder`."""
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONUTF8": "1"}
    printed = subprocess.check_output(
        [sys.executable, "-"], input=script, cwd=folder, env=environment, encoding="utf-8"
    )
    return printed.splitlines()[-1]


def code_before(marker, notebook):
    code = source_of(stored(notebook))
    return code[: code.index(marker)]


class TestANewModel:
    def test_the_benchmark_races_it_as_a_real_one(self, clone):
        script = code_before("output = Output(", "benchmark")
        script += "print(p.workloads[0], REAL_WORKLOADS[0], make('new-ring').mdp().n_states)"
        assert last_line_printed(script, clone) == "new-ring new-ring 50"

    def test_compare_has_its_small_version(self, clone):
        script = code_before("facts = ", "compare") + "print(MODELS['new_ring'].n_states)"
        assert last_line_printed(script, clone) == "12"

    def test_the_command_takes_its_name(self, clone):
        script = "from gsovi.batch.catalog import find_notebook as find\n"
        script += "print(find('extensions').read('models', '[new_ring]'))"
        assert last_line_printed(script, clone) == "new_ring"

    def test_the_docs_do_not_count_it_until_it_is_raced(self, clone):
        script = "import runpy; runpy.run_path('docs/fill_in.py', run_name='__main__')\n"
        script += "from gsovi import examples; print('new_ring' in examples.__all__)"
        assert last_line_printed(script, clone) == "True"
        for page in ("README.md", "docs/performance.md"):
            assert (clone / page).read_bytes() == (ROOT / page).read_bytes()


def test_the_benchmarks_default_can_be_typed():
    benchmark = find_notebook("benchmark")
    assert benchmark.read("workloads", "all") == benchmark.defaults["workloads"]


def test_no_two_workloads_share_a_name():
    assert len(WORKLOADS) == sum(len(model.sizes) for model in MODELS)


def test_a_workload_that_has_been_raced_keeps_its_name():
    """A second size would turn `maze` into `maze-100`, and the docs would no longer count it."""
    raced = pd.read_csv(ROOT / "data/results/benchmark_summary.csv").workload
    assert set(raced) <= set(WORKLOADS)


@pytest.mark.parametrize("model", [m for m in MODELS if m.group == "real"], ids=lambda m: m.name)
def test_a_real_model_is_exported(model):
    name = model.function.__name__.removesuffix("_pairs")
    assert name in examples.__all__, "mark the function with @_example"


def test_aiyagaris_pairs_are_the_same_model():
    dense, pairs = (make(name, 0.1).mdp() for name in ("aiyagari", "aiyagari-pairs"))
    assert (dense.rewards == pairs.rewards).all()
    v = np.arange(dense.n_states)
    assert q_values(pairs, v) == pytest.approx(q_values(dense, v))


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_has_what_the_benchmark_needs(name):
    assert WORKLOADS[name].function.__doc__, "the benchmark shows its docstring's first line"
    warm_up = make(name, scale=0)
    assert warm_up.mdp().n_states > 1


def test_the_released_models_keep_their_sizes_in_compare():
    states = {name: mdp.n_states for name, mdp in small_models().items()}
    released = {
        "growth": 60,
        "aiyagari": 60,
        "savings": 75,
        "inventory": 21,
        "bus_engine": 175,
        "maze": 100,
        "epidemic": 101,
        "forest": 150,
    }
    assert released.items() <= states.items()


def test_the_river_is_riverswim():
    (drift, swim), R, _ = examples.river(3)
    assert drift.toarray().tolist() == [[1, 0, 0], [1, 0, 0], [0, 1, 0]]
    assert swim.toarray().tolist() == [[0.4, 0.6, 0], [0.05, 0.6, 0.35], [0, 0.4, 0.6]]
    assert R.tolist() == [[0.005, 0], [0, 0], [0, 1]]


def test_the_queue_can_always_stay_as_it_is():
    queue = examples.queue(4)
    assert queue.P[-1].toarray()[1] == pytest.approx([0.6, 0.1, 0.3, 0])
    assert queue.R[1, -1] == pytest.approx(-(1 / 4 + 5 * 0.6**2))
    assert optimal_relaxation(queue.mdp()) == pytest.approx(1 / (1 - 0.999 * 0.1))


def test_the_swapped_river_has_the_same_values_and_the_other_action():
    river, swapped = (solve(make(name, 0.01).mdp()) for name in ("river", "river-swapped"))
    assert swapped.value == pytest.approx(river.value)
    assert (swapped.policy == 1 - river.policy).all()


def test_a_workloads_size_is_that_of_all_its_arrays():
    identity = sparse.csr_array(np.eye(3))  # 3 floats, and 3 + 4 indices of 4 bytes
    assert size_of(([identity, identity], np.zeros(5))) == 2 * (3 * 8 + 7 * 4) + 5 * 8


def test_empty_queues_cost_only_their_servers_speed():
    slow, fast = 20 * 0.2**2, 20 * 0.35**2
    costs = -synthetic.tandem(9).R[0]
    assert costs == pytest.approx([2 * slow, slow + fast, fast + slow, 2 * fast])


def test_each_cluster_earns_a_twentieth_more_than_the_last():
    rewards = synthetic.clusters(20_000).R.reshape(20, -1)
    assert rewards.mean(axis=1) == pytest.approx(0.5 + np.arange(20) / 20, abs=0.02)


def test_the_secretary_hires_the_best_about_once_in_e_tries():
    """With no discount to speak of, it passes over the first 1/e of the candidates."""
    solution = solve(synthetic.secretary(2000)._replace(discount=1 - 1e-7).mdp())
    assert solution.value[1] == pytest.approx(1 / np.e, abs=1e-3)
    assert solution.policy[1::2].argmax() == pytest.approx(1000 / np.e, abs=1)
