"""A user's method under guard."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count, islice

import numpy as np
import pytest
from scipy import linalg

import gsovi
from gsovi.paper import guard
from gsovi.paper.guard import NOT_FINITE, OUT_OF_TIME, STOPPED, Run

MDP = gsovi.MDP([np.eye(3)] * 2, [[1, 3], [-np.inf, 0], [2, 2]], 0.5)
Q0 = np.zeros((3, 2))


def counting(mdp, q):
    """Qₙ is n."""
    return (q + n for n in count())


def breaking(how):
    """Counts to 2, and then does as it is told."""

    def method(mdp, q):
        yield from islice(counting(mdp, q), 3)
        yield from how(q)
        yield from counting(mdp, q)

    return method


def test_an_iterate_has_no_value_for_an_action_that_a_state_lacks():
    step = Run(lambda mdp, q: (np.full((3, 2), n) for n in count()), MDP, Q0, 9).after(4)
    assert (step.updates, step.fault, step.remark) == (4, "", "")
    assert step.q.tolist() == [[4, 4], [-np.inf, 4], [4, 4]]


@pytest.mark.parametrize(
    ("how", "fault"),
    [
        (lambda q: 1 / 0, "failed: ZeroDivisionError: division by zero"),
        (lambda q: sys.exit(3), "failed: SystemExit: 3"),
        (lambda q: [q[0]], "failed: ValueError: each iterate must have shape (S, A) = (3, 2), got"),
        (lambda q: ["Q"], "failed: ValueError: each iterate must be a rectangular array of real"),
        (lambda q: [q + [0, np.nan]], NOT_FINITE),
        (lambda q: [q + [[np.inf], [0], [0]]], NOT_FINITE),
        (lambda q: [np.log(q * 0)], NOT_FINITE),  # and NumPy's warning is no error
    ],
)
def test_a_fault_is_named_and_is_final(how, fault):
    run = Run(breaking(how), MDP, Q0, 9)
    assert run.after(2).fault == ""
    for step in (run.after(3), run.after(50), run.within(9)):
        assert step.fault.startswith(fault) and step.updates == 3


def test_one_that_stops_early_or_cannot_be_called():
    run = Run(lambda mdp, q: [q, q], MDP, Q0, 9)
    assert [run.after(1).fault, run.after(2).fault, run.within(9).fault] == ["", STOPPED, STOPPED]
    assert run.fastest(3)[2:].tolist() == [np.inf, np.inf]
    assert Run(lambda mdp: [], MDP, Q0, 9).after(0).fault.startswith("failed: TypeError")


def test_a_fault_in_the_rehearsal_for_a_race_counts():
    calls = count()
    run = Run(lambda mdp, q: counting(mdp, q / next(calls)), MDP, Q0 + 1, 9)
    assert run.within(1e-4).fault.startswith(NOT_FINITE)


@pytest.mark.parametrize(
    "how",
    [
        lambda q: [q + (q - q).sum()],
        lambda q: [np.linalg.pinv(q - q).T],
        lambda q: [linalg.pinv(q - q).T],
    ],
)
def test_a_nan_from_an_unavailable_action_is_explained(how):
    assert Run(breaking(how), MDP, Q0, 9).after(3).fault.endswith("−∞ minus −∞ may be the cause")


def test_no_other_fault_is_put_down_to_that():
    has_every_action = gsovi.MDP([np.eye(3)] * 2, np.ones((3, 2)), 0.5)
    assert Run(breaking(lambda q: [q / 0]), has_every_action, Q0, 9).after(3).fault == NOT_FINITE
    assert "∞" not in Run(breaking(lambda q: q.dominant), MDP, Q0, 9).after(3).fault


def test_it_may_rule_out_an_action():
    assert Run(breaking(lambda q: [q + [-np.inf, 0]]), MDP, Q0, 9).after(5).fault == ""


def test_ctrl_c_is_no_fault():
    def interrupted(q):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Run(breaking(interrupted), MDP, Q0, 9).after(5)


def retrying(caught, times):
    """An update that hangs, and tries again after whatever it has caught."""

    def update(q):
        for _ in range(times):
            with suppress(caught):
                time.sleep(1000)
        return [q]

    return update


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no alarm to stop it")
@pytest.mark.parametrize(("caught", "times"), [((), 1), (Exception, 10**9), (BaseException, 3)])
def test_one_that_hangs(caught, times):
    run = Run(breaking(retrying(caught, times)), MDP, Q0, time_limit=0.1)
    assert run.after(3).fault == run.within(1).fault == OUT_OF_TIME
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_timeout_of_its_own_is_an_error_like_any_other():
    def asks_a_server(q):
        raise TimeoutError("no answer")

    fault = Run(breaking(asks_a_server), MDP, Q0, 9).after(5).fault
    assert fault == "failed: TimeoutError: no answer"


def test_off_the_main_thread_it_runs_and_the_limit_holds_between_updates():
    with ThreadPoolExecutor() as threads:
        step = threads.submit(Run(counting, MDP, Q0, 9).after, 5).result()
        times = threads.submit(Run(counting, MDP, Q0, 9).fastest, 5).result()
        late = threads.submit(Run(counting, MDP, Q0, 0.01).after, 10**6).result()
    assert (step.q[0, 0], step.fault, late.fault) == (5, "", OUT_OF_TIME)
    assert np.isfinite(times).all()


def test_without_an_alarm_the_limit_holds_between_updates(monkeypatch):
    monkeypatch.delattr(signal, "setitimer", raising=False)
    assert Run(counting, MDP, Q0, time_limit=0.01).after(10**6).fault == OUT_OF_TIME


def in_place(mdp, q):
    while True:
        yield q
        q += 1


def raises_the_rewards(mdp, q):
    rewards = mdp.rewards
    rewards.flags.writeable = True
    rewards += 1
    return counting(mdp, q)


@pytest.mark.parametrize("method", [in_place, raises_the_rewards])
def test_changed_arguments_are_remarked_on_and_harm_nobody(method):
    run = Run(method, MDP, Q0, 9)
    run.fastest(3)
    steps = list(islice(run, 3))
    assert [step.q[0, 0] for step in steps] == [0, 1, 2]
    assert steps[-1].remark.startswith("changes its arguments") and not steps[-1].fault
    assert not Q0.any() and MDP.rewards[0].tolist() == [1, 3]


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_first_iterate_that_is_not_the_start_counts_as_an_update(unit):
    run = Run(lambda mdp, q: (q + n * unit for n in count(1)), MDP, Q0, 9)
    found = [(step.updates, step.q[0, 0]) for step in islice(run, 3)]
    assert found == [(0, 0), (1, unit), (2, 2 * unit)]
    assert "counts as its first update" in run.after(5).remark


def test_a_method_that_does_not_repeat_is_remarked_on():
    kept = {}

    def warm(mdp, q):
        while True:
            yield q
            q = kept["q"] = kept.get("q", q) + 1

    def random_momentum(mdp, q, rng):
        return (q + n + rng.random() * (n > 1) for n in count())

    rng = np.random.default_rng(0)
    for method in (warm, lambda mdp, q: random_momentum(mdp, q, rng)):
        assert Run(method, MDP, Q0, 9).after(9).remark == guard.DOES_NOT_REPEAT
        race = Run(method, MDP, Q0, 9, clock=count().__next__)
        assert race.within(9).remark == guard.DOES_NOT_REPEAT
    seeded = Run(lambda mdp, q: random_momentum(mdp, q, np.random.default_rng(0)), MDP, Q0, 9)
    assert seeded.after(9).remark == ""


def test_what_counts_as_the_start():
    in_place_and_ahead = Run(lambda mdp, q: islice(in_place(mdp, q), 1, None), MDP, Q0, 9)
    assert all(words in in_place_and_ahead.after(5).remark for words in ("Q₀", "its arguments"))
    single = Run(lambda mdp, q: counting(mdp, q.astype("float32")), MDP, Q0 + 0.1, 9)
    assert single.after(5).remark == ""


class TestTheClock:
    """It moves only when the method says so."""

    @staticmethod
    def run(to_set_up, *for_each_update, first=0):
        """The updates of each call take the next of those times, and at last the last."""
        ticks = []
        paces = list(for_each_update)

        def method(mdp, q):
            pace = paces.pop(0) if len(paces) > 1 else paces[0]
            ticks.append(to_set_up)
            for n in count(first):
                yield q + n
                ticks.append(pace)

        return Run(method, MDP, Q0, 99, clock=lambda: sum(ticks))

    @pytest.fixture(autouse=True)
    def every_repeat(self, monkeypatch):
        monkeypatch.setattr(guard, "TIME_FOR_REPEATS", 99)

    def test_setting_up_counts(self):
        assert [step.seconds for step in islice(self.run(5, 2), 3)] == [5, 7, 9]

    def test_the_fastest_run_counts(self):
        assert self.run(5, 9, 2, 3).fastest(2).tolist() == [5, 7, 9]

    def test_a_long_run_is_not_repeated(self, monkeypatch):
        monkeypatch.setattr(guard, "TIME_FOR_REPEATS", 0)
        assert self.run(5, 9, 2).fastest(1).tolist() == [5, 14]

    @pytest.mark.parametrize(("seconds", "updates"), [(7, 1), (10, 2), (11, 3)])
    def test_a_race_ends_at_the_last_iterate_that_came_in_time(self, seconds, updates):
        step = self.run(5, 99, 9, 2, 3).within(seconds)
        assert (step.updates, step.q[0, 0], step.fault) == (updates, updates, "")

    @pytest.mark.parametrize(("seconds", "updates"), [(4, 0), (5, 1), (8, 2), (9, 3)])
    def test_skipping_the_start_gains_and_loses_no_time(self, seconds, updates):
        step = self.run(5, 2, first=1).within(seconds)
        assert (step.updates, step.q[0, 0]) == (updates, updates)

    def test_work_before_the_start_is_not_free(self):
        step = self.run(5, 0).within(4)
        assert (step.updates, step.q[0, 0]) == (0, 0) and "finished no update" in step.remark

    def test_one_that_takes_no_time_is_stopped(self):
        step = Run(counting, MDP, Q0, 99, clock=lambda: 0).within(1)
        assert step.updates == 10_000 and "at 10,000 updates" in step.remark
