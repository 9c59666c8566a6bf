"""The stock models' own methods as compiled loops, one cell at a time, with one tier and a constant spot rate.

Arrays run down from a top stock, as in the kernels. Each loop is told a top, and a depth where it needs one, that
just suffices for the cell, which the kernels have to find for themselves.
"""

import numba
import numpy as np

MOST_STATES = 2**12


@numba.njit(fastmath=True, inline="always")
def add_expectation(found, values, support, pmf, discount):
    for w in range(min(len(pmf), support)):
        weight, ahead = discount * pmf[w], values[w:support]
        for z in range(support - w):
            found[z] += weight * ahead[z]


@numba.njit(fastmath=True, inline="always")
def slope_period(excess, found, support, own, top, pmf, tail, discount, spot_bar, contract_bar, capacity):
    """Steps `excess` back a period. Returns its support, its weight on the top's value, and the two levels."""
    weight, reach = 0.0, max(support, top + 1)
    for k in range(min(len(tail), support - 1)):
        weight += excess[k + 1] * tail[k]
    found[:reach] = own[:reach]
    add_expectation(found, excess, support, pmf, discount)
    above_spot = above_contract = 0
    for z in range(reach):
        above_spot += found[z] >= spot_bar - 1e-9
        above_contract += found[z] >= contract_bar - 1e-9
    support = above_spot + capacity
    for z in range(support):
        slope = max(contract_bar, found[z] if z < reach else 0.0)
        excess[z] = min(found[max(z - capacity, 0)], slope) - spot_bar
    return support, weight, top + 1 - above_spot, top + 1 - above_contract


@numba.njit(fastmath=True, inline="always")
def own_costs(own, top, tail, production, holding, backorder, discount, spot):
    """Fills in (h + p) F, and returns what a period adds to the top's value with no excess."""
    mean, left = tail.sum(), 0.0
    own[:] = 0
    for y in range(top + 1):
        below = 1 - tail[y] if y < len(tail) else 1.0
        own[top - y], left = (holding + backorder) * below, left + below * (y < top)
    stage = production * ((1 - discount) * top + discount * mean) + holding * left + backorder * (left - top + mean)
    return stage + discount * spot * mean


@numba.njit(fastmath=True)
def slope_recursion(holding, capacity, interval, tops, pmf, production, backorder, spot, discount):
    tail, count = 1 - np.cumsum(pmf), len(holding)
    excess, found, own, before = np.zeros((4, MOST_STATES))
    costs, levels = np.empty(count), np.full((2, count, interval.max()), np.nan)
    spot_bar = backorder - (1 - discount) * (production + spot)
    for cell in range(count):
        top, support, gap, value = tops[cell], 0, 1.0, 0.0
        stage = own_costs(own[: 4 * top + 256], top, tail, production, holding[cell], backorder, discount, spot)
        while gap > 1e-7:
            known, value = support, 0.0
            before[:known] = excess[:known]
            for phase in range(interval[cell] - 1, -1, -1):
                support, weight, levels[0, cell, phase], levels[1, cell, phase] = slope_period(
                    excess,
                    found,
                    support,
                    own,
                    top,
                    pmf,
                    tail,
                    discount,
                    spot_bar,
                    spot_bar + spot,
                    capacity[cell] * (phase == 0),
                )
                value = stage + discount * (value - weight)
            gap = 0.0
            for z in range(support):
                gap += abs(excess[z] - before[z]) if z < known else excess[z]
        own[: top + 1] = 0
        costs[cell] = value / (1 - discount ** interval[cell]) + spot * top - excess[1 : min(top + 1, support)].sum()
    return costs, levels


@numba.njit(fastmath=True)
def finite_slopes(holding, capacities, tops, pmf, production, backorder, spot, discount):
    tail, count = 1 - np.cumsum(pmf), len(holding)
    excess, found, own = np.zeros((3, MOST_STATES))
    costs, levels = np.empty(count), np.empty((2, count, capacities.shape[1]))
    spot_bar = backorder - (1 - discount) * (production + spot)
    for cell in range(count):
        top = tops[cell]
        stage = own_costs(own[: top + 1], top, tail, production, holding[cell], backorder, discount, spot)
        support, value = top + 1, production * top
        excess[:support] = production + spot
        for period in range(capacities.shape[1] - 1, -1, -1):
            support, weight, levels[0, cell, period], levels[1, cell, period] = slope_period(
                excess,
                found,
                support,
                own,
                top,
                pmf,
                tail,
                discount,
                spot_bar,
                spot_bar + spot,
                capacities[cell, period],
            )
            value = stage + discount * (value - weight)
        own[: top + 1] = 0
        costs[cell] = value + spot * top - excess[1 : min(top + 1, support)].sum()
    return costs, levels


@numba.njit(fastmath=True, inline="always")
def raise_stock(values, stage, scratch, pmf, discount):
    """One period's best order, in place: an expectation, then a running minimum."""
    deep = values[-1]
    for z in range(len(values)):
        scratch[z], values[z] = stage[z] + discount * deep, values[z] - deep
    add_expectation(scratch, values, len(values), pmf, discount)
    least = scratch[0]
    for z in range(len(values)):
        least = min(least, scratch[z])
        values[z] = least


@numba.njit(fastmath=True)
def timing_values(holding, capacity, interval, tops, sizes, pmf, production, backorder, spot, discount):
    """Costs and calling thresholds. It leaves out the conjecture flags, which the kernel also finds."""
    cdf, mean = np.cumsum(pmf), (pmf * np.arange(len(pmf))).sum()
    costs, call_below = np.empty(len(holding)), np.full((len(holding), interval.max()), np.nan)
    for cell in range(len(holding)):
        top, size, left = tops[cell], sizes[cell], 0.0
        stage, scratch, before, used, available = np.zeros((5, size))
        queue = np.zeros(size, np.int64)
        for y in range(top - size + 1, top + 1):
            landed = (production + spot) * ((1 - discount) * y + discount * mean)
            stage[top - y] = landed + holding[cell] * left + backorder * (left - y + mean)
            left += cdf[min(y, len(cdf) - 1)] if y >= 0 else 0
        least, most = 0.0, 1.0
        while most - least > 1e-9:
            for z in range(size):
                before[z] = used[z] = available[z] - available[-1]
            available[:] = before
            for phase in range(interval[cell] - 1, -1, -1):
                raise_stock(used, stage, scratch, pmf, discount)
                raise_stock(available, stage, scratch, pmf, discount)
                head, end, call_below[cell, phase] = 0, 0, -np.inf
                for z in range(size):  # the sliding minimum, by a monotone queue
                    scratch[z] = used[z] + spot * z
                    while end > head and scratch[queue[end - 1]] >= scratch[z]:
                        end -= 1
                    queue[end], end = z, end + 1
                    head += queue[head] < z - capacity[cell]
                    calling = scratch[queue[head]] - spot * z
                    if calling < available[z] - 1e-7:
                        call_below[cell, phase] = max(call_below[cell, phase], top - z)
                    available[z] = min(available[z], calling)
            least, most = np.inf, -np.inf
            for z in range(size):
                least, most = min(least, available[z] - before[z]), max(most, available[z] - before[z])
        costs[cell] = before[top] + (least + most) / 2 / (1 - discount ** interval[cell])
    return costs, call_below
