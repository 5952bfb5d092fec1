"""Running many jobs, on this machine or on a Dask cluster."""

import asyncio
import io
import json
import logging
import os
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from gsovi.batch.digests import SEAL, cells_digest, module_digest
from gsovi.batch.job import Job, Outcome, execute, stop
from gsovi.model.limits import processor_limits
from gsovi.model.memory import memory
from gsovi.paper.files import InputError, keep_copies, write_files

CONNECT_SECONDS = 5  # a scheduler that is up answers well within this
REDRAW_SECONDS = 1  # the progress bar shows the time in whole seconds
JOB_BYTES = 500e6  # a job's two processes take 180 MB before the notebook makes any array
# The running jobs' labels are cut to 60 characters, so that the bar stays on one line.
BAR = "{n_fmt}/{total_fmt} |{bar:24}| {elapsed} elapsed, {remaining} left  {desc:.60}"
CLUSTER_LOST = (
    "the cluster was lost, as its scheduler stopped or was restarted. Once it is back, run the "
    "same command again: it resumes"
)


def default_jobs() -> int:
    """One for each core that this process may use, as far as there is memory for them."""
    try:
        cores = len(os.sched_getaffinity(0))
    except AttributeError:  # only Linux has it
        cores = os.cpu_count() or 1
    room = min(cores, *processor_limits(), memory() / JOB_BYTES)
    return max(int(room), 1)


def prepare_folder(folder: Path) -> None:
    """Find out now, not after the work, that the output cannot be written."""
    probe = folder / f".{uuid.uuid4().hex}.tmp"  # on Windows, `tempfile` would retry for ever
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot use {folder} as the output folder: {error.strerror}") from None


def store(folder: Path, job: Job, outcome: Outcome) -> None:
    """Write what a job made. A failure adds its notebook and leaves earlier results as they are."""
    if not outcome.error:
        _keep_if_edited(folder / job.notebook_file, job)
    failed = folder / job.failed_file
    _keep_if_edited(failed, job)
    failed.unlink(missing_ok=True)
    write_files(folder, outcome.files)


def _keep_if_edited(path: Path, job: Job) -> None:
    """A stored notebook may go only if its cells are as they ran, or are those that ran now."""
    if not path.exists():
        return
    content = path.read_bytes()
    with suppress(ValueError, LookupError, TypeError, AttributeError):  # a broken one is kept too
        notebook = json.loads(content)
        unedited = notebook["metadata"].get(SEAL), job.saved_cells
        if cells_digest(notebook) in unedited:
            return
    copy = keep_copies({path: content})
    tqdm.write(f"{path} differs from what a run leaves, so it is kept as {copy}")


def describe_failure(folder: Path, job: Job, outcome: Outcome) -> str:
    notebook = f"\n  see {folder / job.failed_file}" if outcome.files else ""
    return f"FAILED: {job.label}: {outcome.error}{notebook}"


def progress_bar(total: int, done: int = 0) -> tqdm:
    """It counts everywhere, but is drawn only on a terminal."""
    screen = sys.stderr if sys.stderr.isatty() else io.StringIO()
    return tqdm(total=total, initial=done, bar_format=BAR, smoothing=0, leave=False, file=screen)


