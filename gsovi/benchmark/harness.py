"""Timing one entrant on one workload, in a process of its own, under limits.

That worker sends the name of each stage as it begins ("build", "solve" or "setup"), and last of all
its result. This process watches the clock and the worker's memory.
"""

import multiprocessing
import os
import sys
import time
import tracemalloc
from contextlib import suppress
from multiprocessing.connection import Connection
from statistics import median
from typing import NamedTuple

import numpy as np
import psutil

from gsovi.benchmark.entrants import ENTRANTS
from gsovi.model.memory import GB
from gsovi.paper.models import make, size_of

SETUP_SECONDS = 300  # for imports, compiling and generating the workload
POLL_SECONDS = 0.05  # between looks at the worker; waking for each message would disturb timings
REPEAT_SHARE = 0.05  # of the time limit: short timings are repeated for this long, to steady them
MOST_REPEATS = 1000  # more would not move the median
WARM_UP_DISCOUNT = 0.5  # so low that any method is done at once
STDOUT, STDERR = 1, 2  # as file descriptors, to which compiled code writes too

Result = dict[str, object]


class Task(NamedTuple):
    entrant: str
    workload: str
    scale: float
    temperature: float
    repeat_seconds: float
    trace_memory: bool


def measure(
    entrant: str,
    workload: str,
    scale: float,
    time_limit: float,
    memory_limit: float,
    temperature: float = 0.0,
    trace_memory: bool = False,
) -> Result:
    """The `status`, and if that is "ok" the median seconds to `build` and `solve`, and the `value`.

    Each build and each solve may take `time_limit` seconds, and the process `memory_limit` GB.
    """
    task = Task(
        entrant=entrant,
        workload=workload,
        scale=scale,
        temperature=temperature,
        repeat_seconds=REPEAT_SHARE * time_limit,
        trace_memory=trace_memory,
    )
    seconds_for = {"setup": SETUP_SECONDS, "build": time_limit, "solve": time_limit}

    if sys.platform == "win32":
        context = multiprocessing.get_context("spawn")
    else:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__, "quantecon"])  # imported once, not for each run
    receiver, sender = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(task, sender), daemon=True)
    worker.start()
    sender.close()
    try:
        return _watch(worker.pid, receiver, seconds_for, memory_limit)
    except (EOFError, BrokenPipeError):  # the second is how Windows says it
        return {"status": "crashed"}
    finally:
        worker.kill()
        worker.join()
        receiver.close()


def _watch(
    pid: int | None, receiver: Connection, seconds_for: dict[str, float], memory_limit: float
) -> Result:
    """Wait for the worker's result, or until it passes a limit."""
    stage = "setup"
    deadline = time.monotonic() + SETUP_SECONDS
    while time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
        while receiver.poll():
            message = receiver.recv()
            if isinstance(message, dict):
                return message
            stage = message
            deadline = time.monotonic() + seconds_for[stage]
        with suppress(psutil.Error):  # it may just have ended
            if psutil.Process(pid).memory_info().rss > memory_limit * GB:
                return {"status": "out of memory"}
    return {"status": f"{stage} timed out"}


def _work(task: Task, sender: Connection) -> None:
    """All that the worker does."""
    for stream in (STDOUT, STDERR):  # the peers print, and their warnings name local paths
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        result = _time(task, sender)
    except MemoryError:
        result = {"status": "out of memory"}
    except Exception as error:
        result = {"status": type(error).__name__}
    sender.send(result)


def _time(task: Task, sender: Connection) -> Result:
    entrant = ENTRANTS[task.entrant]
    options = {"temperature": task.temperature} if task.temperature else {}

    # A tiny model first, so that imports and compilation are not timed.
    tiny = make(task.workload, scale=0)._replace(discount=WARM_UP_DISCOUNT)
    entrant.solve(entrant.build(tiny), **options)

    workload = make(task.workload, task.scale)
    build_seconds = []
    solve_seconds = []
    end = time.perf_counter() + task.repeat_seconds
    for _ in range(MOST_REPEATS):
        sender.send("build")
        start = time.perf_counter()
        model = entrant.build(workload)
        build_seconds.append(time.perf_counter() - start)

        sender.send("solve")
        start = time.perf_counter()
        value, iterations = entrant.solve(model, **options)
        solve_seconds.append(time.perf_counter() - start)

        del model  # or the next build would hold two in memory
        if time.perf_counter() >= end:
            break
    sender.send("setup")

    memory = {}
    if task.trace_memory:  # apart from the timings, which tracing would slow
        tracemalloc.start()
        entrant.solve(entrant.build(workload), **options)
        _, peak = tracemalloc.get_traced_memory()
        memory = {"peak_bytes": peak, "input_bytes": size_of(workload)}
    return {
        "status": "ok",
        "build": median(build_seconds),
        "solve": median(solve_seconds),
        **memory,
        "iterations": iterations,
        "states": len(value),
        "value": np.ravel(value),
    }
