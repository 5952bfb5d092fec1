"""An argument with labels is matched to the model's names, goes by position, or is refused."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import gsovi
from gsovi import MDP
from gsovi.paper.protocols import after

pytestmark = pytest.mark.filterwarnings("error")
STATES, ACTIONS = ["good", "worn", "broken"], ["keep", "replace"]
P = np.array([[[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]], [[1, 0, 0]] * 3])
R = np.array([[10.0, -5], [6, -5], [0, -5]])
BEST = [0, 0, 1]
VALUE = np.linalg.solve(np.eye(3) - 0.9 * P[BEST, range(3)], R[range(3), BEST])
RULE = pd.Series(["keep", "keep", "replace"], STATES)


def machine(states=STATES, actions=ACTIONS):
    return MDP(P, pd.DataFrame(R, states, actions), 0.9)


def is_best(mdp, policy):
    return gsovi.evaluate(mdp, policy) == pytest.approx(VALUE, abs=1e-12)


W = 1 / (1 - 0.9 * np.diagonal(P, axis1=1, axis2=2).T)
ODDS = np.array([[0.9, 0.1], [0.7, 0.3], [0.2, 0.8]])
# Each argument, as its plain numbers and a call whose result depends on their order.
ARGUMENTS = {
    "actions": (np.array(BEST), gsovi.evaluate),
    "probabilities": (ODDS, gsovi.evaluate),
    "rewards": (R + ODDS, lambda mdp, x: mdp.replace(rewards=x).rewards),
    "initial_value": (VALUE, lambda mdp, x: gsovi.solve(mdp, 1e9, initial_value=x).q),
    "q0": (ODDS, lambda mdp, x: next(gsovi.value_iteration(mdp, x))),
    "q0 of Newton": (ODDS, lambda mdp, x: next(gsovi.second_order_value_iteration(mdp, x))),
    "q0, annealed": (ODDS, lambda mdp, x: next(gsovi.annealed_value_iteration(mdp, x))),
    "w": (W, lambda mdp, x: after(1, gsovi.value_iteration(mdp, R, w=x))),
}


@pytest.mark.parametrize("argument", ARGUMENTS)
class TestEachArgument:
    @pytest.fixture
    def read(self, argument):
        """Is the result that of the plain numbers, if their rows in `order` have these labels?"""
        numbers, call = ARGUMENTS[argument]

        def is_read_rightly(mdp, labels, order=(0, 1, 2)):
            kind = pd.Series if numbers.ndim == 1 else pd.DataFrame
            given = kind(numbers[list(order)], labels)
            before = given.copy()
            result = call(mdp, given)
            assert given.equals(before) and type(result) is np.ndarray
            return (result == call(mdp, numbers)).all()

        return is_read_rightly

    def test_a_default_index_goes_by_position(self, read):
        for states in (None, STATES, [3, 1, 2], [(0, 1), (0, 0), (0, 2)]):
            assert read(machine(states), None) and read(machine(states), ["0", "1", "2"])

    def test_unless_the_names_are_its_numbers_in_another_order(self, read):
        with pytest.raises(ValueError, match=r"different orders.*\.loc.*\.to_numpy\(\)"):
            read(machine([2, 0, 1]), None)

    @pytest.mark.parametrize("labels", [[2, 0, 1], ["2", "0", "1"], [("p", 2), ("p", 0), ("p", 1)]])
    def test_shuffled_positions_may_be_a_leftover(self, read, labels):
        with pytest.raises(ValueError, match=r"\.sort_index\(\).*\.to_numpy\(\)"):
            read(machine(None), labels)

    def test_but_are_labels_like_any_other_if_the_model_has_names(self, read):
        assert read(machine([1, 2, 0]), [2, 0, 1], order=[1, 2, 0])
        with pytest.raises(ValueError, match="label 2, which is not among mdp.states"):
            read(machine(), [2, 0, 1])

    def test_other_labels_go_by_position_if_it_has_none(self, read):
        assert read(machine(None), sorted(STATES)) and read(machine(None), [3, 1, 2])

    @pytest.mark.parametrize(
        ("names", "labels"),
        [
            (STATES, ["broken", "good", "worn"]),
            (STATES, ["broken ", " good", "worn"]),
            (STATES, [("p", "broken"), ("p", "good"), ("p", "worn")]),
            ([("p", state) for state in STATES], ["broken", "good", "worn"]),
            ([100, 50, -1], ["-1.0", "100", "50"]),
            (["100", "50", "0"], [0.0, 100.0, 50.0]),
            (["v1", "v1.0", "v2"], ["v2", "v1", "v1.0"]),
            ([(0, 1), (1, 0), (0, 0)], ["(0, 0)", "(0, 1)", "(1, 0)"]),
        ],
        ids=str,
    )
    def test_and_are_otherwise_matched(self, read, names, labels):
        assert read(machine(names), labels, order=[2, 0, 1])

    @pytest.mark.parametrize(
        ("labels", "order", "message"),
        [
            (["good", "broken"], [0, 2], "lacks state worn"),
            (["good", "worn", "broken", "worn"], [0, 1, 2, 1], "repeats state worn"),
            (["good", "wron", "broken"], [0, 1, 2], "the label 'wron'"),
        ],
    )
    def test_with_none_missing_repeated_or_unknown(self, read, labels, order, message):
        with pytest.raises(ValueError, match=message):
            read(machine(), labels, order)


@pytest.mark.parametrize("argument", ["probabilities", "rewards", "q0", "w"])
def test_the_axis_of_the_actions_is_read_alike(argument):
    numbers, call = ARGUMENTS[argument]
    table = pd.DataFrame(numbers, STATES, ACTIONS)
    expected = call(machine(), numbers)
    assert (call(machine(), table.iloc[::-1, ::-1]) == expected).all()
    with pytest.raises(ValueError, match="label 'mend', which is not among mdp.actions"):
        call(machine(), table.rename(columns={"replace": "mend"}))
    with pytest.raises(ValueError, match="actions' numbers in different orders"):
        call(machine(actions=None), table.set_axis([1, 0], axis=1))


def test_a_guess_may_be_a_dict_a_row_or_a_column():
    guess = pd.Series(VALUE, STATES).sort_index()
    for given in (guess.to_dict(), guess.to_frame("value"), guess.to_frame("value").T):
        assert gsovi.solve(machine(), initial_value=given).iterations == 1


def test_a_single_state_is_no_row():
    mdp = MDP([[[1]]], pd.DataFrame([[1]], ["only"], ["stay"]), 0.5)
    guess = pd.DataFrame([[2]], ["only"], ["value"])
    assert gsovi.solve(mdp, initial_value=guess).value == pytest.approx([2])


class TestAPolicyByName:
    @pytest.mark.parametrize(
        "policy",
        [
            RULE.sort_index(),
            RULE.groupby(level=0).first(),
            RULE.astype("category").sort_index(),
            RULE.reset_index(drop=True),
            RULE.sort_index().to_dict(),
            RULE.sort_index().to_frame("action"),
            RULE.sort_index().to_frame("action").T,
            pd.get_dummies(RULE).sort_index().iloc[:, ::-1],
            pd.Series(BEST, STATES).sort_index(),
            (RULE == "replace").sort_index(),
            {"broken": 1.0, "good": "keep", "worn": 0},
        ],
    )
    def test_its_forms(self, policy):
        assert is_best(machine(), policy)

    def test_the_keys_of_a_dict_are_never_a_leftover_or_a_default(self):
        assert is_best(machine(None, None), {2: 1, 0: 0, 1: 0})
        assert is_best(machine([2, 0, 1]), {0: 0, 1: 1, 2: 0})
        with pytest.raises(ValueError, match="the label 'good'"):
            gsovi.evaluate(machine(None, None), dict(zip(STATES, BEST)))

    @pytest.mark.parametrize(
        "actions",
        [[5, 9], [9.5, 0], ["1", "0"], [(1, 0), (0, 1)], [("r", "a"), ("r", "b")]],
        ids=str,
    )
    def test_what_solve_finds_can_be_handed_back(self, actions):
        mdp = machine(actions=pd.Index(actions))
        chosen = mdp.actions[gsovi.solve(mdp).policy]
        assert is_best(mdp, pd.Series(chosen, mdp.states)) and is_best(mdp, BEST)
        assert is_best(mdp, dict(zip(mdp.states, chosen)))

    def test_a_level_that_all_actions_share_may_be_left_out(self):
        assert is_best(machine(actions=pd.MultiIndex.from_product([["reward"], ACTIONS])), RULE)

    @pytest.mark.parametrize("actions", [[1, 0], ["1", "0"]], ids=str)
    def test_numbers_that_are_valid_both_ways_are_refused_with_both_remedies(self, actions):
        mdp, by_name = machine(actions=actions), pd.Series([1, 1, 0], STATES)
        with pytest.raises(ValueError, match=r"valid both.*dict.*\.to_numpy\(\)"):
            gsovi.evaluate(mdp, by_name)
        assert is_best(mdp, by_name.map(type(actions[0])).to_dict())
        assert is_best(mdp, (1 - by_name).to_numpy())

    def test_so_are_numbers_that_could_be_spelt_as_text_in_a_table(self):
        """`read_csv` makes text of 1 and 2 if their column also has a word."""
        actions = ["1", "2", "sell"]
        stay = {"state": ["a"] * 3 + ["b"] * 3, "action": actions * 2, "probability": [1] * 6}
        mdp = MDP.from_table(stay | {"next_state": stay["state"], "reward": [1, 2, 9] * 2}, 0.5)
        for policy in ({"a": 2, "b": 2}, {"a": "sell", "b": 1}, pd.Series([2, 2])):
            with pytest.raises(ValueError, match="valid both"):
                gsovi.evaluate(mdp, policy)
        assert gsovi.evaluate(mdp, {"a": "2", "b": "sell"}) == pytest.approx([4, 18])
        assert gsovi.evaluate(mdp, {"a": 2, "b": 0}) == pytest.approx([18, 2])

    def test_but_not_if_they_mean_the_same_or_are_valid_in_one_way(self):
        assert is_best(machine(actions=[1, 2]), pd.Series([1, 1, 2], STATES))
        assert is_best(machine(actions=["1", "2"]), pd.Series(BEST, STATES))
        assert is_best(machine(actions=["5", "9"]), pd.Series([5, 5, 9], STATES))
        always_keep = gsovi.evaluate(machine(actions=[0, 7]), pd.Series(0, STATES))
        assert always_keep == pytest.approx(gsovi.evaluate(machine(), [0, 0, 0]))

    @pytest.mark.parametrize(
        ("actions", "policy", "message"),
        [
            (ACTIONS, RULE.replace("replace", "mend"), "takes 'mend', which is not in mdp.actions"),
            (ACTIONS, RULE.where(RULE == "keep"), "takes nan"),
            (ACTIONS, pd.Series([0, 0, 2], STATES), "takes 2,"),
            (ACTIONS, pd.Series(["0", "0", "1"], STATES), "takes '0'"),
            ([5, 9], pd.Series(BEST, STATES), r"takes 0, .*\.to_numpy\(\)"),
            (["1", "2"], pd.Series([0, 1, 2], STATES), "takes 2,"),
            (ACTIONS, RULE.tolist(), "Only a dict or a Series can hold names"),
            (["1", "0"], np.array(["1", "1", "0"], object), "Only a dict or a Series"),
            (ACTIONS, dict(zip(STATES, ODDS.tolist())), "the name of one action for each state"),
            (ACTIONS, pd.get_dummies(pd.Series("keep", STATES)), "a column for each action"),
        ],
    )
    def test_a_fault_is_refused(self, actions, policy, message):
        with pytest.raises(ValueError, match=message):
            gsovi.evaluate(machine(actions=actions), policy)

    def test_an_unavailable_action_is_refused_by_name(self):
        mdp = MDP(P, pd.DataFrame(R, STATES, ACTIONS).replace(6, -np.inf), 0.9)
        for policy in (RULE, ODDS):
            with pytest.raises(ValueError, match="at state worn, action keep, which is unavail"):
                gsovi.evaluate(mdp, policy)


def test_replace_keeps_both_kinds_of_names_and_under_the_states():
    other = machine().replace(discount=0.5, rewards=R + 1)
    assert (other.states.tolist(), other.actions.tolist()) == (STATES, ACTIONS)
    chain = other.under(RULE)
    assert (chain.states.tolist(), chain.actions.tolist()) == (STATES, [0])


@pytest.mark.parametrize("states", [None, STATES, [3, 2, 1]], ids=str)
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_names_are_read_only(states, duplicate):
    mdp = machine(states)
    for model in (mdp, duplicate(mdp)):
        for names in (model.states, model.actions):
            with pytest.raises(ValueError, match="read-only"):
                names[0] = 7


def test_a_users_braces_stay_text_in_a_message():
    mdp = machine(["{0}", "{where}", "{"])
    with pytest.raises(ValueError, match=r"q0 is nan at state \{0\}, action keep"):
        gsovi.value_iteration(mdp, R * np.nan)


def test_a_shared_level_counts_once_any_label_is_a_name():
    mdp = machine([(0, 0), (0, 1), (0, 2)])
    with pytest.raises(ValueError, match=r"the label \(1, 0\)"):
        gsovi.evaluate(mdp, {(0, 0): 0, (1, 0): 0, (2, 0): 1})
