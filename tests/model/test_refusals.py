"""Where each refusal begins: input just short of it is accepted, and the cause is named."""

import os
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import as_sparse, random_arrays
from scipy import sparse

import gsovi
from gsovi import MDP, newton
from gsovi.model.inputs import real_sparse

pytestmark = pytest.mark.filterwarnings("error")
P, R = random_arrays(S=4, A=2, density=0.5)


class TestNumbers:
    @pytest.mark.parametrize("half", [np.array(0.5), np.float32(0.5), Fraction(1, 2)], ids=repr)
    def test_any_real_number_is_one(self, half):
        assert MDP(P, R, half).discount == 0.5

    @pytest.mark.parametrize("other", [False, "0.5", None, [0.5], np.ones(2) / 2, 0.5j], ids=repr)
    def test_nothing_else_is(self, other):
        with pytest.raises(ValueError, match="discount must be a real number"):
            MDP(P, R, other)


class TestShapes:
    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"layout": "aSS"}, "layout must be"),
            ({"P": np.zeros((0, 4, 4))}, r"P must have shape .* got \(0, 4, 4\)$"),
            ({"P": P[:, :3]}, r"got \(2, 3, 4\)$"),
            ({"P": P[None]}, r"got \(1, 2, 4, 4\)$"),
            ({"P": P.transpose(1, 0, 2)}, r'got \(4, 2, 4\); for \(S, A, S\) pass layout="sas"$'),
            ({"P": [P[0], P[1, :3]]}, r"one shape, but P\[1\] has shape \(3, 4\)"),
            ({"P": SimpleNamespace(s_indices=None)}, "from_quantecon"),
            ({"R": R.T}, "transpose it$"),
            ({"R": R[:3]}, r"got \(3, 2\)$"),
        ],
    )
    def test_of_whole_arrays(self, arguments, message):
        with pytest.raises(ValueError, match=message):
            MDP(**{"P": P, "R": R, "discount": 0.9} | arguments)

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"P": P}, r"P must have shape \(L, S\)"),
            ({"P": np.zeros((0, 2))}, r"P must have shape \(L, S\)"),
            ({"R": [1]}, r"R must have shape \(L,\) = \(2,\)"),
            ({"states": [0, 2]}, r"states\[1\] is 2"),
            ({"states": [0.0, 2.0]}, r"states\[1\] is 2"),
            ({"actions": [0, 2**31]}, r"actions\[1\] is 2147483648"),
            ({"actions": ["up", "down"]}, "actions must be"),
            ({"R": [0, -np.inf]}, "every action of state 1"),
        ],
    )
    def test_of_pairs(self, arguments, message):
        usual = {"P": np.eye(2), "R": [1, 2], "discount": 0.9, "states": [0, 1], "actions": [0, 0]}
        with pytest.raises(ValueError, match=message):
            MDP.from_pairs(**usual | arguments)

    @pytest.mark.parametrize("kind", [float, np.int8, np.uint8, np.uint64, np.int32])
    def test_indices_may_be_whole_numbers_of_any_type(self, kind):
        states = np.arange(128)[::-1].astype(kind)
        mdp = MDP.from_pairs(np.eye(128)[::-1], states, 0.5, states, states)
        assert gsovi.solve(mdp).value == pytest.approx(2 * np.arange(128), abs=1e-6)

    def test_a_repeat_is_found_among_sorted_pairs(self):
        with pytest.raises(ValueError, match="state 1, action 0 is listed twice, as pairs 1 and 2"):
            MDP.from_pairs(np.eye(2)[[0, 1, 1]], [0, 0, 0], 0.9, [0, 1, 1], [0, 0, 0])

    @pytest.mark.parametrize("ddp", [P, SimpleNamespace(Q=P, R=R)])
    def test_what_is_no_discrete_dp(self, ddp):
        with pytest.raises(ValueError, match="must be a QuantEcon DiscreteDP"):
            MDP.from_quantecon(ddp)


