"""An entrant that passes a limit, or dies, gets a status that says so."""

import pytest

from gsovi.benchmark import harness

pytestmark = pytest.mark.slow


def test_the_limits_are_enforced():
    assert harness.measure("gsovi", "queue", 1, 5, 0.001) == {"status": "out of memory"}
    slow = harness.measure("smoothed iteration", "queue", 1, 0.5, 8, temperature=0.1)
    assert slow == {"status": "solve timed out"}


@pytest.mark.parametrize("error", [EOFError, BrokenPipeError])  # the second is Windows' word
def test_a_dead_peer_has_crashed_however_its_pipe_says_so(error, monkeypatch):
    def dead(*_):
        raise error

    monkeypatch.setattr(harness, "_watch", dead)
    assert harness.measure("gsovi", "queue", 0.001, 5, 8) == {"status": "crashed"}
