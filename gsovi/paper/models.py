"""The one list of models, from which the benchmark, `compare` and `extensions` take theirs.

A workload is a model at one of the benchmark's sizes, as the plain arrays that every entrant starts
from.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from gsovi import MDP, examples
from gsovi.paper.synthetic import (
    aiyagari_pairs,
    clusters,
    dense,
    deterministic,
    garnet,
    grid,
    long_river,
    machine_replacement,
    queue,
    replacement,
    ring_with_jumps,
    secretary,
    swapped_river,
    tandem,
)

Workload = examples.ByAction | examples.ByState | examples.ByPair

# "real" models are ones that people solve. The "main" synthetic ones cover the common structures.
# The "other" ones each try an unusual structure or form. On the "far" ones a reward is
# thousands of states away. Those two groups stand for no common use, so no headline includes them.
Group = Literal["real", "main", "other", "far"]

SMALLEST_SIZE = 9  # whatever the scale, so that a square grid still has a cell in its middle


class Model(NamedTuple):
    name: str  # in `compare`; the benchmark's is made from it by `_workload_name`
    function: Callable[..., Workload]  # its first argument is a size
    sizes: list[int]  # the benchmark has a workload for each; with none, it leaves the model out
    group: Group
    small: dict[str, float] | None = None  # the arguments for `compare`; None leaves it out


MODELS = [
    Model(
        name="growth", function=examples.growth, sizes=[500, 2000], group="real", small={"n": 60}
    ),
    Model(name="aiyagari", function=examples.aiyagari, sizes=[200], group="other", small={"n": 30}),
    Model(name="aiyagari_pairs", function=aiyagari_pairs, sizes=[200], group="real"),
    Model(
        name="savings",
        function=examples.savings,
        sizes=[200],
        group="real",
        small={"n": 25, "n_income": 3},
    ),
    Model(
        name="inventory",
        function=examples.inventory,
        sizes=[40],
        group="real",
        small={"capacity": 20},
    ),
    Model(
        name="bus_engine", function=examples.bus_engine, sizes=[175], group="real", small={"n": 175}
    ),
    Model(
        name="maze",
        function=examples.maze,
        sizes=[100],
        group="far",
        small={"n": 10, "discount": 0.99},
    ),
    Model(
        name="epidemic",
        function=examples.epidemic,
        sizes=[5000],
        group="real",
        small={"n": 100, "width": 20},
    ),
    Model(
        name="forest",
        function=examples.forest,
        sizes=[100_000],
        group="real",
        small={"n": 150},
    ),
    Model(name="river", function=examples.river, sizes=[], group="real", small={"n": 200}),
    Model(name="queue", function=examples.queue, sizes=[], group="real", small={"n": 200}),
    Model(name="dense", function=dense, sizes=[100, 2000], group="main"),
    Model(name="garnet", function=garnet, sizes=[100_000], group="main"),
    Model(name="grid", function=grid, sizes=[40_000], group="main"),
    Model(name="queue", function=queue, sizes=[20_000], group="main"),
    Model(name="replacement", function=replacement, sizes=[20_000], group="other"),
    Model(name="clusters", function=clusters, sizes=[20_000], group="other"),
    Model(name="tandem", function=tandem, sizes=[10_000], group="other"),
    Model(name="deterministic", function=deterministic, sizes=[20_000], group="other"),
    Model(name="ring_with_jumps", function=ring_with_jumps, sizes=[2000], group="other"),
    Model(name="secretary", function=secretary, sizes=[4000], group="other"),
    Model(name="machine_replacement", function=machine_replacement, sizes=[2000], group="other"),
    Model(name="river", function=long_river, sizes=[5000], group="far"),
    Model(name="river_swapped", function=swapped_river, sizes=[5000], group="far"),
]


class Recipe(NamedTuple):
    """How to make a workload."""

    function: Callable[[int], Workload]
    size: int


def _workload_name(model: Model, size: int) -> str:
    """Such as bus-engine, or growth-500 for a model that has several sizes."""
    name = model.name.replace("_", "-")
    return f"{name}-{size}" if len(model.sizes) > 1 else name


def _names_in(group: Group) -> tuple[str, ...]:
    return tuple(name for name in WORKLOADS if GROUP_OF[name] == group)


WORKLOADS: dict[str, Recipe] = {}
GROUP_OF: dict[str, Group] = {}
for model in MODELS:
    for size in model.sizes:
        name = _workload_name(model, size)
        WORKLOADS[name] = Recipe(function=model.function, size=size)
        GROUP_OF[name] = model.group

REAL_WORKLOADS = _names_in("real")
MAIN_WORKLOADS = _names_in("main")
SMALL_NAMES = [model.name for model in MODELS if model.small is not None]


def make(name: str, scale: float = 1.0) -> Workload:
    """The workload `name`, with its size multiplied by `scale`."""
    recipe = WORKLOADS[name]
    size = round(recipe.size * scale)
    return recipe.function(max(size, SMALLEST_SIZE))


def small_models() -> dict[str, MDP]:
    """By name, the small version of each model that has one."""
    return {
        model.name: model.function(**model.small).mdp()
        for model in MODELS
        if model.small is not None
    }


def size_of(arrays: object) -> int:
    """The bytes of a workload, or of a part of one."""
    if isinstance(arrays, (sparse.csr_matrix, sparse.csr_array)):
        return size_of([arrays.data, arrays.indices, arrays.indptr])
    if isinstance(arrays, (list, tuple)):
        return sum(map(size_of, arrays))
    return np.asarray(arrays).nbytes