class Cluster:
    """Tells the user what becomes of a Dask cluster."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self.had_workers = True

    @property
    def is_up(self) -> bool:
        return self.client.status == "running"

    def look_for_workers(self) -> None:
        """Say so each time that there come to be none."""
        with suppress(Exception):  # the scheduler is gone, which its runs will report
            has_workers = bool(self.client.nthreads())
            if self.had_workers and not has_workers:
                line = f"The scheduler at {self.address} has no workers yet; waiting."
                tqdm.write(line, sys.stderr)
            self.had_workers = has_workers


class Pool(NamedTuple):
    executor: Executor
    batch: str  # names these jobs, so that they can be stopped
    at_once: int  # the most jobs that may be running
    cluster: Cluster | None = None  # if they do not run on this machine

    def run(
        self, jobs: Iterable[Job], bar: tqdm, finished: Callable[[Job, Outcome], Outcome]
    ) -> None:
        """Run the jobs, and pass each outcome to `finished`, which returns the one to report."""
        waiting = deque(jobs)
        running: dict[Future[Outcome], Job] = {}
        while waiting or running:
            while waiting and len(running) < self.at_once:
                job = waiting.popleft()
                future = _submit(self.executor, job, self.batch)
                running[future] = job
            if self.cluster:
                self.cluster.look_for_workers()
            labels = ", ".join(job.label for job in running.values())
            bar.set_description_str(labels)
            ended = wait(running, REDRAW_SECONDS, return_when="FIRST_COMPLETED").done
            if self.cluster and self.cluster.client.status == "closed":
                ended = set(running)  # an outcome that was on its way will never arrive
            for future in ended:
                job = running.pop(future)
                outcome = finished(job, self._outcome(future))
                bar.update()
                state = "FAILED" if outcome.error else "done"
                report = f"{job.label}: {state} in {outcome.seconds:.0f} s"
                bar.write(f"[{bar.n}/{bar.total}] {report}", sys.stderr)

    def module_digest(self, module: str) -> str:
        """That of a user's module, on the machine where the jobs run."""
        with suppress(Exception):  # the cluster is at fault, which its runs will report
            return self.executor.submit(module_digest, module).result()
        return "absent"

    def _outcome(self, future: Future[Outcome]) -> Outcome:
        try:
            return future.result(timeout=0)
        except Exception as error:  # the run's failure, not the batch's
            match error, self.cluster:
                case (CancelledError(), _) | (_, Cluster(is_up=False)):
                    return Outcome(error=CLUSTER_LOST)
            return Outcome(error=f"the run was lost: {error!r}")


@contextmanager
def open_pool(at_once: int | None, scheduler: str | None = None) -> Iterator[Pool]:
    """Leaving the context, for whatever reason, ends the jobs that are still running."""
    batch = uuid.uuid4().hex
    at_once = at_once or default_jobs()
    workers = _cluster(scheduler, at_once, batch) if scheduler else _local(at_once, batch)
    with workers as pool:
        yield pool


def _submit(executor: Executor, job: Job, batch: str) -> Future[Outcome]:
    """A job that cannot be started fails like any other, through its future."""
    try:
        return executor.submit(execute, job, batch)
    except Exception as error:  # such as a scheduler that has gone
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


@contextmanager
def _local(at_once: int, batch: str) -> Iterator[Pool]:
    with ThreadPoolExecutor(at_once) as executor:  # each thread only waits for a process
        try:
            yield Pool(executor=executor, batch=batch, at_once=at_once)
        finally:
            stop(batch)


@contextmanager
def _cluster(address: str, at_once: int, batch: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the extra gsovi[dask]. To add it: pip install distributed"
        ) from None
    # We check the versions that matter ourselves, and a job with its files is meant to be large.
    warnings.filterwarnings("ignore", "(?s).*(Mismatched versions|large graph)")
    logging.getLogger("distributed.client").disabled = True  # its tracebacks repeat what we say
    try:
        asyncio.run(asyncio.wait_for(_try_connecting(address), CONNECT_SECONDS))
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error) or f"no answer within {CONNECT_SECONDS} seconds"
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    with client:
        _require_same_dask(client.get_versions())
        executor = client.get_executor(pure=False)
        cluster = Cluster(client, address)
        cluster.look_for_workers()
        try:
            yield Pool(executor=executor, batch=batch, at_once=at_once, cluster=cluster)
        finally:
            with suppress(Exception):  # the cluster may be gone
                client.run(stop, batch)  # cancelling would not reach a task that has started


def _require_same_dask(found: Any) -> None:
    """Another version would lose every run with no word of why.

    `found` is what Dask's `get_versions` gives, which it types as a dictionary or a coroutine.
    """
    ours = found["client"]["packages"]
    for machine, theirs in {"the scheduler": found["scheduler"], **found["workers"]}.items():
        for name in ("distributed", "dask"):
            here = ours[name]
            there = theirs["packages"].get(name)
            if there != here:
                raise InputError(
                    f"Dask's versions differ: {machine} has {name} {there}, and you have {here}"
                )


async def _try_connecting(address: str) -> None:
    """A Client waits for ever on a port that accepts but never answers, so try it first."""
    from distributed import Security
    from distributed.comm import connect

    connection = await connect(address, **Security().get_connection_args("client"))
    await connection.close()
