"""Models in DataFrames. Labels that show two orders are never ignored, and never reorder."""

from types import SimpleNamespace

import mdptoolbox.example
import numpy as np
import pandas as pd
import pytest

import gsovi
from gsovi import MDP

pytestmark = pytest.mark.filterwarnings("error")
P, R = mdptoolbox.example.forest()
VALUE = [26.244, 29.484, 33.484]  # from pymdptoolbox's documentation
AGES = ["low", "mid", "high"]
SORTED = sorted(AGES)
BOTH_ORDERS = r"different orders: .*\((high, low, mid|low, mid, high)\), but .*\(\w+, \w+, \w+\)"


def frames(matrices, index=AGES, columns=AGES):
    return [pd.DataFrame(matrix, index, columns) for matrix in matrices]


def value(mdp):
    return gsovi.solve(mdp).value


class Cube:
    """Labelled as xarray does it. A dimension may have no labels."""

    def __init__(self, numbers, **labels):
        self.numbers = numbers
        self.dims = tuple(labels)
        self.indexes = {name: pd.Index(x) for name, x in labels.items() if x}

    def __array__(self, dtype=None, copy=None):
        return self.numbers


def test_frames_from_pivot_are_refused_with_their_labels():
    pivoted = []
    for frame in frames(P):
        long = frame.stack().rename_axis(["state", "next"]).reset_index(name="p")
        pivoted.append(long.pivot(index="state", columns="next", values="p"))
    rewards = pd.DataFrame(R, AGES)

    message = r"axis 0 of P\[0\] has \(high, low, mid\), but axis 0 of R has \(low, mid, high\)"
    with pytest.raises(ValueError, match=message):
        MDP(pivoted, rewards, 0.9)
    as_advised = [frame.loc[AGES, AGES] for frame in pivoted]
    assert value(MDP(as_advised, rewards, 0.9)) == pytest.approx(VALUE)


def long_form(frame):
    return frame.stack().rename_axis(["s", "t"]).reset_index(name="p")


RESHAPERS = {
    "pivot": lambda long: long.pivot(index="s", columns="t"),
    "a list of values": lambda long: long.pivot(index="s", columns="t", values=["p"]),
    "pivot_table": lambda long: long.pivot_table(index="s", columns="t"),
    "unstack": lambda long: long.set_index(["s", "t"]).unstack(),
    "two levels above": lambda long: long.groupby(["s", "t"]).agg({"p": ["sum"]}).unstack(),
    "a level below": lambda long: long.pivot(index="s", columns="t").swaplevel(axis=1),
}


class TestALevelThatAllLabelsShare:
    """It is left by reshaping, and says nothing about the order."""

    @pytest.mark.parametrize("reshape", RESHAPERS.values(), ids=RESHAPERS)
    def test_it_does_not_hide_two_orders(self, reshape):
        pivoted = [reshape(long_form(frame)).loc[AGES] for frame in frames(P)]
        with pytest.raises(ValueError, match=BOTH_ORDERS):
            MDP(pivoted, R, 0.9)
        in_one_order = [frame.iloc[:, [1, 2, 0]] for frame in pivoted]
        assert value(MDP(in_one_order, pd.DataFrame(R, AGES), 0.9)) == pytest.approx(VALUE)

    @pytest.mark.parametrize(
        ("index", "columns"),
        [
            ([("wait", age) for age in AGES], SORTED),
            ([("from", age) for age in AGES], [("to", age) for age in SORTED]),
            (AGES, [(age,) for age in SORTED]),
            ([(0, 1), (0, 0), (1, 0)], [("p", "0", "0"), ("p", "0", "1"), ("p", "1", "0")]),
            ([(0, 1), (0, 0), (1, 0)], [("p", (0, 0)), ("p", (0, 1)), ("p", (1, 0))]),
            ([(0, 1), (0, 0), (0, 2)], [("p", (0, 0)), ("p", (0, 1)), ("p", (0, 2))]),
        ],
        ids=str,
    )
    @pytest.mark.parametrize("has_levels", [True, False])
    def test_on_any_axis_and_beside_any_labels(self, index, columns, has_levels):
        axes = [pd.Index(labels, tupleize_cols=has_levels) for labels in (index, columns)]
        with pytest.raises(ValueError, match="states are in different orders"):
            MDP(frames(P, *axes), R, 0.9)

    def test_nor_those_of_numbers(self):
        columns = pd.MultiIndex.from_product([["p"], [0, 1, 2]])
        with pytest.raises(ValueError, match="leftover index"):
            MDP(frames(P, [2, 0, 1], columns), R, 0.9)

    def test_nor_those_of_actions(self):
        rewards = pd.DataFrame(R, AGES, pd.MultiIndex.from_product([["r"], ["cut", "wait"]]))
        with pytest.raises(ValueError, match="actions are in different orders"):
            MDP(Cube(P, a=["wait", "cut"], i=AGES, j=AGES), rewards, 0.9)


