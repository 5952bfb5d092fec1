"""Models that people solve, each in the arrays in which its own users hold it.

`examples.growth().mdp()` is the model, ready for `gsovi.solve`. The definitions and parameters
are those of the source that each function names; "ours" marks a choice that it does not make.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from gsovi.model.arrays import Array, Index
from gsovi.model.mdp import MDP

__all__: list[str] = []  # the functions that are marked @_example

Function = TypeVar("Function", bound=Callable)

UP, RIGHT, DOWN, LEFT = 0, 1, 2, 3  # the actions on a square of cells
OPPOSITE = {UP: DOWN, RIGHT: LEFT, DOWN: UP, LEFT: RIGHT}
SIDEWAYS = {UP: (RIGHT, LEFT), RIGHT: (DOWN, UP), DOWN: (LEFT, RIGHT), LEFT: (UP, DOWN)}


class ByAction(NamedTuple):
    """pymdptoolbox's form: P is (A, S, S) or A sparse matrices, and R is (S, A)."""

    P: Array | list[sparse.csr_matrix]
    R: Array
    discount: float

    def mdp(self) -> MDP:
        return MDP(self.P, self.R, self.discount, layout="ass")


class ByState(NamedTuple):
    """QuantEcon's product form: P is a dense (S, A, S), and R is (S, A) with -inf if infeasible."""

    P: Array
    R: Array
    discount: float

    def mdp(self) -> MDP:
        return MDP(self.P, self.R, self.discount, layout="sas")


class ByPair(NamedTuple):
    """QuantEcon's state-action pairs: P is a sparse (L, S), and the rest are (L,)."""

    P: sparse.csr_matrix
    R: Array
    discount: float
    states: Index
    actions: Index

    def mdp(self) -> MDP:
        return MDP.from_pairs(self.P, self.R, self.discount, self.states, self.actions)


def _example(function: Function) -> Function:
    """Export a model from this module."""
    __all__.append(function.__name__)
    return function


@_example
def growth(n: int = 500) -> ByPair:
    """Optimal growth, from QuantEcon's lecture on discrete state dynamic programming.

    The state is the capital, on a grid of n points. The action is the next period's capital, and
    the rest of the output is consumed.
    """
    capital_share = 0.65
    least_capital, most_capital = 1e-6, 2

    capital = np.linspace(least_capital, most_capital, n)
    output = capital[:, None, None] ** capital_share
    consumption = output - capital
    no_shocks = np.ones((1, 1))
    return _choose_next(_utility(consumption), no_shocks, discount=0.95)


@_example
def aiyagari(n: int = 200) -> ByState:
    """A household that saves against unemployment, from QuantEcon's lecture on Aiyagari's model.

    The state is its assets, on a grid of n points, and whether its productivity is low or high.
    The action is the next period's assets.
    """
    wage = 0.956
    gross_interest = 1.03
    least_assets, most_assets = 1e-10, 20
    productivity = np.array([0.1, 1.0])
    productivity_chain = np.array([[0.9, 0.1], [0.1, 0.9]])

    assets = np.linspace(least_assets, most_assets, n)
    cash = wage * productivity + gross_interest * assets[:, None]
    consumption = cash.reshape(-1, 1) - assets

    P = np.zeros((n, 2, n, n, 2))  # assets, productivity, action, next assets, next productivity
    chosen = np.arange(n)
    P[:, :, chosen, chosen] = productivity_chain[:, None]
    n_states = cash.size
    return ByState(P=P.reshape(n_states, n, n_states), R=_utility(consumption), discount=0.96)


