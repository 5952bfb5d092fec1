"""Running anyone's method under guard, for the notebooks `compare` and `follow_up`.

A *method* takes an MDP and a table Q₀, and gives an iterator of Q₀, Q₁, … It gets its own copies of
both, so it cannot disturb another. A *fault* ends its run. A *remark* is only for the reader.
"""

import copy
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gsovi import MDP
from gsovi.arguments import read_table
from gsovi.model.arrays import Array
from gsovi.paper.timing import CLOCK, OutOfTime, deadline

Method = Callable[..., Iterable[ArrayLike]]

# The faults, besides "failed: " with the error that a method raised. Details follow a colon.
STOPPED = "stopped early"
OUT_OF_TIME = "out of time"
NOT_FINITE = "gave NaN or infinity"
FROM_NAN = re.compile(r"(?i)\bnans?\b|LinAlgError")  # a fault that a NaN may have caused
MAYBE_UNAVAILABLE = "an unavailable action has the Q-value −∞, so −∞ minus −∞ may be the cause"
# The remarks.
CHANGES_ARGUMENTS = "changes its arguments, of which it has its own copies"
OTHER_START = (
    "does not give Q₀ first, so it may have a start of its own. Its first iterate counts as its "
    "first update"
)
DOES_NOT_REPEAT = "gives other iterates when run again, so it is random or recalls earlier runs"

# A short run is easily disturbed, so one that is timed is repeated.
MOST_REPEATS = 5
TIME_FOR_REPEATS = 0.05  # seconds, after which no further repeat starts
MOST_UPDATES = 10_000  # in a race: a method that only repeats its answer would fit in millions
SAME_VALUES = 1e-6  # relative, and enough for a method that works in single precision
REHEARSED = 2  # updates: the first alone would miss a random momentum
# The remarks on a race that ends after so many updates.
IN_A_RACE = {
    0: "finished no update in some runs, where its error is that of its start",
    MOST_UPDATES: f"was stopped in some runs at {MOST_UPDATES:,} updates, with time left",
}


class Step(NamedTuple):
    """Where a run stands."""

    updates: int
    seconds: float  # that the method has taken since it was called, without our checks
    q: Array | None  # None if a fault came in place of an iterate
    fault: str = ""
    remark: str = ""