def boxed(matrices):
    box = np.empty(len(matrices), object)
    for k, matrix in enumerate(matrices):
        box[k] = matrix
    return box


@pytest.mark.parametrize(
    ("P", "R", "layout"),
    [
        (frames(P, columns=SORTED), R, None),
        (frames(P, columns=[f" {age}" for age in SORTED]), R, None),  # as read_csv may leave them
        (boxed(frames(P, columns=SORTED)), R, None),
        ((*frames(P[:1]), *frames(P[1:], SORTED, SORTED)), R, None),
        (frames(P), pd.Series(R[:, 0], SORTED), None),
        (frames(P), pd.DataFrame(R[:, 0], SORTED), None),
        (frames(P), pd.DataFrame(R[:, 0], SORTED).T, None),
        (frames(P), frames(P, columns=SORTED), None),
        (P, frames(P, columns=SORTED), None),
        (frames(P, index=None), pd.DataFrame(R, SORTED), None),
        ([[pd.Series(row, AGES) for row in matrix] for matrix in P], pd.DataFrame(R, SORTED), None),
        (frames(P.transpose(1, 0, 2), index=None), pd.DataFrame(R, SORTED), "sas"),
        (frames(P.transpose(1, 2, 0), columns=None), pd.DataFrame(R, SORTED), "ssa"),
        (Cube(P, action=None, state=AGES, next=SORTED), R, None),
        (Cube(P, action=None, state=None, next=AGES), Cube(R, state=SORTED, action=None), None),
    ],
)
def test_any_two_axes_of_states_must_agree(P, R, layout):
    with pytest.raises(ValueError, match=BOTH_ORDERS):
        MDP(P, R, 0.9, layout=layout)


@pytest.mark.parametrize(
    "labels",
    [
        ["2", "1", "10"],
        [(0, 1), (0, 0), (1, 0)],
        list(pd.date_range("2020", periods=3))[::-1],
        [100, 50, 0],
    ],
    ids=["digits as text", "tuples", "dates", "numbers"],
)
def test_whatever_the_labels_are(labels):
    index = pd.Index(labels)
    with pytest.raises(ValueError, match="different orders"):
        MDP(frames(P, index, index.sort_values()), R, 0.9)


@pytest.mark.parametrize("labels", [[True, False], [0, "end"], [(0, 0), "end"]], ids=str)
def test_also_switches_and_names_of_mixed_kinds(labels):
    with pytest.raises(ValueError, match="different orders"):
        MDP(frames([np.eye(2)], labels, labels[::-1]), np.zeros(2), 0.9)


@pytest.mark.parametrize("columns", [[0, 1, 2], [0.0, 1.0, 2.0], ["0", "1", "2"]], ids=str)
def test_a_leftover_index_is_refused_with_its_remedy(columns):
    matrices = frames(P, [2, 0, 1], columns)
    with pytest.raises(ValueError, match=r"\(2, 0, 1\), but .* \(0, 1, 2\).*leftover.*to_numpy"):
        MDP(matrices, R, 0.9)
    assert value(MDP([frame.to_numpy() for frame in matrices], R, 0.9)) == pytest.approx(VALUE)


@pytest.mark.parametrize(
    "labels",
    [
        ["high", "low", "mdi"],
        ["old", "low", "mid"],
        [f"p_{age}" for age in SORTED],
        [f"{age}_next" for age in SORTED],
        [age.title() for age in SORTED],
    ],
    ids=["misspelt", "renamed", "with a prefix", "with a suffix", "in capitals"],
)
def test_names_that_differ_a_little_still_show_two_orders(labels):
    with pytest.raises(ValueError, match="different orders"):
        MDP(frames(P, columns=labels), R, 0.9)
    with pytest.raises(ValueError, match="different orders"):
        MDP(frames(P), pd.DataFrame(R, labels), 0.9)


