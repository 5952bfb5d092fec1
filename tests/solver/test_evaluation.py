"""`evaluate` by each of its ways, near a discount of 1 and beside huge values.

tests/model/test_policies.py has the forms of a policy, and the comparison with 80 digits.
"""

import warnings

import gymnasium
import numpy as np
import pytest
from helpers import precise_distance, precise_solution, quietly, random_arrays
from scipy import sparse

import gsovi
from gsovi import linear
from gsovi.examples import along_line, moves
from gsovi.paper import synthetic
from gsovi.solver import evaluation

pytestmark = pytest.mark.filterwarnings("error::gsovi.ConvergenceWarning")

NEAR_ONE = [1 - 1e-4, 1 - 1e-6, 1 - 1e-9, 1 - 1e-12, 1 - 1e-15, 1 - 2**-53]


def value_of_chain(P, r, discount):
    return gsovi.evaluate(gsovi.MDP([P], r, discount), np.zeros(len(r), int))


def random_chain(S, n_next, ending, end=0):
    """Each step ends the episode with the same chance, and otherwise leads anywhere else."""
    others = np.delete(np.arange(S), end)
    targets = np.column_stack([np.random.default_rng(0).choice(others, (S, n_next)), [end] * S])
    targets[end] = end
    P = moves(targets, [(1 - ending) / n_next] * n_next + [ending])
    P[end, end] = 1
    return P


@pytest.mark.parametrize("discount", NEAR_ONE)
class TestEpisodesAtAnyDiscount:
    def test_one_state(self, discount):
        mdp = gsovi.MDP.from_gymnasium([[[(0.5, 0, 1, False), (0.5, 0, 0, True)]]], discount)
        assert gsovi.evaluate(mdp, [0]) == pytest.approx([1 / (2 - discount)], rel=1e-12)

    def test_the_lake(self, discount):
        env = gymnasium.make("FrozenLake-v1")
        P, r = np.zeros((16, 16)), np.zeros(16)
        for state, actions in env.unwrapped.P.items():
            for chance, following, reward, ends in sum(actions.values(), []):
                P[state, following] += chance / 4 * (not ends)
                r[state] += chance / 4 * reward
        value = gsovi.evaluate(gsovi.MDP.from_gymnasium(env, discount), np.full((16, 4), 0.25))
        assert value == pytest.approx(np.linalg.solve(np.eye(16) - discount * P, r), rel=1e-12)
        assert not value[[5, 7, 11, 12, 15]].any()

    @pytest.mark.parametrize("ending", [0.1, 1e-12])
    @pytest.mark.parametrize(
        ("S", "n_next", "end"),
        [(20, 15, 0), (150, 60, 0), (150, 60, 149), (600, 2, 7), (3000, 4, 7)],
        ids=["small", "dense", "the end is last", "sparse", "a dear factor"],
    )
    def test_however_rarely_they_end(self, discount, ending, S, n_next, end):
        P = random_chain(S, n_next, ending, end)
        r = (np.arange(S) != end).astype(float)
        value = value_of_chain(P.toarray() if n_next > 10 else P, r, discount)
        assert value == pytest.approx(r / (1 - discount + discount * ending), rel=1e-9)
        assert value[end] == 0

    @pytest.mark.parametrize("seed", range(6))
    def test_beside_a_huge_value_in_a_factor_that_exchanges_rows(self, discount, seed):
        """There are three ends. A ruinous state may lead to any other, but no other to it."""
        rng, states = np.random.default_rng(seed), np.arange(120)
        ruinous, ends = states % 4 == 1, states % 40 == 0
        safe = states[~ruinous & ~ends]
        P = np.zeros((120, 120))
        for i in states:
            P[i, rng.choice(states if ruinous[i] else safe, 15)] = 1
            P[i] *= 0.9 / P[i].sum()
            P[i, 40 * rng.integers(3)] += 0.1
        P[ends] = np.eye(120)[ends]
        value = value_of_chain(P, np.select([ruinous, ends], [-1e20, 0], 1), discount)
        assert value[safe] == pytest.approx(1 / (1 - 0.9 * discount), rel=1e-9)

    def test_rewards_that_cancel_on_the_way(self, discount):
        """They are 1 and -1 in turn, so a walk earns about 1 if it starts at an odd place."""
        targets = along_line(2001, [-1, 1])
        targets[[0, -1]] = [[0], [2000]]
        P = moves(targets, [0.5, 0.5])
        exact = np.arange(2001) % 2
        r = exact - discount * (P @ exact)
        assert value_of_chain(P, r, discount) == pytest.approx(exact, abs=1e-9)

    def test_a_long_walk_between_two_ends(self, discount):
        """It lasts k (n - k) steps from place k. Discounting takes the closed form below."""
        n = 20_000
        k = np.arange(n + 1)
        targets = along_line(n + 1, [-1, 1])
        targets[[0, n]] = [[0], [n]]
        value = value_of_chain(moves(targets, [0.5, 0.5]), np.sign(k * (n - k)), discount)
        rate = 2 * np.arcsinh(np.sqrt((1 - discount) / (2 * discount)))
        ended = np.expm1(-rate * k) * np.expm1(-rate * (n - k)) / (1 + np.exp(-rate * n))
        assert value == pytest.approx(ended / (1 - discount), rel=1e-9, abs=0)


