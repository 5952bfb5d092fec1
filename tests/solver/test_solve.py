"""What `solve` returns, and that each of its linear solvers gets there."""

import copy
import dataclasses
import math
import pickle
import tracemalloc
from collections import Counter
from contextlib import nullcontext

import mdptoolbox.example
import numpy as np
import pytest
from helpers import as_sparse, quietly, random_arrays, soft_maximum
from mdptoolbox.mdp import PolicyIteration
from scipy import sparse, special
from scipy.io import loadmat, savemat
from scipy.sparse.linalg import LinearOperator

import gsovi
from gsovi import examples, linear
from gsovi.linear import solve_shifted
from gsovi.model import memory
from gsovi.paper import models as workloads
from gsovi.paper.models import GROUP_OF
from gsovi.paper.protocols import after
from gsovi.solver import heading, iterative, loop, refine, step


def test_forest():
    solution = gsovi.solve(gsovi.MDP(*mdptoolbox.example.forest(), 0.9))
    assert solution.value == pytest.approx([26.244, 29.484, 33.484], abs=1e-6)
    assert solution.policy.tolist() == [0, 0, 0]
    assert solution.probabilities.tolist() == [[1, 0]] * 3
    assert "converged" in str(solution) and len(str(solution).splitlines()) == 2


@pytest.mark.parametrize("seed", range(5))
def test_against_pymdptoolbox(seed):
    P, R = random_arrays(seed, S=120, A=40, density=0.2)
    oracle = PolicyIteration(P, R, 0.99)
    oracle.run()
    for form in (P, as_sparse(P)):
        solution = gsovi.solve(gsovi.MDP(form, R, 0.99), tol=1e-9)
        assert solution.value == pytest.approx(oracle.V, abs=1e-9)
        assert tuple(solution.policy) == oracle.policy


def test_the_fields_belong_together():
    P, R = random_arrays()
    mdp = gsovi.MDP(P, R, 0.9)
    solution = gsovi.solve(mdp, tol=1e-11, temperature=0.5)
    assert solution.q == pytest.approx(R + 0.9 * (P @ solution.value).T, abs=1e-10)
    assert solution.value == pytest.approx(0.5 * special.logsumexp(solution.q / 0.5, axis=1))
    assert solution.probabilities == pytest.approx(special.softmax(solution.q / 0.5, axis=1))
    assert solution.q == pytest.approx(after(20, gsovi.second_order_value_iteration(mdp, R, N=2)))
    assert (solution.policy == solution.q.argmax(axis=1)).all()
    assert len(solution.history) == solution.iterations
    assert solution.history[-1] == solution.error_bound


def test_one_state_has_a_closed_form():
    mdp = gsovi.MDP([[[1]], [[1]]], [[1, 2]], 0.75)
    assert gsovi.solve(mdp, temperature=1).value == pytest.approx(4 * math.log(math.e + math.e**2))


def test_a_good_initial_value_saves_steps():
    mdp = gsovi.MDP(*workloads.queue(500))
    cold = gsovi.solve(mdp, tol=1e-7)
    assert gsovi.solve(mdp, initial_value=cold.value).iterations <= 2 < cold.iterations


def test_progress_shows_each_step(capsys):
    solution = gsovi.solve(gsovi.MDP(*random_arrays(), 0.9), progress=True)
    assert capsys.readouterr().err.count("error at most") == solution.iterations


@pytest.mark.parametrize(
    ("options", "why", "status"),
    [({"max_iter": 2}, "max_iter", "max_iter"), ({"tol": 1e-30}, "rounding level", "rounding")],
)
def test_a_run_that_falls_short_warns_once_and_says_why(options, why, status):
    mdp = gsovi.MDP(*workloads.queue(300))
    with pytest.warns(gsovi.ConvergenceWarning, match=why) as caught:
        solution = gsovi.solve(mdp, **options)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert not solution.converged and "NOT converged" in str(solution)
    assert solution.iterations < 40
    assert solution.status == status


def test_a_run_that_makes_no_progress_ends(monkeypatch):
    monkeypatch.setattr(step.Stepper, "step", lambda self, backup, goal: 0)
    with pytest.warns(gsovi.ConvergenceWarning, match="stopped improving"):
        solution = gsovi.solve(gsovi.MDP(*random_arrays(), 0.9))
    assert solution.iterations < 2 * loop.PATIENCE
    assert solution.status == "stalled"