@pytest.mark.parametrize(
    ("P", "R"),
    [
        (frames(P), pd.DataFrame(R, AGES, ["wait", "cut"])),
        (frames(P, columns=[f"to {age}" for age in AGES]), pd.DataFrame(R)),
        (frames(P), pd.DataFrame(R, ["low", "mid", "old"])),
        (frames(P), pd.DataFrame(R, ["c", "b", "a"])),
        (frames(P, [3, 2, 1], None), pd.DataFrame(R)),
        (frames(P, ["s2", "s1", "s0"], None), pd.DataFrame(R)),
        (frames(P, ["a", "a", "b"], ["b", "b", "a"]), R),
        (Cube(P, action=["wait", "cut"], state=AGES, next=AGES), R),
    ],
)
def test_labels_that_show_no_other_order_are_read_by_position(P, R):
    assert value(MDP(P, R, 0.9)) == pytest.approx(VALUE)


def test_rewards_whose_dimensions_are_in_another_order_are_refused():
    cube = Cube(P, action=None, state=AGES, next=AGES)
    with pytest.raises(ValueError, match="R.transpose"):
        MDP(cube, Cube(P, action=None, next=AGES, state=AGES), 0.9)
    assert MDP(cube, cube, 0.9).rewards == pytest.approx((P * P).sum(axis=2).T)


class TestAsManyStatesAsActions:
    P, R = mdptoolbox.example.forest(S=2)
    STATES, ACTIONS = ["young", "old"], ["wait", "cut"]

    def test_a_transposed_table_of_rewards_is_refused(self):
        matrices = frames(self.P, self.STATES, self.STATES)
        rewards = pd.DataFrame(self.R, self.STATES, self.ACTIONS)
        assert (MDP(matrices, rewards, 0.9).rewards == self.R).all()
        for transposed in (rewards.T, rewards.sort_index().T, rewards.T.reset_index(drop=True)):
            with pytest.raises(ValueError, match="on its columns.* Transpose"):
                MDP(matrices, transposed, 0.9)

    def test_but_not_one_for_each_transition_whose_first_axis_has_the_actions(self):
        rewards = Cube(self.P, action=self.ACTIONS, state=self.STATES, next=None)
        assert MDP(list(self.P), rewards, 0.9).states.tolist() == self.STATES

    def test_a_layout_that_the_labels_contradict_is_refused(self):
        by_state = frames(self.P.transpose(1, 0, 2), self.ACTIONS, self.STATES)
        rewards = pd.DataFrame(self.R, self.STATES, self.ACTIONS)
        assert MDP(by_state, rewards, 0.9, layout="sas").transitions(0) == pytest.approx(self.P[0])
        with pytest.raises(ValueError, match="layout"):
            MDP(by_state, rewards, 0.9)


def test_a_number_among_tuples_is_not_taken_apart():
    labels = pd.Index([("a", 1), ("a", 2), 3], tupleize_cols=False)
    assert MDP(frames(P, labels, None), pd.DataFrame(R, labels), 0.9).n_states == 3


@pytest.mark.parametrize("name", ["indexes", "dims", "axes", "s_indices", "dtype", "shape"])
def test_a_label_is_not_taken_for_an_attribute(name):
    names = [name, "mid", "high"]
    expected = value(MDP(P, R[:, 0], 0.9))
    rewards = pd.Series(R[:, 0], names)
    assert value(MDP(frames(P, names, names), rewards, 0.9)) == pytest.approx(expected)
    with pytest.raises(ValueError, match="different orders"):
        MDP(frames(P, names, names), rewards[::-1], 0.9)

    rows = pd.DataFrame(np.eye(3), names, names)
    mdp = MDP.from_pairs(rows, rewards, 0.5, pd.Series(range(3), names), [0, 0, 0])
    assert value(mdp) == pytest.approx(2 * R[:, 0])


@pytest.mark.parametrize("labels", [AGES, None])
def test_actions_may_be_named_after_states_in_any_order(labels):
    go_to = [np.tile(row, (3, 1)) for row in np.eye(3)]
    assert (
        MDP(frames(go_to, labels, labels), pd.DataFrame(np.eye(3), AGES, SORTED), 0.9).n_actions
        == 3
    )


@pytest.mark.parametrize("layout", ["ass", "sas"])
def test_actions_in_two_orders_are_refused(layout):
    actions = ["wait", "cut"]
    by_state = frames(P.transpose(1, 0, 2), index=actions)
    given = by_state if layout == "sas" else Cube(P, a=actions, i=AGES, j=AGES)
    MDP(given, pd.DataFrame(R, AGES, actions), 0.9, layout=layout)

    message = r"the actions are in different orders: .*\(wait, cut\), but .*\(cut, wait\).*\.sel"
    with pytest.raises(ValueError, match=message):
        MDP(given, pd.DataFrame(R, AGES, sorted(actions)), 0.9, layout=layout)