@pytest.mark.parametrize("discount", NEAR_ONE)
class TestWithoutAnEnd:
    @pytest.mark.parametrize("form", [np.array, sparse.csr_array])
    def test_an_ordinary_chain_is_right(self, discount, form):
        P, R = random_arrays(S=8, A=1, density=0.5)
        exact = precise_solution(P, R, discount, 0)
        value = value_of_chain(form(P[0]), R, discount)
        assert precise_distance(value, exact) <= 1e-9 * np.abs(value).max()

    def test_so_is_one_whose_factor_is_dear(self, discount):
        """Its columns sum to 1 too, so its mean value is its mean reward over 1 - γ."""
        discount = min(discount, 1 - 1e-15)
        rng, S = np.random.default_rng(0), 3000
        P = moves(np.column_stack([rng.permutation(S) for _ in range(4)]), 0.25)
        r = rng.random(S)
        value = value_of_chain(P, r, discount)
        assert value.mean() == pytest.approx(r.mean() / (1 - discount), rel=1e-9)
        assert quietly(gsovi.MDP([P], r, discount), tol=0, max_iter=40).status == "rounding"

    def test_a_huge_value_elsewhere_does_not_end_the_corrections(self, discount):
        discount = min(discount, 1 - 1e-15)
        P = [[0.3, 0.7, 0, 0], [0.6, 0.4, 0, 0], [0, 0, 0, 1], [0, 0, 0, 1]]
        value = value_of_chain(np.array(P), [1, 1, -1e20, 0], discount)
        assert value[:2] == pytest.approx(1 / (1 - discount), rel=1e-9)

    @pytest.mark.parametrize("stay", [0, 0.3])
    def test_rewards_that_cancel_are_right_or_draw_a_warning(self, discount, stay):
        P = stay * np.eye(3) + (1 - stay) * np.roll(np.eye(3), 1, axis=1)
        R = np.array([[0.1], [0.2], [-0.3]])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = value_of_chain(sparse.csr_array(P), R, discount)
        error = precise_distance(value, precise_solution(P[None], R, discount, 0))
        assert error < 1e-9 or [w.category for w in caught] == [gsovi.ConvergenceWarning]
        assert discount > evaluation.NEAR_ONE or not caught
        assert all(w.filename == __file__ for w in caught)


