"""Make-to-order, one cell at a time, at a spot rate of 1."""

import time

import numba
import numpy as np
import quantecon
from scipy import sparse

TOLERANCE = 1e-9
MOST_STATES = 2**16


@numba.njit(fastmath=True, inline="always")
def wait_or_ship(d, g, support, pmf, gain, discount):
    """Fills g with what waiting saves, and returns the level."""
    g[:support] = gain
    for w in range(min(len(pmf), support)):
        weight, ahead = discount * pmf[w], d[w:support]
        for x in range(support - w):
            g[x] += weight * ahead[x]
    level = 0
    while level < support and g[level] > 1e-12:
        level += 1
    return level


@numba.njit(fastmath=True, inline="always")
def arrivals_cost(d, support, tail, mean):
    for k in range(min(len(tail), support)):
        mean -= d[k] * tail[k]
    return mean


@numba.njit(fastmath=True)
def savings_recursion(waiting, capacity, interval, pmf, discount):
    """Each cell on its own support. Returns the costs, and the states that each needed."""
    tail = 1 - np.cumsum(pmf)
    mean = tail.sum()
    d, g, before = np.zeros(MOST_STATES), np.zeros(MOST_STATES), np.zeros(MOST_STATES)
    costs, states = np.empty(len(waiting)), np.empty(len(waiting), np.int64)
    for cell in range(len(waiting)):
        support, gap, cost = capacity[cell], 1.0, 0.0
        d[:support] = 1
        while gap > TOLERANCE:
            known, cost = support, 0.0
            before[:known] = d[:known]
            for phase in range(interval[cell] - 1, -1, -1):
                cost = discount * (cost + arrivals_cost(d, support, tail, mean))
                level = wait_or_ship(d, g, support, pmf, 1 - waiting[cell] - discount, discount)
                shift = capacity[cell] if phase == 0 else 0
                support = shift + level
                d[:shift] = 1
                for x in range(level):
                    d[shift + x] = g[x]
            gap = 0.0
            for x in range(support):
                gap = max(gap, d[x] - before[x] if x < known else d[x])
        costs[cell], states[cell] = cost / (1 - discount ** interval[cell]), support + 1
    return costs, states


@numba.njit(fastmath=True)
def finite_recursion(waiting, capacities, pmf, discount):
    tail = 1 - np.cumsum(pmf)
    mean, d, g = tail.sum(), np.zeros(MOST_STATES), np.zeros(MOST_STATES)
    costs, levels = np.zeros(len(waiting)), np.zeros(capacities.shape)
    for cell in range(len(waiting)):
        support = capacities[cell, -1]
        d[:support] = 1
        for period in range(capacities.shape[1] - 2, -1, -1):
            costs[cell] = discount * (costs[cell] + arrivals_cost(d, support, tail, mean))
            level = wait_or_ship(d, g, support, pmf, 1 - waiting[cell] - discount, discount)
            shift = capacities[cell, period]
            support, levels[cell, period] = shift + level, level
            d[:shift] = 1
            for x in range(level):
                d[shift + x] = g[x]
    return costs, levels


@numba.njit(fastmath=True)
def value_iteration(waiting, capacity, interval, pmf, discount, size):
    """What a good engineer writes without the theory: values, a running minimum, a span stop and one box."""
    values, extended, keeping = np.zeros(size), np.zeros(size + len(pmf)), np.zeros(size)
    while True:
        before = values.copy()
        for phase in range(interval - 1, -1, -1):
            extended[:size] = values
            for k in range(len(pmf)):
                extended[size + k] = values[-1] + k + 1
            keeping[:] = waiting * np.arange(size)
            for w in range(len(pmf)):
                weight, ahead = discount * pmf[w], extended[w : w + size]
                for x in range(size):
                    keeping[x] += weight * ahead[x]
            shift, best = (capacity if phase == 0 else 0), np.inf
            values[:shift] = keeping[0]
            for x in range(size - shift):
                best = min(best + 1, keeping[x])
                values[x + shift] = best
        change = values - before
        if change.max() - change.min() < TOLERANCE:
            return values[0] + change.mean() * discount**interval / (1 - discount**interval)


def policy_iteration(states, actions, costs, successors, pmf, discount):
    """QuantEcon on (phase, state), given each phase's costs. Returns phase 0's values and the seconds of the solve.

    `successors` is (action, demand). Building the model is left out of the time.
    """
    size, interval = len(successors), len(costs)
    entries = np.tile(pmf, size), (np.repeat(np.arange(size), len(pmf)), successors.ravel())
    moves = sparse.csr_matrix(entries, (size, size))[actions]
    moves.eliminate_zeros()
    transitions = sparse.kron(np.roll(np.eye(interval), 1, 1), moves, "csr")
    all_states = np.concatenate([states + phase * size for phase in range(interval)])
    model = quantecon.markov.DiscreteDP(
        -np.concatenate(costs), transitions, discount, all_states, np.tile(actions, interval)
    )
    start = time.perf_counter()
    values = model.solve("policy_iteration").v
    return -values[:size], time.perf_counter() - start


def quantecon_cost(waiting, capacity, interval, pmf, discount, size):
    x, y = np.tril_indices(size)
    reached = np.arange(size)[:, None] + np.arange(len(pmf))
    successors = np.minimum(reached, size - 1)
    # Orders past the box go by spot. Dropped for free, they would make waiting at the edge look cheap.
    keeping = waiting * y + discount * ((reached - successors) @ pmf)[y]
    costs = [np.maximum(x - y - capacity * (phase == 0), 0) + keeping for phase in range(interval)]
    values, seconds = policy_iteration(x, y, costs, successors, pmf, discount)
    return values[0], seconds
