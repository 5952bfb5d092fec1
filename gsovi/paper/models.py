"""The benchmark's models, as plain arrays that every entrant starts from.

The real ones are in `gsovi.examples`. The synthetic ones each have another structure, as a
guard against tuning to those.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from gsovi import examples
from gsovi.examples import ByAction
from gsovi.paper.synthetic import (
    clusters,
    dense,
    deterministic,
    garnet,
    grid,
    queue,
    replacement,
    tandem,
)

Workload = ByAction | examples.ByState | examples.ByPair


# Each with the size that `scale` multiplies.
WORKLOADS: dict[str, tuple[Callable[[int], Workload], int]] = {
    "growth-500": (examples.growth, 500),
    "growth-2000": (examples.growth, 2000),
    "aiyagari": (examples.aiyagari, 200),
    "savings": (examples.savings, 200),
    "inventory": (examples.inventory, 40),
    "bus-engine": (examples.bus_engine, 175),
    "maze": (examples.maze, 100),
    "epidemic": (examples.epidemic, 5000),
    "forest": (examples.forest, 100_000),
    "dense-100": (dense, 100),
    "dense-2000": (dense, 2000),
    "garnet": (garnet, 100_000),
    "grid": (grid, 40_000),
    "queue": (queue, 20_000),
    "replacement": (replacement, 20_000),
    "clusters": (clusters, 20_000),
    "tandem": (tandem, 10_000),
    "deterministic": (deterministic, 20_000),
}
MAIN_WORKLOADS = ("dense-100", "dense-2000", "garnet", "grid", "queue")
OTHER_WORKLOADS = ("replacement", "clusters", "tandem", "deterministic")
REAL_WORKLOADS: tuple[str, ...] = (
    "growth-500",
    "growth-2000",
    "aiyagari",
    "savings",
    "inventory",
    "bus-engine",
)
REAL_WORKLOADS += ("maze", "epidemic", "forest")


def make(name: str, scale: float = 1.0) -> Workload:
    recipe, S = WORKLOADS[name]
    return recipe(max(round(S * scale), 9))


def size_of(arrays: Any) -> int:
    """The bytes of a workload, or of a part of one."""
    if sparse.issparse(arrays):
        arrays = arrays.data, arrays.indices, arrays.indptr
    return (
        sum(map(size_of, arrays)) if isinstance(arrays, list | tuple) else np.asarray(arrays).nbytes
    )