@pytest.mark.parametrize("discount", [0.9, 0.999])
@pytest.mark.parametrize(
    "P",
    [
        moves(along_line(50, [1]), 1.0),
        moves(along_line(50, [-1, 1]), [0.9, 0.1]),
        random_chain(20, 15, 0.1).toarray(),
        random_chain(150, 60, 0.1).toarray(),
        random_chain(600, 2, 0.1),
        random_chain(3000, 4, 0.1),
    ],
    ids=["paths", "a band", "small", "dense", "sparse", "a dear factor"],
)
def test_a_huge_value_does_not_spoil_the_states_that_cannot_reach_it(P, discount):
    """Two more states: a ruin, and one that may fall into it, or else goes to state 0."""
    S = P.shape[0]
    chances = [0.01, 0.99] if P.size > S else [0, 1]  # a chain of paths stays one
    rest = moves(np.array([[S, S], [0, S]]), chances, S + 2)
    whole = sparse.vstack([sparse.hstack([sparse.csr_array(P), np.zeros((S, 2))]), rest]).tocsr()
    order = np.roll(np.arange(S + 2), 2)  # they come first
    whole = whole[order][:, order]
    r = np.r_[-1e20, 0, np.ones(S)]
    value = value_of_chain(whole.toarray() if isinstance(P, np.ndarray) else whole, r, discount)
    assert value[2:] == pytest.approx(1 / (1 - discount), rel=1e-11)
    assert value[0] == pytest.approx(-1e20 / (1 - discount), rel=1e-11)


def test_a_huge_value_counts_however_far_off_it_is():
    r = np.zeros(400)
    r[-1] = 1e150
    value = value_of_chain(moves(along_line(400, [1]), 1.0), r, 0.5)
    assert value == pytest.approx(2e150 * 0.5 ** np.arange(400)[::-1], rel=1e-14)


@pytest.mark.parametrize(("reward", "discount"), [(1e308, 0.9), (1e289, 0.99)])
def test_values_that_could_overflow_are_refused(reward, discount):
    with pytest.raises(ValueError, match="could overflow"):
        value_of_chain(np.eye(2), [reward, 1], discount)


class TestTheWayThatIsTaken:
    @pytest.fixture
    def calls(self, monkeypatch):
        found = []

        def record(module, name):
            function = getattr(module, name)
            monkeypatch.setattr(
                module, name, lambda *a, **k: found.append(name) or function(*a, **k)
            )

        record(linear, "splu")
        record(evaluation, "solve_quietly")
        return found

    @pytest.mark.parametrize(
        ("model", "expected"),
        [
            (synthetic.deterministic(3000), []),
            (synthetic.grid(2500), ["splu"]),  # which also serves for the correction
            (synthetic.garnet(3000), ["solve_quietly"]),
        ],
        ids=["paths", "one factor", "steps"],
    )
    def test_it_depends_on_the_chain(self, calls, model, expected):
        mdp = model.mdp()
        policy = np.ones(mdp.n_states, int)
        value = gsovi.evaluate(mdp, policy)
        assert calls == expected
        assert value == pytest.approx(model.R[:, 1] + mdp.discount * model.P[1] @ value, rel=1e-13)

    def test_steps_stand_in_for_a_factor_that_fails(self, calls, monkeypatch):
        def out_of_memory(*_, **__):
            raise MemoryError

        monkeypatch.setattr(linear, "solve_banded", out_of_memory)
        value = value_of_chain(moves(along_line(50, [-1, 1]), 0.5), np.arange(50) < 25, 0.9)
        assert calls == ["solve_quietly"] and value + value[::-1] == pytest.approx(10, rel=1e-13)


def test_the_model_and_the_policy_stay_as_they_were():
    lake = gsovi.MDP.from_gymnasium(gymnasium.make("FrozenLake-v1"), 0.95)
    policy = np.full(16, 2)
    first = gsovi.evaluate(lake, policy)
    assert (policy == 2).all() and (gsovi.evaluate(lake, policy) == first).all()
