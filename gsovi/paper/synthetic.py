"""The benchmark's synthetic models, each with about S states.

Each has another structure, as a guard against tuning the solver to the models in `gsovi.examples`.
The exceptions are that module's own: two rivers with a longer horizon, and Aiyagari's as pairs.
"""

from itertools import product

import numpy as np
from scipy import sparse

from gsovi.examples import (
    DOWN,
    LEFT,
    RIGHT,
    UP,
    ByAction,
    ByPair,
    aiyagari,
    along_line,
    moves,
    neighbours_in_square,
    river,
    slippery_moves,
)
from gsovi.paper.random_mdps import draw_arrays, stream_of

SEED = 0  # every entrant must meet the same model


def dense(S: int) -> ByAction:
    """The paper's generator, in which every state leads to every other."""
    P, R = draw_arrays(stream_of(k=0), S, A=10)
    return ByAction(P=P, R=R, discount=0.99)


def garnet(S: int) -> ByAction:
    """Each of 10 actions leads to 5 random states, with Dirichlet weights."""
    n_actions, branching = 10, 5

    rng = np.random.default_rng(SEED)
    P = []
    for _ in range(n_actions):
        targets = rng.integers(S, size=(S, branching))
        chances = rng.dirichlet(np.ones(branching), S)
        P.append(moves(targets, chances))
    return ByAction(P=P, R=rng.random((S, n_actions)), discount=0.999)


def grid(S: int) -> ByAction:
    """A square grid with random costs and an absorbing corner. Moves slip sideways.

    The state is the cell, and the actions are up, right, down and left.
    """
    least_cost, most_cost = 0.5, 1.5

    leads_to = neighbours_in_square(side=round(S**0.5))
    corner = len(leads_to) - 1
    leads_to[corner] = corner
    R = -np.random.default_rng(SEED).uniform(least_cost, most_cost, leads_to.shape)
    R[corner] = 0
    return ByAction(P=slippery_moves(leads_to), R=R, discount=0.999)


def queue(S: int) -> ByAction:
    """Choose one of 8 service rates for a queue. Waiting and speed both cost.

    The state is the queue's length. In a period one customer leaves, or one arrives, or neither.
    """
    arrival, no_arrival = 0.3, 0.7
    service_rates = np.linspace(0.1, 0.6, 8)
    cost_when_full = 10

    length = np.arange(S)[:, None]
    next_length = along_line(S, steps=[-1, 0, 1])
    P = [moves(next_length, [service, no_arrival - service, arrival]) for service in service_rates]
    cost = cost_when_full * length / S + service_rates**2
    return ByAction(P=P, R=-cost, discount=0.9999)


def aiyagari_pairs(n: int) -> ByPair:
    """Aiyagari's household as sparse pairs, which suits QuantEcon far better than a dense array."""
    P, R, discount = aiyagari(n)
    available = np.isfinite(R)
    states, actions = np.nonzero(available)
    rows = sparse.csr_matrix(P[available])
    return ByPair(P=rows, R=R[available], discount=discount, states=states, actions=actions)


def long_river(S: int) -> ByAction:
    """The river of `gsovi.examples`, on which policy iteration wins one state in each step."""
    return river(S, discount=0.9999)


def swapped_river(S: int) -> ByAction:
    """The same with its two actions swapped, so that the first of tied actions is the best."""
    P, R, discount = long_river(S)
    return ByAction(P=P[::-1], R=R[:, ::-1].copy(), discount=discount)


def replacement(S: int) -> ByAction:
    """A machine wears by 0 to 2 levels a period, and can be replaced.

    The state is its wear. Action 0 keeps it, and 1 replaces it.
    """
    added_wear = [0, 1, 2]
    chances = [0.35, 0.6, 0.05]
    upkeep_when_worn_out = 5
    replacement_cost = 100

    wear = np.arange(S)
    next_wear = along_line(S, added_wear)
    keep = moves(next_wear, chances)
    replace = moves(np.tile(next_wear[0], (S, 1)), chances)  # it wears as a new machine does
    R = np.column_stack([-upkeep_when_worn_out * wear / S, np.full(S, -replacement_cost)])
    return ByAction(P=[keep, replace], R=R, discount=0.9999)