@_example
def savings(n: int = 200, n_income: int = 5) -> ByPair:
    """Saving a random income, from the code of Sargent and Stachurski's Dynamic Programming.

    The state is the wealth, on a grid of n points, and one of `n_income` incomes. The action is
    the next period's wealth.
    """
    gross_interest = 1.01
    risk_aversion = 2.5
    least_wealth, most_wealth = 0.01, 20
    persistence = 0.9  # of the log of income
    shock_size = 0.1  # the standard deviation of its shocks
    fresh_share = 0.19  # of its variance, that which the latest shock makes: 1 - persistence²

    # Tauchen's method: a grid over three standard deviations, and each income goes to the nearest.
    log_income = np.linspace(-3, 3, n_income) * shock_size / fresh_share**0.5
    midpoints = (log_income[1:] + log_income[:-1]) / 2
    edges = np.r_[-np.inf, midpoints, np.inf]
    expected = persistence * log_income[:, None]
    chance_below_edge = special.ndtr((edges - expected) / shock_size)
    income_chain = np.diff(chance_below_edge, axis=1)

    wealth = np.linspace(least_wealth, most_wealth, n)
    cash = wealth[:, None] + np.exp(log_income)
    consumption = cash[:, :, None] - wealth / gross_interest
    return _choose_next(_utility(consumption, risk_aversion), income_chain, discount=0.98)


@_example
def inventory(capacity: int = 40) -> ByState:
    """Ordering stock under a geometric demand, from the code of the same book.

    The state is the stock, from 0 to `capacity`. The action is the size of an order, which
    arrives after the period's sales. Each unit that is sold earns 1.
    """
    unit_cost = 0.2
    cost_of_ordering = 2
    chance_of_no_more, chance_of_more = 0.6, 0.4  # after each unit of demand
    demand = np.arange(101)  # more is too rare to count

    levels = capacity + 1
    stock = orders = np.arange(levels)
    chances = chance_of_no_more * chance_of_more**demand
    sales = np.minimum(stock[:, None], demand)
    revenue = sales @ chances
    R = revenue[:, None] - unit_cost * orders
    R[:, 1:] -= cost_of_ordering
    R[stock[:, None] + orders > capacity] = -np.inf

    P = np.zeros((levels, levels, levels))
    for held, order in np.argwhere(np.isfinite(R)):
        next_stock = held - sales[held] + order  # for each demand
        P[held, order] = np.bincount(next_stock, weights=chances, minlength=levels)
    return ByState(P=P, R=R, discount=0.98)


@_example
def bus_engine(n: int = 175) -> ByAction:
    """Replacing a bus's engine: Rust's (1987) model, as in the Zurcher code used to teach it.

    The state is the engine's mileage, in n bands. Action 0 keeps the engine, and 1 replaces it.
    """
    upkeep_per_band = 0.00245569
    replacement_cost = 11.7257
    bands_driven = [0, 1, 2, 3, 4]  # in one period
    chances = [0.0937, 0.4475, 0.4459, 0.0127, 0.0002]

    mileage = np.arange(n)
    next_mileage = along_line(n, bands_driven)
    keep = moves(next_mileage, chances).toarray()
    replace = np.tile(keep[0], (n, 1))  # from any state, it drives on as a new engine does
    R = np.column_stack([-upkeep_per_band * mileage, np.full(n, -replacement_cost)])
    return ByAction(P=np.array([keep, replace]), R=R, discount=0.9999)


@_example
def maze(n: int = 100, discount: float = 0.999, seed: int = 0) -> ByAction:
    """Ours: a depth-first maze of n × n cells. A step costs 1, and slips sideways 1 time in 5.

    The state is the cell, and the actions are up, right, down and left. The last cell is the goal.
    """
    leads_to = _dig_maze(n, seed)
    goal = len(leads_to) - 1
    leads_to[goal] = goal
    R = np.full(leads_to.shape, -1.0)
    R[goal] = 0
    return ByAction(P=slippery_moves(leads_to), R=R, discount=discount)