class Run:
    """One method on one MDP. Each loop over it starts afresh, and gives a `Step` for each iterate.

    The loop never ends: a step with a fault is given again and again. `time_limit` is for one loop.
    """

    def __init__(
        self,
        method: Method,
        mdp: MDP,
        q0: ArrayLike,
        time_limit: float,
        clock: Callable[[], float] = CLOCK,
    ) -> None:
        self.method = method
        self.mdp = mdp
        self.q0 = read_table(mdp, q0, "q0", unavailable=-np.inf)
        self.time_limit = time_limit
        self.clock = clock
        self._skipped: list[Array] = []  # holds Q₀, once a loop has shown that the method skips it
        self._early: dict[int, Array] = {}  # the first loop's iterates, up to REHEARSED

    def __iter__(self) -> Iterator[Step]:
        own_mdp = copy.deepcopy(self.mdp)
        own_q0 = self.q0.copy()
        iterates = _once_asked(self.method, own_mdp, own_q0)
        stop = time.perf_counter() + self.time_limit
        seconds = 0.0
        remarks = set()
        updates = 0
        while True:
            q, took, fault = self._advance(iterates, stop)
            seconds += took
            if FROM_NAN.search(fault) and -np.inf in self.q0:
                fault += f": {MAYBE_UNAVAILABLE}"
            same_rewards = np.array_equal(own_mdp.rewards, self.mdp.rewards)
            if not (same_rewards and np.array_equal(own_q0, self.q0)):
                remarks.add(CHANGES_ARGUMENTS)
            if q is not None and updates <= REHEARSED:
                if not updates and not _same_values(q, self.q0):
                    remarks.add(OTHER_START)
                    self._skipped = [self.q0]
                    yield Step(updates=0, seconds=0.0, q=self.q0)
                    updates = 1
                if not _same_values(q, self._early.setdefault(updates, q)):
                    remarks.add(DOES_NOT_REPEAT)
            remark = "; ".join(sorted(remarks))
            step = Step(updates=updates, seconds=seconds, q=q, fault=fault, remark=remark)
            if fault:
                break
            yield step
            updates += 1
        yield from repeat(step)

    def _advance(
        self, iterates: Iterator[ArrayLike], stop: float
    ) -> tuple[Array | None, float, str]:
        """The next iterate, the seconds that it took, and any fault."""
        seconds_left = stop - time.perf_counter()
        if seconds_left <= 0:
            return None, 0.0, OUT_OF_TIME
        try:
            with deadline(seconds_left), np.errstate(all="ignore"):
                start = self.clock()
                iterate = next(iterates)
                took = self.clock() - start
            if time.perf_counter() > stop:  # there is no alarm, or the method has swallowed it
                raise OutOfTime
            q = read_table(self.mdp, iterate, "each iterate", unavailable=-np.inf)
        except StopIteration:
            return None, 0.0, STOPPED
        except OutOfTime:
            return None, 0.0, OUT_OF_TIME
        except (Exception, SystemExit) as error:
            return None, 0.0, f"failed: {type(error).__name__}: {error}"
        values = q.max(axis=1)  # a method may rule out an action with -inf
        return q, took, "" if np.isfinite(values).all() else NOT_FINITE

    def after(self, updates: int) -> Step:
        """The step that so many updates reach, or the fault that came first."""
        for count in (min(updates, REHEARSED), updates):  # the first shows whether a run repeats
            step = next(islice(self, count, None))
            if step.fault:
                break
        return step

    def fastest(self, updates: int, seconds: float = math.inf) -> Array:
        """The least time that each iterate up to `updates` takes to come, over several runs.

        A run ends after `seconds`, or at an error. An iterate that never came has an infinite time.
        These runs are not checked, so a loop over the steps must come first.
        """
        best = np.full(updates + 1, math.inf)
        stop = time.perf_counter() + TIME_FOR_REPEATS
        for _ in range(MOST_REPEATS):
            times = self._unchecked_times(updates, seconds)
            reached = best[: len(times)]
            np.minimum(reached, times, out=reached)
            if time.perf_counter() >= stop:
                break
        return best

    def _unchecked_times(self, updates: int, seconds: float) -> list[float]:
        """Checks between the updates would empty the processor's caches, and slow a small sweep."""
        given = _once_asked(self.method, copy.deepcopy(self.mdp), self.q0.copy())
        iterates = chain(self._skipped, given)
        times = []
        any_fault = suppress(Exception, SystemExit, OutOfTime)
        with any_fault, deadline(self.time_limit), np.errstate(all="ignore"):
            start = self.clock()
            for _ in islice(iterates, updates + 1):
                took = self.clock() - start
                times.append(took)
                if took > seconds:
                    break
        return times

    def within(self, seconds: float) -> Step:
        """The last step that comes in time, in the `fastest` run. Or a fault that ends the run."""
        rehearsal = self.after(REHEARSED)  # a first call may import or compile
        if rehearsal.fault:
            return rehearsal
        in_time = int((self.fastest(MOST_UPDATES, seconds) <= seconds).sum())
        last = Step(updates=0, seconds=0.0, q=self.q0)  # if even the first iterate is too late
        steps = iter(self)
        for step in islice(steps, in_time):
            last = step
        following = next(steps)  # which shows whether time ran out, or the method gave up
        if following.fault:
            return following
        return last._replace(remark=IN_A_RACE.get(last.updates, last.remark))


def _same_values(q: Array, other: Array) -> bool:
    values = q.max(axis=1)
    return np.allclose(values, other.max(axis=1), rtol=SAME_VALUES, atol=0, equal_nan=True)


def _once_asked(method: Method, mdp: MDP, q0: Array) -> Iterator[ArrayLike]:
    """The method is called only for its first iterate, so the call too is guarded and timed."""
    yield from method(mdp, q0)