class TestSparseMatrices:
    @pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"])
    def test_every_format_is_read(self, kind):
        rows = sparse.csr_array(P.reshape(8, 4)).asformat(kind)
        mdp = MDP.from_pairs(rows, R.T.ravel(), 0.9, np.arange(8) % 4, np.arange(8) // 4)
        assert mdp.transitions(1).toarray() == pytest.approx(P[1])

    def test_so_is_one_with_three_axes(self):
        mdp = MDP(sparse.coo_array(P), R, 0.9)
        assert [mdp.transitions(a).toarray() for a in (0, 1)] == pytest.approx(P)

    @pytest.mark.parametrize(
        ("kind", "part", "place", "wrong"),
        [
            ("csr", "indptr", 0, 1),
            ("csr", "indptr", 1, 5),
            ("csr", "indptr", -1, 9),
            ("csr", "indices", 0, 2),
            ("csr", "indices", -1, -1),
            ("csc", "indices", 0, 4),
            ("coo", "row", 0, 4),
            ("coo", "col", 0, 2),
            ("coo", "col", 0, -1),
            ("bsr", "indices", 0, 1),
        ],
    )
    def test_an_index_out_of_range(self, kind, part, place, wrong):
        rows = sparse.csr_array(np.full((4, 2), 0.5)).asformat(kind)
        getattr(rows, part)[place] = wrong
        with pytest.raises(ValueError, match="P is malformed: .*ind"):
            MDP.from_pairs(rows, np.zeros(4), 0.9, [0, 0, 1, 1], [0, 1, 0, 1])

    @pytest.mark.parametrize("wrong", [1, -1])
    def test_a_wrong_start_of_a_row_in_an_empty_matrix(self, wrong):
        rewards = sparse.csr_array((4, 2))
        rewards.indptr[1] = wrong
        with pytest.raises(ValueError, match="R is malformed"):
            real_sparse(rewards, "R")

    def test_fewer_entries_than_indices(self):
        matrix = sparse.csr_array(np.eye(2))
        matrix.data = matrix.data[:1]
        with pytest.raises(ValueError, match="malformed"):
            MDP([matrix], [0, 0], 0.9)

    def test_empty_matrices_are_rewards_of_zero_but_no_transitions(self):
        empty = [sparse.csr_array((4, 4))] * 2
        assert not MDP(P, empty, 0.9).rewards.any()
        with pytest.raises(ValueError, match="all zero at state 0, action 0"):
            MDP(empty, R, 0.9)

    def test_repeated_and_zero_entries_change_nothing(self):
        """State 0 lists 1.5 and -0.5 for staying, and 0 for leaving. So it is terminal."""
        matrix = sparse.csr_array(([1.5, 0, -0.5, 1], [0, 1, 0, 1], [0, 3, 4]))
        mdp = MDP([matrix], [0, 1], 0.9)
        assert mdp.transitions(0).toarray().tolist() == [[1, 0], [0, 1]]
        assert gsovi.solve(mdp, tol=0.1).value[0] == 0


@pytest.mark.parametrize("form", [np.array, as_sparse])
class TestProbabilities:
    @pytest.mark.parametrize(
        ("kind", "noise", "too_much"), [(float, -1e-14, -1e-12), (np.float32, -1e-7, -6e-7)]
    )
    def test_how_negative_rounding_can_be_depends_on_the_type(self, form, kind, noise, too_much):
        def model(negative):
            P = form(np.array([[[1, negative], [0, 1]]], dtype=kind))
            return MDP(P, [[[1, 1e30], [0, 0]]], 0.9)

        assert model(noise).rewards[0, 0] == 1
        with pytest.raises(ValueError, match="P is -.* at state 0, action 0, next state 1"):
            model(too_much)

    @pytest.mark.parametrize("A", [3, 20])
    @pytest.mark.parametrize("fault", [-0.5, 0.5])
    def test_a_fault_is_placed_at_an_available_action(self, form, A, fault):
        P, R = np.tile(np.eye(4), (A, 1, 1)), np.zeros((4, A))
        P[:, 2, 2], R[2, :2], R[0, 0] = fault, -np.inf, -np.inf
        with pytest.raises(ValueError, match=f"{fault} at state 2, action 2"):
            MDP(form(P), R, 0.9)

    @pytest.mark.parametrize(
        ("row", "read"),
        [
            ([0.5 + 1e-7] * 2, [0.5, 0.5]),
            ([1, -1e-14], [1, 0]),
            ([1.5, -0.5], [0, 0]),
            ([0.5, 0.4], [0, 0]),
        ],
    )
    def test_an_unavailable_actions_row_is_normalised_or_zero(self, form, row, read):
        mdp = MDP(form([np.eye(2), [[0, 1], row]]), [[0, 0], [0, -np.inf]], 0.9, layout="ass")
        assert sparse.csr_array(mdp.transitions(1)).toarray()[1] == pytest.approx(read, 1e-13, 0)


class TestTheLayoutInDoubt:
    CUBE = random_arrays(S=3, A=3)[0]

    @pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
    def test_any_difference_is_refused_whatever_the_unit_of_the_rewards(self, unit):
        nearly_even = np.full((3, 3, 3), 1 / 3) + 1e-9 * (self.CUBE - 1 / 3)
        with pytest.raises(ValueError, match="layout"):
            MDP(nearly_even, unit * np.ones(3), 0.9)
        with pytest.raises(ValueError, match="layout"):
            MDP(np.full((3, 3, 3), 1 / 3), unit * self.CUBE * np.arange(3), 0.9)

    def test_the_rows_of_unavailable_actions_make_no_difference(self):
        P = np.array([[[1, 0], [0, 1]], [[1, 0], [0, 1]]])
        assert gsovi.solve(MDP(P, np.where(np.eye(2), 1, -np.inf), 0.5)).value.tolist() == [2, 2]

    def test_there_is_none_if_the_other_reading_is_no_model(self):
        P = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 1]]])
        assert MDP(P, [[0, 0], [-np.inf, 1]], 0.9).n_states == 2

    @pytest.mark.parametrize(
        ("P", "discount", "layout"), [(CUBE, 1, None), (2 * CUBE, 0.9, "ass"), (2 * P, 0.9, None)]
    )
    def test_a_refusal_that_it_cannot_explain_does_not_mention_it(self, P, discount, layout):
        with pytest.raises(ValueError) as refusal:
            MDP(P, np.zeros(P.shape[1]), discount, layout=layout)
        assert "layout" not in str(refusal.value)