@_example
def epidemic(n: int = 5000, width: int = 100) -> ByPair:
    """Distancing and hygiene against an infection: madupite's example. The state is the healthy.

    Of n people, the others are ill, and recover within the period. An action is one of 4 levels of
    distancing with one of 5 of hygiene. Only `width` counts of new cases are kept, around the mean.
    """
    n_actions, hygiene_levels = 20, 5
    hygiene_cost = np.array([0, 1, 5, 6, 9])
    hygiene_quality = np.array([1, 0.7, 0.5, 0.4, 0.05])  # of life
    risk_per_contact = np.array([0.25, 0.125, 0.08, 0.05, 0.03])
    distancing_cost = np.array([0, 1, 10, 30])
    distancing_quality = np.array([1, 0.9, 0.5, 0.1])
    contact_rate = np.array([0.2, 0.16, 0.1, 0.01])
    weight_of_quality, weight_of_cost, weight_of_illness = 20, 5, 0.05
    crowding = 1.1  # the burden of illness grows a little faster than the number who are ill

    # From here on, each array has an entry for each state-action pair.
    n_states = n + 1
    healthy, actions = np.divmod(np.arange(n_states * n_actions), n_actions)
    distancing, hygiene = np.divmod(actions, hygiene_levels)
    ill = n - healthy

    cost = hygiene_cost[hygiene] + distancing_cost[distancing]
    quality = hygiene_quality[hygiene] * distancing_quality[distancing]
    R = weight_of_quality * quality - weight_of_cost * cost - weight_of_illness * ill**crowding

    exposure = ill * risk_per_contact[hygiene] * contact_rate[distancing]
    chance_of_infection = -np.expm1(-exposure)
    cases, chances = _cut_binomial(healthy[:, None], chance_of_infection[:, None], width)
    next_healthy = np.maximum(n - cases, 0)
    P = moves(next_healthy, chances, n_states)
    return ByPair(P=P, R=R, discount=0.99, states=healthy, actions=actions)


@_example
def forest(n: int = 100_000, discount: float = 0.96) -> ByAction:
    """When to cut a forest that may burn, as pymdptoolbox's `example.forest` defines it.

    The state is its age, from 0 to n - 1. Action 0 waits, and 1 cuts. Fire also sets the age to 0.
    """
    chance_of_fire, chance_of_growth = 0.1, 0.9
    timber = 1
    old_wildlife, old_timber = 4, 2  # the rewards of waiting and of cutting at the greatest age

    R = np.zeros((n, 2))
    R[1:, 1] = timber
    R[-1] = old_wildlife, old_timber

    older = along_line(n, steps=[1])
    bare = np.zeros((n, 1), dtype=int)
    wait = moves(np.column_stack([bare, older]), [chance_of_fire, chance_of_growth])
    cut = moves(bare, 1.0)
    return ByAction(P=[wait, cut], R=R, discount=discount)


@_example
def river(n: int = 200, discount: float = 0.999) -> ByAction:
    """Swimming upstream: Strehl and Littman's RiverSwim, with the psrl package's odds and rewards.

    The state is one of n places along a river. Action 0 drifts down, and earns a crumb at the
    bottom. Action 1 swims against the current, and earns far more at the top. Ours: n and discount.
    """
    crumb, prize = 0.005, 1
    in_midstream = [0.05, 0.6, 0.35]  # a swimmer's chances of going down, staying and going up
    at_the_bottom = [0, 0.4, 0.6]
    at_the_top = [0.4, 0.6, 0]

    R = np.zeros((n, 2))
    R[0, 0] = crumb
    R[-1, 1] = prize

    chances = np.tile(in_midstream, (n, 1))
    chances[0] = at_the_bottom
    chances[-1] = at_the_top
    drift = moves(along_line(n, steps=[-1]), 1.0)
    swim = moves(along_line(n, steps=[-1, 0, 1]), chances)
    return ByAction(P=[drift, swim], R=R, discount=discount)


@_example
def queue(n: int = 200) -> ByAction:
    """Ours: choosing one of 4 service rates for a queue. Waiting and speed both cost.

    The state is its length, from 0 to n - 1. In a period one customer leaves, or one arrives, or
    neither.
    """
    arrival = 0.3
    service_rates = np.linspace(0.1, 0.6, 4)
    cost_of_speed = 5

    next_length = along_line(n, steps=[-1, 0, 1])
    P = [moves(next_length, [rate, 1 - rate - arrival, arrival]) for rate in service_rates]
    cost = np.arange(n)[:, None] / n + cost_of_speed * service_rates**2
    return ByAction(P=P, R=-cost, discount=0.999)


