"""`MDP.from_table`, against dense algebra on the same rows."""

import csv
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import SEEDS, precise_distance, precise_solution, random_arrays
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gsovi
from gsovi import MDP

pytestmark = pytest.mark.filterwarnings("error")
MACHINE = """state,action,next_state,probability,reward
good,keep,good,0.7,10
good,keep,worn,0.3,10
worn,keep,worn,0.6,6
worn,keep,broken,0.4,6
broken,keep,broken,1,0
good,replace,good,1,-5
worn,replace,good,1,-5
broken,replace,good,1,-5
"""
VALUE = pytest.approx([69.32, 57.95, 57.39], abs=0.005)


@pytest.fixture
def table():
    return pd.read_csv(io.StringIO(MACHINE))


def from_rows(*rows, discount=0.5):
    titles = MACHINE.split()[0].split(",")
    return MDP.from_table(dict(zip(titles, zip(*rows))), discount)


def as_text_columns(table):
    titles, *rows = csv.reader(io.StringIO(MACHINE))
    return dict(zip(titles, zip(*rows)))


FORMS = {
    "a DataFrame": lambda table: table,
    "more columns, in another order": lambda table: table.assign(note=None).iloc[:, ::-1],
    "pandas' own types": lambda table: table.convert_dtypes(),
    "categories": lambda table: table.astype({"state": "category", "action": "category"}),
    "a repeated index": lambda table: table.set_axis([0] * 8),
    "lists": lambda table: table.to_dict("list"),
    "Series": dict,
    "arrays": lambda table: {title: np.array(table[title].tolist()) for title in table},
    "text, as csv reads it": as_text_columns,
    "spaces after the commas": lambda _: pd.read_csv(io.StringIO(MACHINE.replace(",", " , "))),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_machine(table, form):
    before = table.copy()
    mdp = MDP.from_table(form(table), 0.9)
    best = gsovi.solve(mdp)
    assert mdp.states.tolist() == ["good", "worn", "broken"] and best.value == VALUE
    assert mdp.actions[best.policy].tolist() == ["keep", "keep", "replace"]
    assert gsovi.evaluate(mdp, {"broken": "replace", "good": "keep", "worn": "keep"}) == VALUE
    assert table.equals(before)


TEXTS = st.text("abc{} ", max_size=3).map(lambda text: f"<{text}>")
NUMBERS = st.integers(-2, 5) | st.sampled_from([0.5, 1e30])
TUPLES = st.tuples(st.integers(0, 2), st.sampled_from(["x", "y", 0]))


def names(most):
    kinds = st.sampled_from([TEXTS, NUMBERS, TUPLES, TEXTS | NUMBERS | TUPLES])
    return kinds.flatmap(lambda kind: st.lists(kind, min_size=1, max_size=most, unique=True))


@given(names(6), names(3), SEEDS)
def test_no_shuffling_changes_a_value_by_name(states, actions, seed):
    rng, S, A = np.random.default_rng(seed), len(states), len(actions)
    P, _ = random_arrays(seed, S, A, density=0.5)
    R = rng.normal(size=P.shape)
    chosen = rng.integers(A, size=S)
    R[(rng.random((A, S)) < 0.3) & (np.arange(A)[:, None] != chosen)] = -np.inf
    best = np.array(precise_solution(P, R, 0.9, 0), float)
    followed = np.array(precise_solution(P, R, 0.9, 0, policy=chosen), float)

    rows = [
        (states[i], actions[a], states[j], share * P[a, i, j], R[a, i, j])
        for a, i, j in np.argwhere((P > 0) & np.isfinite(R))
        for share in (0.25, 0.75)
    ]
    mdp = from_rows(*(rows[k] for k in rng.permutation(len(rows))), discount=0.9)
    places = [states.index(name) for name in mdp.states]
    assert gsovi.solve(mdp, 1e-10).value == pytest.approx(best[places], abs=1e-9)

    order = rng.permutation(S)
    policy = {states[i]: actions[chosen[i]] for i in order}
    assert gsovi.evaluate(mdp, policy) == pytest.approx(followed[places], abs=1e-9)
    series = pd.Series(list(policy.values()), pd.Index(list(policy), object, tupleize_cols=False))
    assert gsovi.evaluate(mdp, series) == pytest.approx(followed[places], abs=1e-9)


@given(names(6), names(3), SEEDS)
def test_nor_in_a_model_from_labelled_arrays(states, actions, seed):
    rng, S, A = np.random.default_rng(seed), len(states), len(actions)
    P, R = random_arrays(seed, S, A)
    odds = rng.dirichlet(np.ones(A), S)
    exact = np.linalg.solve(np.eye(S) - 0.9 * np.einsum("ia,aij->ij", odds, P), (odds * R).sum(1))
    axes = [pd.Index(labels, object, tupleize_cols=False) for labels in (states, actions)]
    mdp = MDP(list(P), pd.DataFrame(R, *axes), 0.9)
    policy = pd.DataFrame(odds, *axes).iloc[rng.permutation(S), rng.permutation(A)]

    def is_in_doubt(ours, theirs):
        return ours != theirs and list(range(len(ours))) in (ours, theirs)

    if any(map(is_in_doubt, (states, actions), map(list, policy.axes))):
        with pytest.raises(ValueError, match="numbers in different orders"):
            gsovi.evaluate(mdp, policy)
    else:
        assert gsovi.evaluate(mdp, policy) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["b", "c", "a"], ["b", "c", "a"]),
        ([10, -1, 2.5], [-1, 2.5, 10]),
        ([2, "end", 1], [2, "end", 1]),
        (["10", "9", "01", "1"], ["10", "9", "01", "1"]),
        ([(1, 0), (0, 1)], [(1, 0), (0, 1)]),
        (["None", "nan"], ["None", "nan"]),
    ],
    ids=str,
)
def test_the_order_of_the_names(given, expected):
    mdp = from_rows(*((name, name, given[-1], 1, 0) for name in given))
    assert mdp.states.tolist() == mdp.actions.tolist() == expected