def clusters(S: int) -> ByAction:
    """20 garnets with different rewards, and a rare move between them."""
    n_clusters, n_actions, branching = 20, 5, 4
    chance_inside, chance_anywhere = 0.999, 0.001

    size = max(S // n_clusters, 1)
    n_states = n_clusters * size
    cluster_start = np.arange(n_states)[:, None] // size * size  # for each state
    chances = [chance_inside / branching] * branching + [chance_anywhere]

    rng = np.random.default_rng(SEED)
    P = []
    for _ in range(n_actions):
        inside = cluster_start + rng.integers(size, size=(n_states, branching))
        anywhere = rng.permutation(n_states)
        P.append(moves(np.column_stack([inside, anywhere]), chances))
    R = rng.random((n_states, n_actions)) + cluster_start / n_states
    return ByAction(P=P, R=R, discount=0.999)


def tandem(S: int) -> ByAction:
    """Two queues in a row, each with a slow and a fast server.

    The state is their two lengths: the row and the column of a cell in a square. The action
    chooses both servers. In a period a customer arrives, is handed on or leaves, or none does.
    """
    arrival, no_arrival = 0.28, 0.72
    service_rates = 0.2, 0.35
    second_wait_weight = 2  # against a wait in the first queue
    waits_per_unit_cost = 100
    cost_of_speed = 20

    side = round(S**0.5)
    neighbours = neighbours_in_square(side)
    state = np.arange(side * side)
    first_length, second_length = np.divmod(state, side)
    arrived = neighbours[:, DOWN]
    left_the_first = neighbours[:, UP]
    handed_on = np.where(first_length > 0, neighbours[left_the_first, RIGHT], state)
    departed = neighbours[:, LEFT]
    targets = np.column_stack([arrived, handed_on, departed, state])
    waiting_cost = (first_length + second_wait_weight * second_length) / waits_per_unit_cost

    P = []
    costs = []
    for first, second in product(service_rates, service_rates):
        P.append(moves(targets, [arrival, first, second, no_arrival - first - second]))
        costs.append(waiting_cost + cost_of_speed * (first * first + second * second))
    return ByAction(P=P, R=-np.column_stack(costs), discount=0.9995)


def deterministic(S: int) -> ByAction:
    """Each of 4 actions leads to one random state, so every policy ends in cycles."""
    n_actions = 4

    rng = np.random.default_rng(SEED)
    P = [moves(rng.integers(S, size=(S, 1)), 1.0) for _ in range(n_actions)]
    return ByAction(P=P, R=rng.random((S, n_actions)), discount=0.999)


def ring_with_jumps(S: int) -> ByAction:
    """Move one or two places round a ring, and land on a random state once in 1,000 steps."""
    strides = 1, 2
    chances = [0.999, 0.001]

    rng = np.random.default_rng(SEED)
    here = np.arange(S)
    P = []
    for stride in strides:
        targets = np.column_stack([(here + stride) % S, rng.integers(S, size=S)])
        P.append(moves(targets, chances))
    R = rng.random((S, len(strides))) + np.sin(2 * np.pi * here / S)[:, None]
    return ByAction(P=P, R=R, discount=0.999)


def secretary(S: int) -> ByAction:
    """See candidates one by one, and try to hire the best. One who is passed over is gone.

    State 2k is candidate k, and 2k + 1 is the same if no earlier one was better. The last state is
    the end. Action 0 goes on, and 1 hires, which earns the chance of having the best of all.
    """
    n_candidates = S // 2

    end = 2 * n_candidates
    n_states = end + 1
    k, best_so_far = np.divmod(np.arange(n_states), 2)
    following = np.minimum(2 * k[:, None] + [2, 3], end)
    next_is_best = 1 / (k + 2)
    go_on = moves(following, np.column_stack([1 - next_is_best, next_is_best]))
    hire = moves(np.full((n_states, 1), end), 1.0)
    R = np.column_stack([np.zeros(n_states), best_so_far * (k + 1) / n_candidates])
    return ByAction(P=[go_on, hire], R=R, discount=0.999)


def machine_replacement(S: int) -> ByAction:
    """A machine wears by 0 to 2 levels a period, or breaks. It can be repaired or replaced.

    The state is its wear. Action 0 keeps it, 1 tries to halve its wear, and 2 replaces it.
    """
    added_wear = [0, 1, 2, S]
    chances = [0.3, 0.5, 0.19, 0.01]
    repair_works, repair_fails = 0.9, 0.1
    fixed_costs = [0, 8, 40]
    costs_when_broken = [10, 5, 0]

    wear = np.arange(S)[:, None]
    keep = moves(along_line(S, added_wear), chances)
    repair = moves(np.hstack([wear // 2, wear]), [repair_works, repair_fails])
    replace = moves(np.zeros_like(wear), 1.0)
    R = -(wear * costs_when_broken / S + fixed_costs)
    return ByAction(P=[keep, repair, replace], R=R, discount=0.999)
