"""The consolidation kernels' own methods as compiled loops, for the default clock and no tariff or pin."""

import math

import numpy as np
from numba import njit
from numpy.polynomial import chebyshev

compiled = njit(error_model="numpy")
NODES, BRACKETS = 20, 12


@compiled
def best_count(ratio):
    return max(np.ceil(math.sqrt(0.25 + ratio * (1 - 1e-12)) - 0.5), 1.0)


@compiled
def relaxed_quantity(purchase, shipment, h, w):
    stocked = shipment * h < purchase * (w - h)
    return math.sqrt(2 * shipment / (w - h) if stocked else 2 * (shipment + purchase) / w)


@compiled
def lot_cost(purchase, shipment, h, w, n, q):
    return (purchase / n + shipment) / q + (h * (n - 1) + w) * q / 2


@compiled
def window(purchase, shipment, h, w, ceiling):
    ceiling, lot = ceiling * (1 + 4e-12), math.sqrt(2 * purchase / h)
    outer = ceiling + math.sqrt(ceiling**2 - 2 * (shipment + purchase) * w)
    low, high, slack = 2 * (shipment + purchase) / outer, outer / w, ceiling - h * lot
    inner = abs(slack) + math.sqrt(max(slack**2 - 2 * shipment * (w - h), 0))
    if not low >= lot:
        low = 2 * shipment / inner if slack > 0 else inner / (h - w)
    if not high >= lot:
        high = inner / (w - h) if w > h else lot
    return low, high


@compiled
def quantity_policy(rates, replenishments, holdings, dispatches, waitings):
    out = np.empty((7, len(rates)))
    for cell, rate in enumerate(rates):
        purchase, shipment, h, w = rate * replenishments[cell], rate * dispatches[cell], holdings[cell], waitings[cell]
        ratio = 2 * purchase / h
        q = max(np.rint(relaxed_quantity(purchase, shipment, h, w)), 1.0)
        k = best_count(ratio / q**2)
        cost = lot_cost(purchase, shipment, h, w, k, q)
        low, high = window(purchase, shipment, h, w, cost)
        low, high = max(np.ceil(low), 1.0), np.floor(high)
        if high > low:
            fewest = best_count(ratio / high**2)
            loads, counts = high - low + 1, best_count(ratio / low**2) - fewest + 1
            for step in range(int(min(loads, counts))):
                n = fewest + step
                load = low + step if loads <= counts else best_count(2 * (purchase / n + shipment) / (h * (n - 1) + w))
                n = best_count(ratio / load**2)
                tried = lot_cost(purchase, shipment, h, w, n, load)
                if tried * (1 - 1e-12 if load < q else 1 + 1e-12) < cost:
                    cost, q, k = tried, load, n
        out[:, cell] = cost - w / 2, (k - 1) * q, q, np.nan, k, q, (q - 1) / (2 * rate)
    return out


@compiled
def _renewal_tables(means, levels):
    """1/mean replenishment and mean stock, as (2, Q, mean)."""
    tables = np.empty((2, levels, len(means)))
    for node, mu in enumerate(means):
        masses, renewals = np.empty(levels), np.empty(levels)
        masses[0], dispatches, stock = math.exp(-mu), 0.0, 0.0
        for m in range(levels):
            if m:
                masses[m] = masses[m - 1] * mu / m
            total = 1.0 * (m == 0)
            for j in range(1, m + 1):
                total += masses[j] * renewals[m - j]
            renewals[m] = total / -math.expm1(-mu)
            stock, dispatches = stock + dispatches, dispatches + renewals[m]
            tables[0, m, node], tables[1, m, node] = 1 / (mu * dispatches), stock / dispatches
    return tables


@compiled
def _clenshaw(series, x):
    later = latest = 0.0
    for i in range(NODES - 1, 0, -1):
        later, latest = latest, series[i] + 2 * x * latest - later
    return series[0] + x * latest - later


@compiled
def _refine(series, slopes, purchase, h, shipment, w, ends, bracket, work):
    half = (ends[1] - ends[0]) / 2
    for i in range(NODES):
        work[i] = purchase * slopes[0, i] + h * slopes[1, i]
    low, high = ends[0] + bracket * 2 * half / BRACKETS, ends[0] + (bracket + 1) * 2 * half / BRACKETS
    below, above = -shipment, shipment
    for _ in range(24):
        mu = (low + high) / 2
        slope = (_clenshaw(work, (mu - ends[0]) / half - 1) + w / 2) * mu**2 - shipment
        low, below, high, above = (mu, slope, high, above) if slope < 0 else (low, below, mu, slope)
    mu = low + (high - low) * below / (below - above)
    turnover = _clenshaw(series[0], (mu - ends[0]) / half - 1)
    return (
        purchase * turnover + h * _clenshaw(series[1], (mu - ends[0]) / half - 1) + shipment / mu + w * mu / 2,
        mu,
        turnover,
    )