def test_states_that_count_from_zero_are_still_names():
    mdp = from_rows(*((k, a, k, 1, 10 * k + a) for k in (1, 0) for a in (2, 1)))
    assert gsovi.evaluate(mdp, pd.Series({1: 1, 0: 2})) == pytest.approx([4, 22])
    assert gsovi.evaluate(mdp, pd.Series([1, 1])) == pytest.approx([2, 22])  # and no position


def test_a_number_is_one_name_however_a_column_spells_it():
    mdp = from_rows((0, "go", "1", 1, 0), ("1", "go", -0.0, 0.5, 3), (1.0, "go", "0.0", 0.5, 3))
    assert gsovi.solve(mdp).value == pytest.approx([2, 4])


def test_repeated_transitions_add_up_and_a_pair_earns_the_mean():
    rows = [("a", "x", "b", 0.25, 8), ("a", "x", "a", 0.5, 0), ("a", "x", "b", 0.25, 4)]
    mdp = from_rows(*rows, ("a", "x", "a", 0, -np.inf), ("b", "y", "b", 1, 0))
    assert mdp.rewards.tolist() == [[3, -np.inf], [-np.inf, 0]]
    assert mdp.transitions(0).toarray().tolist() == [[0.5, 0.5], [0, 0]]


@pytest.mark.parametrize("probability", [0, 1])
def test_a_reward_of_minus_infinity_marks_an_unavailable_action(probability):
    mdp = from_rows(("a", "x", "a", probability, -np.inf), ("a", "y", "a", 1, 1))
    assert mdp.rewards.tolist() == [[-np.inf, 1]]