def moves(targets: Index, odds: ArrayLike, n_states: int | None = None) -> sparse.csr_matrix:
    """The matrix whose row i leads to targets[i, k] with probability odds[k], or odds[i, k].

    It is square unless `n_states` is given.
    """
    n_rows, per_row = targets.shape
    data = np.full(targets.shape, odds, dtype=float).ravel()
    row_starts = np.arange(n_rows + 1) * per_row
    shape = n_rows, n_states or n_rows
    matrix = sparse.csr_matrix((data, targets.flatten(), row_starts), shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.copy()  # drops the room that those two left


def along_line(n: int, steps: list[int]) -> Index:
    """For each of n places in a line: where each step leads. It stops at either end."""
    return np.clip(np.arange(n)[:, None] + steps, 0, n - 1)


def neighbours_in_square(side: int) -> Index:
    """For each cell, row by row: the one above, right, below and left of it. At an edge, itself."""
    row, column = np.divmod(np.arange(side * side), side)
    next_row = along_line(side, steps=[-1, 0, 1, 0])[row]
    next_column = along_line(side, steps=[0, 1, 0, -1])[column]
    return next_row * side + next_column


def slippery_moves(leads_to: Index) -> list[sparse.csr_matrix]:
    """A matrix for each way. A step goes to leads_to[cell, way], unless it slips to either side."""
    ahead, aside = 0.8, 0.1
    return [
        moves(leads_to[:, [way, right, left]], [ahead, aside, aside])
        for way, (right, left) in SIDEWAYS.items()
    ]


def _dig_maze(side: int, seed: int) -> Index:
    """Where each way leads from each cell. Into a wall, it leads back to that cell."""
    rng = np.random.default_rng(seed)
    neighbours = neighbours_in_square(side)
    cells = np.arange(side * side)
    leads_to = np.tile(cells[:, None], 4)  # walls all round
    unvisited = cells > 0
    path = [0]
    while path:
        here = path[-1]
        open_ways = np.flatnonzero(unvisited[neighbours[here]])
        if not open_ways.size:
            path.pop()  # a dead end, so go back
            continue
        way = open_ways[rng.integers(open_ways.size)]
        there = neighbours[here, way]
        leads_to[here, way] = there
        leads_to[there, OPPOSITE[way]] = here
        unvisited[there] = False
        path.append(there)
    return leads_to


def _cut_binomial(trials: Index, chance: Array, width: int) -> tuple[Index, Array]:
    """For each row, `width` counts of successes around the mean, and their probabilities."""
    from scipy import stats  # which is slow to import, and serves only this model

    mean = trials * chance
    half_width = width // 2
    fewest = np.maximum(mean - half_width, 0).astype(int)
    most = mean + half_width - 1
    successes = fewest + np.arange(width)
    weights = np.where(successes <= most, stats.binom.pmf(successes, trials, chance), 0)
    return successes, weights / weights.sum(axis=1, keepdims=True)


def _choose_next(reward: Array, shock_chain: Array, discount: float) -> ByPair:
    """A state is (x, shock), and the action is the next x. `reward` is (x, shock, next x)."""
    n, n_shocks, _ = reward.shape
    by_state = reward.reshape(-1, n)
    states, actions = np.nonzero(by_state > -np.inf)
    R = by_state[states, actions]
    shocks = states % n_shocks
    next_states = actions[:, None] * n_shocks + np.arange(n_shocks)
    P = moves(next_states, shock_chain[shocks], n * n_shocks)
    return ByPair(P=P, R=R, discount=discount, states=states, actions=actions)


def _utility(consumption: Array, risk_aversion: float = 1.0) -> Array:
    """Utility with constant relative risk aversion, or -inf where nothing is left to consume."""
    feasible = consumption > 0
    positive = np.where(feasible, consumption, 1)  # so that NumPy has nothing to warn of
    power = 1 - risk_aversion
    utility = np.log(positive) if power == 0 else positive**power / power
    return np.where(feasible, utility, -np.inf)