@compiled
def _search_panels(rates, replenishments, holdings, dispatches, waitings, ends, series, slopes, values, rises):
    out, work = np.empty((7, len(rates))), np.empty(NODES)
    for cell, rate in enumerate(rates):
        purchase, shipment, h, w = rate * replenishments[cell], rate * dispatches[cell], holdings[cell], waitings[cell]
        levels, lot = int(2 * math.sqrt(purchase / h)) + 1, math.sqrt(2 * purchase / h)
        stocked = math.sqrt(purchase * h) + math.sqrt(shipment * w) < math.sqrt((purchase + shipment) * w)
        home = np.searchsorted(ends[:, 0], math.sqrt(2 * (shipment + purchase * (not stocked)) / w)) - 1
        ceiling, best = np.inf, (np.inf, 0.0, 0.0, 0.0)
        for turn in range(-1, len(ends)):
            panel = home if turn < 0 else turn
            low, high = ends[panel]
            mu, level = min(max(math.sqrt(2 * shipment / w), low), high), max(lot - high - 1, 0)
            if turn == home or shipment / mu + w * mu / 2 + purchase / (level + high + 1) + h * level / 2 > ceiling:
                continue
            step, value, rise = (high - low) / BRACKETS, values[panel], rises[panel]
            for i in range(BRACKETS + 1):
                rest = shipment / (low + i * step) + w * (low + i * step) / 2
                for q in range(levels):
                    ceiling = min(ceiling, purchase * value[0, i, q] + h * value[1, i, q] + rest)
            for i in range(BRACKETS):
                left, right = max(low + i * step, 1e-140), low + (i + 1) * step
                left_rest, right_rest = (w / 2 - shipment / left**2) * step, (w / 2 - shipment / right**2) * step
                for q in range(levels):
                    falls = purchase * rise[0, i, q] + h * rise[1, i, q] + left_rest
                    climbs = purchase * rise[0, i + 1, q] + h * rise[1, i + 1, q] + right_rest
                    if falls < 0 <= climbs:
                        before = purchase * value[0, i, q] + h * value[1, i, q] + shipment / left + w * left / 2
                        after = (
                            purchase * value[0, i + 1, q] + h * value[1, i + 1, q] + shipment / right + w * right / 2
                        )
                        if max(before + 1.25 * falls, after - 1.25 * climbs) <= ceiling:
                            cost, mu, turnover = _refine(
                                series[panel, q], slopes[panel, q], purchase, h, shipment, w, ends[panel], i, work
                            )
                            if cost < best[0]:
                                best, ceiling = (cost, float(q), mu, turnover), min(ceiling, cost)
        cost, level, mu, turnover = best
        out[:, cell] = cost, level, np.nan, mu / rate, 1 / (mu * turnover), mu, mu / (2 * rate)
    return out


def time_policy(rates, replenishments, holdings, dispatches, waitings):
    levels = int(2 * np.sqrt(rates * replenishments / holdings).max()) + 1
    reach = 2 * np.sqrt(2 * rates * (replenishments + dispatches) / waitings).max()
    ends, low = [], 0.0
    while low <= reach:
        width = min(1 + low, 3 * math.sqrt(1 + low), 3 + 3 * low / math.sqrt(levels))
        ends.append((low, low + width))
        low += width * (1 - 1 / BRACKETS)
    ends, nodes = np.array(ends), chebyshev.chebpts1(NODES)
    tables = np.array([_renewal_tables(low + (nodes + 1) / 2 * (high - low), levels) for low, high in ends])
    series = tables @ np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1)).T
    slopes = np.pad(chebyshev.chebder(series, axis=-1), [(0, 0)] * 3 + [(0, 1)])
    at_points = chebyshev.chebvander(np.linspace(-1, 1, BRACKETS + 1), NODES - 1)
    values, rises = at_points @ series.swapaxes(2, 3), at_points @ slopes.swapaxes(2, 3) * 2 / BRACKETS
    slopes = slopes * 2 / np.diff(ends)[..., None, None]
    by_level = (np.ascontiguousarray(x.swapaxes(1, 2)) for x in (series, slopes))
    return _search_panels(rates, replenishments, holdings, dispatches, waitings, ends, *by_level, values, rises)