def test_the_bound_covers_rewards_that_cancel():
    rows = [(i, "bet", j, p, r) for i in (0, 1) for j, p, r in [(0, 0.1, 9e6), (1, 0.9, -1e6)]]
    solution = gsovi.solve(from_rows(*rows, discount=0.9))
    exact = precise_solution(np.array([[[0.1, 0.9]] * 2]), np.array([[[9e6, -1e6]] * 2]), 0.9, 0)
    assert 1e-11 < precise_distance(solution.value, exact) <= solution.error_bound


@pytest.mark.parametrize("empty", [None, np.nan, pd.NA, "", " "], ids=repr)
@pytest.mark.parametrize("title", ["state", "action", "next_state", "probability", "reward"])
def test_an_empty_cell_is_refused_with_its_row(table, title, empty):
    columns = table.to_dict("list")
    columns[title][3] = empty
    with pytest.raises(ValueError, match=r"in the row .*('worn'|'broken').* is empty"):
        MDP.from_table(columns, 0.9)


@pytest.mark.parametrize(
    ("title", "cell", "message"),
    [
        ("next_state", "borken", "'worn'.*'keep'.*'borken'.* has no row of its own"),
        ("state", ["worn"], "is not text, a number or a tuple"),
        ("state", ("worn", np.nan), "a name is empty"),
        ("probability", 0.3, "sums to 0.9 at state worn, action keep"),
        ("probability", -0.4, "'broken'.*-0.4.* no number in"),
        ("probability", 40, "'broken'.*40.* no number in"),
        ("probability", "0,4", "'0,4'.* no number in"),
        ("reward", np.inf, "'broken'.*neither a finite number"),
    ],
)
def test_a_faulty_cell_is_refused_with_its_names(table, title, cell, message):
    columns = table.to_dict("list")
    columns[title][3] = cell
    with pytest.raises(ValueError, match=message):
        MDP.from_table(columns, 0.9)


def test_a_negative_probability_cannot_hide_in_a_sum():
    with pytest.raises(ValueError, match="-0.5"):
        from_rows(*[("a", "x", "a", 0.75, 0)] * 2, ("a", "x", "a", -0.5, 9))
    assert from_rows(("a", "x", "a", 1, 2), ("a", "x", "a", 1 - 0.9 - 0.1, 1e30)).rewards == [[2]]


def test_a_state_with_no_action_left_is_named():
    with pytest.raises(ValueError, match="every action of state b is"):
        from_rows(("a", "x", "a", 1, 0), ("b", "x", "a", 1, -np.inf))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.rename(columns={"next_state": "next"}), "named next_state, but has .*'next'"),
        (lambda t: pd.concat([t, t.reward], axis=1), "one column named reward"),
        (lambda t: t.iloc[:0], "one length, above 0"),
        (lambda t: dict(t) | {"reward": [1, 2]}, "one length"),
        (lambda t: dict(t) | {"reward": 1}, "lists, arrays or Series"),
        (lambda t: t.to_dict(), "lists, arrays or Series"),
        (lambda t: dict(t) | {"reward": t.reward.sort_values()}, "rows are in different orders"),
        (lambda t: t.to_dict("records"), "a DataFrame or a dict of columns"),
        (lambda t: "machine.csv", "a DataFrame or a dict of columns"),
    ],
)
def test_a_faulty_table_is_refused(table, change, message):
    with pytest.raises(ValueError, match=message):
        MDP.from_table(change(table), 0.9)


def test_it_stays_sparse_even_if_each_state_has_an_action_of_its_own():
    S = 20_000
    ring = np.arange(S)
    columns = {"state": ring, "action": ring, "next_state": np.roll(ring, 1)}
    tracemalloc.start()
    mdp = MDP.from_table(columns | {"probability": np.ones(S), "reward": np.ones(S)}, 0.5)
    value = gsovi.evaluate(mdp, dict(zip(ring, ring)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == pytest.approx(2) and sparse.issparse(mdp.transitions(0))
    assert peak < 2000 * S