def test_a_run_that_makes_slow_progress_does_not(monkeypatch):
    monkeypatch.setattr(step.Stepper, "step", lambda self, backup, goal: backup.residual)
    solution = gsovi.solve(gsovi.MDP([[[0, 1], [1, 0]]], [1, 0], 0.99))
    assert solution.converged and solution.iterations > 1500


def test_news_may_take_a_step_for_each_state_without_improving_the_bound(monkeypatch):
    """Each state can rest for a little, or walk towards the last one, which pays far more."""
    monkeypatch.setattr(heading, "FIRST_WAIT", math.inf)  # as if a leap were too dear
    S, discount = 1300, 0.99999
    walk = examples.moves(np.minimum(np.arange(S) + 1, S - 1)[:, None], 1.0, S)
    R = np.tile([0.01, 0], (S, 1))
    R[-1] = 1
    solution = gsovi.solve(gsovi.MDP([sparse.eye_array(S), walk], R, discount), tol=1e-3)
    assert solution.value == pytest.approx(discount ** np.arange(S)[::-1] / 1e-5, abs=1e-3)


@pytest.mark.filterwarnings("ignore::gsovi.ConvergenceWarning")
@pytest.mark.parametrize("discount", [1 - 1e-12, 1 - 2**-53])
@pytest.mark.parametrize("form", [np.array, as_sparse])
def test_a_discount_next_to_one_ends_with_a_true_bound(discount, form):
    P = np.array([[[1, 0, 0, 0], [0, 0.3, 0.7, 0], [0, 0.1, 0.2, 0.7], [0, 0.9, 0, 0.1]]])
    solution = gsovi.solve(gsovi.MDP(form(P), [1, 2, 3, 4], discount))
    assert abs(solution.value[0] - 1 / (1 - discount)) <= solution.error_bound


