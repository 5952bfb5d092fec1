"""`MDP.replace`, against models that are built afresh."""

import tracemalloc

import numpy as np
import pytest
from helpers import as_sparse, precise_solution, random_arrays
from scipy import sparse

import gsovi
from gsovi import examples


@pytest.mark.parametrize("changed", [["discount"], ["rewards"], ["discount", "rewards"], []])
@pytest.mark.parametrize("A", [3, 20])
@pytest.mark.parametrize("form", [np.array, as_sparse])
def test_it_is_the_model_with_those_parts_and_the_old_one_stays(form, A, changed):
    P, R = random_arrays(A=A)
    R[1, 0] = -np.inf
    old = {"discount": 0.9, "rewards": R}
    other = {"discount": 0.0 if A == 3 else 0.5, "rewards": R - np.arange(A)}
    mdp = gsovi.MDP(form(P), R, 0.9)
    assert (mdp.rewards == R).all()  # so that its table has been made

    given = {name: other[name] for name in changed}
    for model, parts in [(mdp.replace(**given), old | given), (mdp, old)]:
        exact = precise_solution(P, parts["rewards"], parts["discount"], 0)
        assert model.discount == parts["discount"] and (model.rewards == parts["rewards"]).all()
        assert gsovi.solve(model, 1e-10).value == pytest.approx(np.array(exact, float), abs=1e-10)
        assert sparse.csr_array(model.transitions(0)).toarray() == pytest.approx(P[0])


@pytest.mark.parametrize("order", ["C", "F"])
def test_it_keeps_its_own_rewards(order):
    P, R = random_arrays()
    rewards = np.array(R + 1, order=order)
    mdp = gsovi.MDP(P, R, 0.9).replace(rewards=rewards)
    rewards[:] = 0
    assert (mdp.rewards == R + 1).all() and not mdp.rewards.flags.writeable


def test_it_copies_no_transitions():
    P, R = random_arrays(S=300)
    mdp = gsovi.MDP(P, R, 0.9)
    tracemalloc.start()
    mdp.replace(discount=0.5, rewards=R)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < P.nbytes / 20


def test_an_episode_still_ends_and_nothing_is_earned_after_it():
    table = {0: {0: [(1, 0, 1, False)], 1: [(1, 0, 3, True)]}}
    mdp = gsovi.MDP.from_gymnasium(table, 0.9)
    assert gsovi.solve(mdp.replace(discount=0.5)).value == pytest.approx([3])
    costly = mdp.replace(rewards=[[-1, -4]])
    assert gsovi.solve(costly).value == pytest.approx([-4])
    (v,) = gsovi.solve(costly, 1e-10, temperature=1).value
    assert v == pytest.approx(np.logaddexp(-1 + 0.9 * v, -4))


def test_the_rounding_of_computed_rewards_stays_only_while_they_do():
    bets = gsovi.MDP(np.full((1, 2, 2), 0.5), [[[1e6, -1e6]] * 2], 0.5)
    assert gsovi.solve(bets.replace(discount=0.6)).error_bound > 1e-10
    assert gsovi.solve(bets.replace(rewards=[[1], [1]])).error_bound < 1e-14


def test_a_masked_reward_is_unavailable():
    mdp = examples.inventory(3).mdp()
    masked = np.ma.array(np.ones((4, 4)), mask=np.isinf(mdp.rewards))
    assert gsovi.solve(mdp.replace(rewards=masked)).value == pytest.approx(50)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"discount": 1}, r"discount must lie in \[0, 1\)"),
        ({"discount": "0.5"}, "discount must be a real number"),
        ({"rewards": [1, 2]}, r"rewards must have shape \(S, A\) = \(2, 2\), got \(2,\)"),
        ({"rewards": [[1, 2], [3, 4]]}, "is 4.0 at state 1, action 1.*build a new MDP"),
        ({"rewards": [[1, 2], [3, np.nan]]}, "is nan at state 1, action 1"),
        ({"rewards": [[1, -np.inf], [3, -np.inf]]}, "is -inf at state 0, action 1"),
        ({"rewards": [[1, np.inf], [3, -np.inf]]}, "is inf at state 0, action 1"),
        ({"rewards": [[1, np.nan], [3, -np.inf]]}, "is nan at state 0, action 1"),
    ],
)
def test_a_bad_part_is_refused(change, message):
    mdp = gsovi.MDP([np.eye(2)] * 2, [[0, 1], [0, -np.inf]], 0.5)
    with pytest.raises(ValueError, match=message):
        mdp.replace(**change)