def test_the_row_of_a_single_state_runs_over_its_actions():
    by_state = [pd.DataFrame([[1], [1]], ["wait", "cut"])]
    with pytest.raises(ValueError, match="actions are in different orders"):
        MDP(by_state, pd.DataFrame([[1, 2]], columns=["cut", "wait"]), 0.9, layout="sas")


def test_of_many_labels_those_around_the_difference_are_shown():
    names = [f"s{k}" for k in range(50)]
    swapped = [*names[:20], "s21", "s20", *names[22:]]
    with pytest.raises(ValueError, match=r"has \(…, s17, s18, s19, s21, s20, s22, …\)\. "):
        MDP(frames([np.eye(50)], names, swapped), np.zeros(50), 0.9)


def halves(age):
    """A label in two levels, neither of which tells the ages apart."""
    return age == "low", age == "high"


class TestNames:
    ACTIONS = ["wait", "cut"]

    @pytest.mark.parametrize(
        ("P", "R", "states", "actions"),
        [
            (P, R, [0, 1, 2], [0, 1]),
            (frames(P), R, AGES, [0, 1]),
            (frames(P), pd.DataFrame(R, ["a", "b", "c"], ACTIONS), AGES, ACTIONS),
            (P, pd.DataFrame(R, AGES, ACTIONS), AGES, ACTIONS),
            (frames(P, None, ["a", "b", "c"]), pd.Series(R[:, 0], AGES), AGES, [0, 1]),
            (frames(P, None, AGES), pd.DataFrame(R), AGES, [0, 1]),
            (P, pd.DataFrame(R[:, 0], AGES, ["reward"]), AGES, [0, 1]),
            (P, pd.DataFrame(R[:, 0], AGES, ["reward"]).T, AGES, [0, 1]),
            (Cube(P, a=ACTIONS, i=AGES, j=None), pd.DataFrame(R, None, ["a", "b"]), AGES, ACTIONS),
            (P, Cube(P, a=ACTIONS, i=AGES, j=None), AGES, ACTIONS),
            (
                frames(P, ["a", "a", "b"], None),
                pd.DataFrame(R, None, ["r", "r"]),
                [0, 1, 2],
                [0, 1],
            ),
            (P, pd.DataFrame(R, ["0", "1", "2"], ["0", "1"]), [0, 1, 2], [0, 1]),
            (
                P,
                pd.DataFrame(R, [(0, 1), (0, 0), (0, 2)], [9, 5]),
                [(0, 1), (0, 0), (0, 2)],
                [9, 5],
            ),
        ],
    )
    def test_they_come_from_p_or_else_from_r(self, P, R, states, actions):
        mdp = MDP(P, R, 0.9)
        assert (mdp.states.tolist(), mdp.actions.tolist()) == (states, actions)

    def test_they_are_those_of_the_states_and_not_of_the_next_ones_in_any_layout(self):
        for layout, order in {"ass": (0, 1, 2), "sas": (1, 0, 2), "ssa": (1, 2, 0)}.items():
            axes = [("a", self.ACTIONS), ("i", AGES), ("j", ["x", "y", "z"])]
            cube = Cube(P.transpose(order), **dict(axes[k] for k in order))
            mdp = MDP(cube, R, 0.9, layout=layout)
            assert (mdp.states.tolist(), mdp.actions.tolist()) == (AGES, self.ACTIONS)

    def test_errors_give_them(self):
        rewards = pd.DataFrame(R, AGES, self.ACTIONS)
        with pytest.raises(ValueError, match="at state low, action wait, next state mid"):
            MDP(frames(P * [1, -1, 1]), rewards, 0.9)
        with pytest.raises(ValueError, match="R is nan at state high, action wait"):
            MDP(P, rewards.replace(4, np.nan), 0.9)