@pytest.mark.parametrize(
    "options",
    [
        {"tol": -1},
        {"tol": math.nan},
        {"tol": "1e-6"},
        {"temperature": -1},
        {"temperature": math.inf},
        {"temperature": 1e305},
        {"max_iter": 0},
        {"max_iter": 2.5},
        {"max_iter": True},
        {"initial_value": [0, 0]},
        {"initial_value": [0, 0, math.nan, 0, 0]},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gsovi.solve(gsovi.MDP(*random_arrays(), 0.9), **options)


def test_arrays_in_place_of_a_model_are_refused():
    with pytest.raises(TypeError, match="must be a gsovi.MDP"):
        gsovi.solve(random_arrays())


@pytest.mark.parametrize(
    ("reward", "temperature", "refused"),
    [(1e286, 0, False), (-1e288, 0, True), (0, 9e286, False), (0, 9.5e286, True)],
)
def test_values_beyond_1e290_are_refused(reward, temperature, refused):
    """With three actions and γ = 0.999, V is 1000 (reward + temperature · log 3)."""
    mdp = gsovi.MDP(np.ones((3, 1, 1)), [reward], 0.999)
    with pytest.raises(ValueError, match="overflow") if refused else nullcontext():
        assert gsovi.solve(mdp, tol=1e280, temperature=temperature).converged


def bellman_residual(workload, value, temperature):
    q = workload.R + workload.discount * np.column_stack([matrix @ value for matrix in workload.P])
    best = soft_maximum(q, temperature)
    # A terminal state is set to exactly 0, so it lacks the small offset that the others share.
    # That offset shows in full in the residuals of its neighbours, and only by 1 - γ elsewhere.
    beside_terminal = sum(matrix @ (value == 0) for matrix in workload.P) > 0
    return (np.abs(best - value) * np.where(beside_terminal, 1 - workload.discount, 1)).max()


SYNTHETIC = [
    name for name in GROUP_OF if GROUP_OF[name] in ("main", "other") and name != "aiyagari"
]


@pytest.mark.parametrize("temperature", [0, 1e-3, 0.1])
@pytest.mark.parametrize("name", SYNTHETIC)
def test_every_kind_of_model_is_solved_in_few_steps(name, temperature):
    workload = workloads.make(name, 0.1)
    solution = gsovi.solve(workload.mdp(), temperature=temperature)
    assert solution.converged and solution.iterations < 120
    assert bellman_residual(workload, solution.value, temperature) < 2e-6 * (1 - workload.discount)


def test_it_converges_when_krylov_steps_are_useless(monkeypatch):
    calls = []
    monkeypatch.setattr(
        iterative, "bicgstab", lambda A, b, *_, **__: (calls.append(1) or b * np.nan, 1)
    )
    assert gsovi.solve(gsovi.MDP(*workloads.clusters(4000))).converged
    assert calls


def sparse_systems():
    S, rng = 400, np.random.default_rng(0)
    line, order = workloads.queue(S).P[0], rng.permutation(S)
    plane, anywhere = workloads.grid(S).P[0].tolil(), workloads.garnet(S).P[0]
    hubs = plane * 0.9
    hubs[:, 7] = hubs[:, 7].toarray() + 0.1
    hubs[11] = np.full(S, 1 / S)
    ring = sparse.eye_array(S, k=1) + sparse.eye_array(S, k=1 - S)
    restart = workloads.replacement(S).P
    yield from (line, line[order][:, order], plane, anywhere, hubs, ring, sum(restart) / 2)
    yield sparse.csr_array((S, S))
    yield workloads.garnet(5000).P[0]  # too much fill to factor


@pytest.mark.parametrize("matrix", list(sparse_systems()))
def test_each_way_of_solving_a_sparse_system(matrix):
    M = 0.99 * sparse.csr_array(matrix)
    x = np.random.default_rng(1).normal(size=M.shape[0])
    assert solve_shifted(M, x - M @ x) == pytest.approx(x, abs=1e-10)


def test_a_factor_that_would_not_fit_is_never_started(monkeypatch):
    monkeypatch.setattr(memory, "memory", lambda: 1e8)
    monkeypatch.setattr(linear, "splu", None)
    monkeypatch.setattr(linear, "lgmres", lambda system, b, **_: (0 * b + 1, 1))
    mdp = workloads.garnet(20_000).mdp()
    with pytest.raises(ValueError, match="LU factorisation.*20000 states takes .* GB"):
        after(1, gsovi.second_order_value_iteration(mdp, mdp.rewards))
    assert gsovi.solve(mdp).converged


def peak_over_input(model, temperature=0):
    tracemalloc.start()
    solution = gsovi.solve(model.mdp(), temperature=temperature)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.converged and workloads.size_of(model) > 5e7
    return peak / workloads.size_of(model)


@pytest.mark.slow
class TestMemory:
    @pytest.mark.parametrize("temperature", [0, 0.1])
    @pytest.mark.parametrize("name", ["garnet", "growth-2000", "epidemic"])
    def test_it_stays_under_twice_the_input(self, name, temperature):
        assert peak_over_input(workloads.make(name), temperature) < 2

    @pytest.mark.parametrize("order", ["C", "F"])
    def test_dense_input_is_copied_once(self, order):
        P, R = random_arrays(S=1000, A=8)
        assert peak_over_input(examples.ByAction(np.asarray(P, order=order), R, 0.9)) < 1.5

    @pytest.mark.parametrize("order", ["C", "F"])
    def test_mostly_zero_input_is_never_copied_whole(self, order):
        model = examples.aiyagari(130)
        assert peak_over_input(model._replace(P=np.asarray(model.P, order=order))) < 1 / 3

    def test_unavailable_actions_cost_no_second_copy(self):
        model = workloads.garnet(100_000)
        model.R[::2, 1:5] = -np.inf
        assert peak_over_input(model) < 2
        assert bellman_residual(model, gsovi.solve(model.mdp()).value, 0) < 2e-9

    def test_nor_does_the_look_at_the_other_layout(self):
        P, R = random_arrays(S=190, A=190)
        tracemalloc.start()
        with pytest.raises(ValueError, match="layout"):
            gsovi.MDP(P, R, 0.9)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2 * P.nbytes

    def test_work_follows_the_pairs_and_not_the_table(self):
        S = 200_000  # the (S, A) table would take 320 GB
        states = np.repeat(np.arange(S), 2)
        actions = (states + np.tile([0, 1], S)) % S
        P = examples.moves(actions[:, None], 1.0, S)
        mdp = gsovi.MDP.from_pairs(P, 1.0 * (actions != states), 0.5, states, actions)
        solution = gsovi.solve(mdp)
        assert solution.value == pytest.approx(2) and "200000 actions" in str(solution)
        assert (solution.policy == (np.arange(S) + 1) % S).all()


@pytest.mark.parametrize("name", examples.__all__)
def test_each_example_against_policy_iteration_written_out(name):
    size = {"maze": 8, "inventory": 12, "savings": 12}.get(name, 30)
    model = getattr(examples, name)(size)
    mdp = model.mdp()
    P = np.array([sparse.csr_array(mdp.transitions(a)).toarray() for a in range(mdp.n_actions)])
    if isinstance(model, examples.ByPair):
        assert P[model.actions, model.states] == pytest.approx(model.P.toarray())
    R, states = mdp.rewards, np.arange(mdp.n_states)
    policy = R.argmax(axis=1)
    for _ in range(40):
        v = np.linalg.solve(np.eye(len(R)) - mdp.discount * P[policy, states], R[states, policy])
        policy = (R + mdp.discount * (P @ v).T).argmax(axis=1)
    assert gsovi.solve(mdp).value == pytest.approx(v, abs=1e-6)


def test_growth_approaches_its_closed_form():
    capital, ab = np.linspace(1e-6, 2, 500), 0.65 * 0.95
    exact = (math.log(1 - ab) + math.log(ab) * ab / (1 - ab)) / 0.05
    exact += 0.65 / (1 - ab) * np.log(capital)
    assert gsovi.solve(examples.growth().mdp()).value[1:] == pytest.approx(exact[1:], abs=0.02)


def test_a_maze_takes_few_factorisations(monkeypatch):
    calls, factor = [], linear.splu
    monkeypatch.setattr(linear, "splu", lambda *a, **k: calls.append(1) or factor(*a, **k))
    assert gsovi.solve(examples.maze().mdp()).converged and len(calls) < 5


def test_a_solution_is_still_a_plain_record():
    solution = gsovi.solve(examples.growth(20).mdp())
    twin, fields = pickle.loads(pickle.dumps(solution)), dataclasses.asdict(solution)
    assert list(fields)[:4] == ["value", "policy", "q", "probabilities"]
    assert (twin.q == fields["q"]).all() and twin.q is twin.q and twin.q.shape == (20, 15)
    assert "20 states and 15 actions" in str(twin)  # also once q has been read
    assert (gsovi.Solution(**fields).probabilities.argmax(axis=1) == solution.policy).all()


@pytest.mark.parametrize(("max_iter", "status"), [(None, "converged"), (1, "unknown")])
def test_a_solution_can_be_built_without_a_status(max_iter, status):
    fields = vars(quietly(examples.growth(20).mdp(), max_iter=max_iter))
    del fields["status"]
    assert len(fields) == 8
    assert gsovi.Solution(*fields.values()).status == status


@pytest.mark.parametrize("duplicate", [lambda x: x, copy.copy, copy.deepcopy])
def test_its_variables_are_its_fields_and_can_be_saved(duplicate, tmp_path):
    mdp = examples.growth(20).mdp()
    variables = vars(duplicate(gsovi.solve(mdp)))
    assert list(variables) == list(gsovi.Solution.__annotations__)
    savemat(tmp_path / "solution.mat", variables)
    loaded = loadmat(tmp_path / "solution.mat")
    assert (loaded["q"] == gsovi.solve(mdp).q).all()
    assert (loaded["probabilities"].argmax(axis=1) == variables["policy"]).all()


def test_printing_or_pickling_a_solution_makes_no_table():
    mdp = gsovi.MDP.from_pairs(np.eye(2), [0, 1], 0.5, [0, 1], [0, 10**6])
    solution = gsovi.solve(mdp)
    assert "1000001 actions" in str(solution)
    assert len(pickle.dumps(solution)) < 10**4


@pytest.mark.parametrize("seed", range(4))
def test_ties_between_many_closed_classes_do_not_make_the_policy_circle(seed):
    rng, S = np.random.default_rng(seed), 3000
    own_class = np.arange(S)[:, None] // 4 * 4
    moves = [
        (own_class + rng.integers(4, size=(S, 2)), rng.dirichlet([0.1, 0.1], S)) for _ in range(6)
    ]
    P = [examples.moves(*move, S) for move in moves]
    solution = gsovi.solve(gsovi.MDP(P, rng.integers(3, size=(S, 6)), 0.9999), max_iter=60)
    assert solution.converged


def test_a_path_with_no_chance_in_it_takes_one_step():
    """Around a ring with one reward, the state k moves before it is worth γᵏ / (1 - γˢ)."""
    S = 1000
    ring = sparse.eye_array(S, k=-1) + sparse.eye_array(S, k=S - 1)
    solution = gsovi.solve(gsovi.MDP([ring], np.eye(S)[0], 0.999), tol=1e-9)
    assert solution.value == pytest.approx(0.999 ** np.arange(S) / (1 - 0.999**S), abs=1e-9)
    assert solution.iterations == 2  # the second only certifies


@pytest.mark.parametrize("discount", [0.9, 0.99, 0.994])
def test_newtons_step_is_exact_where_iterating_for_it_is_slow(discount):
    """Rare jumps would fill in a factor, and on a ring a Krylov method is as slow as sweeps."""
    S, rng = 1200, np.random.default_rng(0)
    targets = np.column_stack([np.roll(np.arange(S), 1), rng.integers(S, size=(S, 3))])
    P, R = examples.moves(targets, [1 - 3e-6, 1e-6, 1e-6, 1e-6], S), rng.normal(size=(S, 1))
    q = after(1, gsovi.second_order_value_iteration(gsovi.MDP([P], R, discount), R))
    assert q == pytest.approx(np.linalg.solve(np.eye(S) - discount * P.toarray(), R), abs=1e-10)


def ring_with_jumps(S, discount):
    return workloads.ring_with_jumps(S)._replace(discount=discount)


@pytest.fixture
def products(monkeypatch):
    """How many products BiCGSTAB and the sweeps take."""
    counts = Counter()

    def count(name):
        method = getattr(iterative, name)

        def counted(M, *arguments):
            def product(x):
                counts[name] += 1
                return M @ x

            return method(LinearOperator(M.shape, product, dtype=float), *arguments)

        monkeypatch.setattr(iterative, name, counted)

    count("krylov")
    count("sweep")
    return counts


@pytest.mark.parametrize(("S", "discount"), [(2000, 0.99), (2000, 0.999), (6000, 0.99)])
def test_bicgstab_gets_little_where_it_keeps_losing_to_sweeps(S, discount, products):
    ring = ring_with_jumps(S, discount)
    solution = gsovi.solve(ring.mdp())
    assert bellman_residual(ring, solution.value, 0) < 2e-6 * (1 - discount)
    assert 0 < products["krylov"] < products["sweep"] / 8


def test_it_gets_its_budget_back_once_it_wins(products):
    """On 300 clusters its first, short tries lose. Sweeps alone take over 10,000 products."""
    rng, S = np.random.default_rng(0), 3000
    start = np.arange(S)[:, None] // 10 * 10
    targets = [np.c_[start + rng.integers(10, size=(S, 3)), rng.permutation(S)] for _ in range(3)]
    P = [examples.moves(to, [0.333, 0.333, 0.333, 0.001], S) for to in targets]
    assert gsovi.solve(gsovi.MDP(P, rng.random((S, 3)) + start / S, 0.999)).converged
    assert products.total() < 2500


@pytest.mark.parametrize(("ruin", "refined"), [(0, False), (-1e20, True)])
def test_a_dear_factor_refines_only_what_is_worth_it(ruin, refined, monkeypatch):
    """The first state stands apart from the ring, so its value must not spill into the others."""
    calls = []
    monkeypatch.setattr(refine, "solve_shifted", lambda *a: calls.append(1) or solve_shifted(*a))
    P, R, discount = ring_with_jumps(3000, 0.9)
    P = [sparse.block_diag([[[1]], matrix]) for matrix in P]
    value = quietly(gsovi.MDP(P, np.vstack([[ruin, ruin], R]), discount), tol=0).value
    assert bellman_residual(ring_with_jumps(3000, 0.9), value[1:], 0) < 1e-7
    assert bool(calls) == refined