class TestGymnasiumTables:
    @pytest.mark.parametrize(
        ("outcomes", "message"),
        [
            ([(1.5, 0, 0, False), (-0.5, 1, 0, False)], "probability -0.5 at state 1, action 3"),
            ([(np.nan, 0, 0, False)], "probability nan at state 1, action 3"),
            ([(1, 2, 0, False)], "next state 2 .* at state 1, action 3"),
            ([(1, 0.5, 0, False)], "next state 0.5 "),
            ([(1, 0, np.nan, False)], "R is nan at state 1, action 3"),
            ([], "all zero at state 1, action 3"),
        ],
    )
    def test_a_fault_is_refused_with_its_place(self, outcomes, message):
        stay = [(1, 0, 1, False)]
        with pytest.raises(ValueError, match=message):
            MDP.from_gymnasium({0: {0: stay}, 1: {0: stay, 3: outcomes}}, 0.9)

    def test_an_outcome_that_cannot_occur_earns_nothing(self):
        outcomes = [(1 - 1e-7, 0, 3, False), (0, 0, np.nan, True), (-1e-14, 0, 1e30, True)]
        assert MDP.from_gymnasium([[outcomes]], 0.9).rewards[0, 0] == pytest.approx(3, 1e-15)

    def test_a_passenger_who_is_never_fickle_is_in_the_table(self):
        table = [[[(1, 0, 1, False)]]]
        env = SimpleNamespace(P=table, fickle_passenger=True, fickle_probability=0)
        assert MDP.from_gymnasium(env, 0.9).n_states == 1

    def test_a_wrapper_need_not_hold_what_it_wraps_as_env(self):
        wrapper = SimpleNamespace(unwrapped=SimpleNamespace(P=[[[(1, 0, 1, False)]]]))
        with pytest.raises(ValueError, match=r"leaves out the wrapper SimpleNamespace\."):
            MDP.from_gymnasium(wrapper, 0.9)


class TestMemory:
    """The literal Jacobian of S·A = 4000 takes 128 MB, and needs room for three such arrays."""

    @pytest.fixture
    def jacobian(self, monkeypatch):
        def on_a_machine_with(size, S):
            pages = {"SC_PAGE_SIZE": 4000, "SC_PHYS_PAGES": size // 4000}
            monkeypatch.setattr(os, "sysconf", pages.get, raising=False)
            mdp = MDP([np.eye(S)] * 40, np.zeros(S), 0.9)
            return newton.jacobian_matrix(mdp, mdp.rewards, 1, 35)

        return on_a_machine_with

    def test_what_cannot_fit_is_refused(self, jacobian):
        with pytest.raises(ValueError, match="4000 × 4000 and takes 0.1 GB.*reduced_step"):
            jacobian(38 * 10**7, S=100)

    def test_a_containers_limit_counts_if_it_is_lower(self, jacobian, monkeypatch):
        monkeypatch.setattr(Path, "read_text", lambda *_, **__: "380000000\n")
        with pytest.raises(ValueError, match="0.4 GB of memory"):
            jacobian(10**12, S=100)

    @pytest.mark.parametrize(("size", "S"), [(39 * 10**7, 100), (10**4, 2)])
    def test_what_fits_or_is_small_is_not(self, jacobian, size, S):
        assert jacobian(size, S).shape == (40 * S, 40 * S)