class TestPairs:
    @pytest.fixture
    def given(self):
        index = pd.MultiIndex.from_product([AGES, ["wait", "cut"]])
        return SimpleNamespace(
            P=pd.DataFrame(P.transpose(1, 0, 2).reshape(6, 3), index, AGES),
            R=pd.Series(R.ravel(), index),
            discount=0.9,
            states=pd.Series(index.map(lambda pair: AGES.index(pair[0])), index),
            actions=pd.Series([0, 1] * 3, index),
        )

    def test_their_labels_name_the_states_and_the_actions(self, given):
        mdp = MDP.from_pairs(**vars(given))
        assert (mdp.states.tolist(), mdp.actions.tolist()) == (AGES, ["wait", "cut"])
        rest = given.R.to_numpy(), 0.9, given.states.to_numpy(), given.actions.to_numpy()
        mdp = MDP.from_pairs(given.P.reset_index(drop=True), *rest)
        assert (mdp.states.tolist(), mdp.actions.tolist()) == (AGES, [0, 1])

    def test_a_leftover_index_of_one_argument_is_refused(self, given):
        rewards = given.R.reset_index(drop=True).sort_values()
        with pytest.raises(ValueError, match="pairs are in different orders"):
            MDP.from_pairs(**vars(given) | {"P": given.P.reset_index(drop=True), "R": rewards})

    def test_they_may_come_in_any_one_order(self, given):
        for name in ("P", "R", "states", "actions"):
            setattr(given, name, getattr(given, name).sort_index())
        assert value(MDP.from_pairs(**vars(given))) == pytest.approx(VALUE)

    @pytest.mark.parametrize("name", ["P", "R", "states", "actions"])
    def test_but_not_in_two(self, given, name):
        setattr(given, name, getattr(given, name).iloc[::-1])
        with pytest.raises(ValueError, match=f"pairs are in different orders.*axis 0 of {name} "):
            MDP.from_pairs(**vars(given))

    @pytest.mark.parametrize("name", ["R", "states", "actions"])
    @pytest.mark.parametrize(
        "hold", [pd.DataFrame, lambda x: x.to_frame().T], ids=["column", "row"]
    )
    def test_nor_if_a_vector_is_a_dataframe(self, given, name, hold):
        vector = getattr(given, name)
        assert value(MDP.from_pairs(**vars(given) | {name: hold(vector)})) == pytest.approx(VALUE)
        with pytest.raises(ValueError, match=f"pairs are in different orders.* of {name} "):
            MDP.from_pairs(**vars(given) | {name: hold(vector[::-1])})

    def test_the_columns_must_follow_the_numbers_of_the_states(self, given):
        given.P = given.P[SORTED]
        with pytest.raises(ValueError, match=BOTH_ORDERS):
            MDP.from_pairs(**vars(given))

    @pytest.mark.parametrize(
        ("pair", "state"),
        [
            (lambda age, action: (age, action), lambda age: ("p", age)),
            (lambda age, action: (action, age), lambda age: age),
            (lambda age, action: ("forest", age, action), lambda age: age),
            (lambda age, action: (*halves(age), action), lambda age: halves(age)),
        ],
        ids=["a level above the columns", "action first", "a level above the rows", "two halves"],
    )
    def test_whichever_levels_name_the_states(self, given, pair, state):
        given.P.index = pd.MultiIndex.from_tuples([pair(*labels) for labels in given.P.index])
        given.P.columns = pd.Index(map(state, AGES))
        arguments = given.R.to_numpy(), 0.9, given.states.to_numpy(), given.actions.to_numpy()
        assert value(MDP.from_pairs(given.P, *arguments)) == pytest.approx(VALUE)
        with pytest.raises(ValueError, match="states are in different orders"):
            MDP.from_pairs(given.P.iloc[:, ::-1], *arguments)

    def test_also_if_the_rows_have_only_the_states_labels(self, given):
        given.P = given.P.droplevel(1)
        assert value(MDP.from_pairs(**vars(given))) == pytest.approx(VALUE)
        with pytest.raises(ValueError, match=BOTH_ORDERS):
            MDP.from_pairs(**vars(given) | {"P": given.P[SORTED]})

    def test_or_if_those_labels_are_numbers(self):
        rows = pd.DataFrame(P.transpose(1, 0, 2).reshape(6, 3), np.repeat([9, 5, 0], 2), [9, 5, 0])
        rest = R.ravel(), 0.9, [0, 0, 1, 1, 2, 2], [0, 1] * 3
        assert MDP.from_pairs(rows, *rest).states.tolist() == [9, 5, 0]
        with pytest.raises(ValueError, match="states are in different orders"):
            MDP.from_pairs(rows.sort_index(axis=1), *rest)

    def test_rows_that_are_only_counted_say_nothing(self):
        assert MDP.from_pairs(pd.DataFrame(P[0]), R[:, 0], 0.9, [2, 0, 1], [0, 0, 0]).n_states == 3

    def test_a_first_label_that_is_not_the_states_says_nothing(self, given):
        first = ["high", "low", "low", "mid", "mid", "high"]
        given.P.index = pd.MultiIndex.from_arrays([first, range(6)])
        assert value(MDP.from_pairs(**vars(given))) == pytest.approx(VALUE)
