"""Timing one entrant on one workload, in a process of its own, under limits."""

import multiprocessing
import os
import time
import tracemalloc
from contextlib import suppress
from multiprocessing.connection import Connection
from statistics import median
from typing import Any

import numpy as np
import psutil

from gsovi.benchmark.entrants import ENTRANTS
from gsovi.paper.models import make, size_of

SETUP_SECONDS = 300  # for imports, compiling and generating the workload


def measure(
    entrant: str,
    workload: str,
    scale: float,
    time_limit: float,
    memory_limit: float,
    temperature: float = 0.0,
    trace_memory: bool = False,
    solve_limit: float | None = None,
) -> dict[str, Any]:
    """The `status`, and if that is "ok" the median seconds to `build` and `solve`, and the `value`.

    Each build and each solve may take `time_limit` seconds, and the process `memory_limit` GB.
    A solve may be held to a tighter `solve_limit`.
    """
    context: Any = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload([__name__, "quantecon"])  # imported once, not for each run
    receiver, sender = context.Pipe(duplex=False)
    # Short timings are repeated, for a tenth of the limit.
    task = sender, entrant, workload, scale, temperature, time_limit / 10, trace_memory
    process = context.Process(target=_work, args=task, daemon=True)
    process.start()
    sender.close()
    limits = {"setup": SETUP_SECONDS, "build": time_limit, "solve": solve_limit or time_limit}
    stage, deadline = "setup", time.monotonic() + SETUP_SECONDS
    try:
        while time.monotonic() < deadline:
            time.sleep(0.05)  # waking for each message would disturb short timings
            while receiver.poll():
                if isinstance(message := receiver.recv(), dict):
                    return message
                stage, deadline = message, time.monotonic() + limits[message]
            with suppress(psutil.Error):
                if psutil.Process(process.pid).memory_info().rss > memory_limit * 1e9:
                    return {"status": "out of memory"}
        return {"status": f"{stage} timed out"}
    except EOFError:
        return {"status": "crashed"}
    finally:
        process.kill()
        process.join()
        receiver.close()


def _work(sender: Connection, *task: Any) -> None:
    for stream in (1, 2):  # the peers print, and their warnings name local paths
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        sender.send(_time(sender, *task))
    except MemoryError:
        sender.send({"status": "out of memory"})
    except Exception as error:
        sender.send({"status": type(error).__name__})


def _time(
    sender: Connection,
    entrant: str,
    name: str,
    scale: float,
    temperature: float,
    at_least: float,
    trace_memory: bool,
) -> dict[str, Any]:
    build, solve = ENTRANTS[entrant]
    options = {"temperature": temperature} if temperature else {}
    solve(build(make(name, 0)._replace(discount=0.5)), **options)  # imports and JIT compilation
    workload = make(name, scale)
    builds: list[float] = []
    solves: list[float] = []
    end = time.perf_counter() + at_least
    while not solves or (time.perf_counter() < end and len(solves) < 1000):
        sender.send("build")
        start = time.perf_counter()
        model = build(workload)
        builds.append(time.perf_counter() - start)
        sender.send("solve")
        start = time.perf_counter()
        value, iterations = solve(model, **options)
        solves.append(time.perf_counter() - start)
        del model
    sender.send("setup")
    result = {"status": "ok", "build": median(builds), "solve": median(solves)}
    if trace_memory:  # apart from the timings, which tracing would slow
        tracemalloc.start()
        solve(build(workload), **options)
        result |= {
            "peak_bytes": tracemalloc.get_traced_memory()[1],
            "input_bytes": size_of(workload),
        }
    return result | {"iterations": iterations, "states": len(value), "value": np.ravel(value)}
