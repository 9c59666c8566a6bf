"""The time policy with T free: the global minimum over Q and μ = λT. Symbols are those of `consolidation_loads`.

The cost is a weighted sum of a few functions of (μ, Q) that no cost parameter enters. So the μ axis is cut into
panels, and on each the functions are tabulated once, as Chebyshev series, for all cells. A cell visits only the
panels whose lower bound is below its best cost so far. There the slope's sign at evenly spaced points brackets every
local minimum of every Q, and each bracket that could hold the optimum is refined.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from freightcube.kernels.batching import Floats, Ints, groups, lanes_for, launch, map_tiles, rows_of
from freightcube.kernels.consolidation_hybrid import fill, solve_given_time, unsolved
from freightcube.kernels.consolidation_loads import (
    MAX_LEVELS,
    Loads,
    Terms,
    Vendor,
    levels_needed,
    load_moments,
    moments_of,
    nonempty_share,
    stock_cost_floor,
    stock_tables,
    uncapped_loads,
)
from freightcube.kernels.consolidation_quantity import solve_quantity
from freightcube.kernels.search import LARGEST_COUNT, TIE, Columns, crossing, first_cheapest
from freightcube.kernels.tariffs import Pieces

_NODES = 20
_BRACKETS = 12  # in a panel; the last overlaps the next panel, so that no minimum falls between two
_PANEL_SCALES = 3  # a panel's width, in lengths over which the cost can turn; 20 nodes then give about 12 digits
_NEAR_ZERO = 1e-140  # stands for μ = 0 in a logarithm
_MAX_TABLE_LEVELS = 2**23  # summed over the panels that one cell visits
_ENTRIES_AT_ONCE = 2**21

_NODE_POINTS = chebyshev.chebpts1(_NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODE_POINTS, _NODES - 1))
_TO_SLOPE = np.pad(chebyshev.chebder(np.eye(_NODES)), ((0, 1), (0, 0)))
_AT_BRACKET_ENDS = chebyshev.chebvander(np.linspace(-1, 1, _BRACKETS + 1), _NODES - 1)


class Weights(NamedTuple):
    """cost = purchase/replenishment + holding·stock + transport·(1/E[N], E F/E[N], companions) + every_epoch/μ."""

    purchase: Any
    holding: Any
    transport: Any  # (cell, 3)
    every_epoch: Any
    pin: Any


class Panel(NamedTuple):
    """Chebyshev series in μ. Each table is (coefficient, function or Q)."""

    low: Any
    high: Any
    turnover: Any  # 1/mean replenishment
    stock: Any
    transport: Any


class Found(NamedTuple):
    cell: Ints
    cost: Floats
    level: Floats
    mu: Floats
    replenishment: Floats


def _tabulate(low: float, high: float, terms: Terms, levels: int) -> Panel:
    law = low + (_NODE_POINTS + 1) / 2 * (high - low), np.full(_NODES, np.inf)
    loads = Loads(*map(np.asarray, launch(load_moments, law, terms.tariff, first_order=terms.first_order)))
    dispatches, stock = map(np.asarray, launch(stock_tables, law, terms.first_order, levels=levels))
    transport = np.stack([1 / loads.mean, loads.unit_freight, loads.companions], axis=1)
    return Panel(
        low, high, *(_TO_SERIES @ table for table in (1 / (dispatches * loads.mean[:, None]), stock, transport))
    )


def _samples(panel: Panel) -> tuple[Floats, Floats, Floats]:
    """The panel's functions, and 1/μ, at the brackets' ends: each is (value or rise over a bracket, end, function)."""
    step = (panel.high - panel.low) / _BRACKETS
    mu = np.maximum(panel.low + step * np.arange(_BRACKETS + 1), _NEAR_ZERO)[:, None]
    sample = np.stack([_AT_BRACKET_ENDS, _AT_BRACKET_ENDS @ _TO_SLOPE * 2 / _BRACKETS])
    transport = np.concatenate([sample @ panel.transport, [1 / mu, -step / mu**2]], axis=2)
    return sample @ panel.turnover, sample @ panel.stock, transport


@jax.jit
def _survey(cells: tuple[Weights, Array], turnover: Array, stock: Array, transport: Array) -> tuple[Array, Array]:
    """(cell, Q) bit masks of the brackets whose local minimum may be the optimum, and each lowered ceiling."""
    weights, ceiling = cells
    allowed = jnp.isnan(weights.pin)[:, None] | (weights.pin[:, None] == jnp.arange(stock.shape[-1]))
    rest = transport @ jnp.column_stack([weights.transport, weights.every_epoch]).T

    def total(order: int, end: int) -> Array:
        stocking = weights.purchase[:, None] * turnover[order, end] + weights.holding[:, None] * stock[order, end]
        return stocking + rest[order, end][:, None]

    cost, rise = ([total(order, end) for end in range(_BRACKETS + 1)] for order in (0, 1))
    lowest = jnp.where(allowed, reduce(jnp.minimum, cost), jnp.inf).min(axis=1)
    ceiling = jnp.minimum(ceiling, lowest) * (1 + 100 * TIE)
    mask = jnp.zeros(allowed.shape)
    for i in range(_BRACKETS):
        # A convex dip lies above both end tangents. The factor allows for a dip that is not quite convex.
        low = (cost[i] + 1.25 * rise[i] <= ceiling[:, None]) & (cost[i + 1] - 1.25 * rise[i + 1] <= ceiling[:, None])
        mask += jnp.where((rise[i] < 0) & (rise[i + 1] >= 0) & low, 2.0**i, 0)
    return jnp.where(allowed, mask, 0).astype(jnp.int16), ceiling


def _evaluate(series: Array, x: Array) -> Array:
    """Clenshaw's recurrence, for series that are (coefficient, candidate)."""
    later = latest = jnp.zeros_like(x)
    for coefficient in series[:0:-1]:
        later, latest = latest, coefficient + 2 * x * latest - later
    return series[0] + x * latest - later


@jax.jit
def _refine(brackets: tuple[Weights, Array, Array, Array], panel: Panel) -> tuple[Array, Array, Array]:
    """The cost, μ and mean replenishment at the minimum inside each bracket, which brings its own Q's series."""
    weights, turnover, stock, bracket = brackets
    half = (panel.high - panel.low) / 2
    series = weights.purchase * turnover.T + weights.holding * stock.T + panel.transport @ weights.transport.T
    slope_series = _TO_SLOPE @ series / half

    def slope(log_mu: Array) -> Array:
        mu = jnp.exp(log_mu)
        return _evaluate(slope_series, (mu - panel.low) / half - 1) * mu**2 - weights.every_epoch

    low, high = (panel.low + (bracket + end) * 2 * half / _BRACKETS for end in (0, 1))
    mu = jnp.exp(crossing(slope, jnp.log(jnp.maximum(low, _NEAR_ZERO)), jnp.log(high), halvings=24))
    x = (mu - panel.low) / half - 1
    return _evaluate(series, x) + weights.every_epoch / mu, mu, 1 / _evaluate(turnover.T, x)


def _panel_ends(levels: int, tariff: Pieces, reach: float) -> Floats:
    """(panel, 2), from μ = 0 to beyond `reach`. The first panels are the same whatever the reach.

    P(k loads fit in Q) turns over a length μ/√Q in μ, and only matters where that is above 1. A tariff's break turns
    over √μ. Far from both, the cost is as smooth as 1/(1 + μ).
    """
    ends, low = [], 0.0
    while low <= reach:
        spread = np.sqrt(1 + low)
        width = min(1 + low, max(_PANEL_SCALES * spread, (np.abs(tariff.high - low).min() - 10 * spread) / 4))
        if low - 10 * spread < levels:
            width = min(width, _PANEL_SCALES * min(spread, 1 + low / np.sqrt(levels)))
        ends.append((low, low + width))
        low += width * (1 - 1 / _BRACKETS)
    return np.array(ends)


class _Search:
    """The candidates and the best cost so far, for cells that share a table size."""

    def __init__(self, vendor: Vendor, terms: Terms, levels: int) -> None:
        self.vendor, self.terms, self.levels = vendor, terms, levels
        rate, dispatch = vendor.arrival_rate, vendor.arrival_rate * vendor.dispatch_cost
        transport = np.stack([dispatch * (not terms.charges_empty), rate, vendor.waiting_cost / 2], axis=1)
        purchase, every_epoch = rate * vendor.replenishment_cost, dispatch * terms.charges_empty
        self.weights = Weights(purchase, vendor.holding_cost, transport, every_epoch, vendor.fixed_order_up_to)
        self.ceiling, self.failed = np.full(len(rate), np.inf), np.zeros(len(rate), bool)
        self.found = [Found(np.empty(0, int), *np.empty((4, 0)))]

    def run(self) -> Found:
        self._try_no_wait()
        guess = self._guess()
        ends = _panel_ends(self.levels, self.terms.tariff, guess.max())
        home = np.searchsorted(ends[:, 0], guess, side="right") - 1
        for (panel,), cells in groups(home):
            self._visit(ends[panel], cells)
        reach = 2 * (self.ceiling - self.vendor.arrival_rate * self.terms.tariff.rate[-1]) / self.vendor.waiting_cost
        self.failed |= ~(reach <= LARGEST_COUNT)
        ends = _panel_ends(self.levels, self.terms.tariff, reach[~self.failed].max(initial=0))
        if len(ends) * self.levels > _MAX_TABLE_LEVELS:
            self.failed |= sum(self._promising(ends)) * self.levels > _MAX_TABLE_LEVELS
        for panel, promising in enumerate(self._promising(ends)):
            self._visit(ends[panel], np.flatnonzero(promising & (home != panel) & ~self.failed))
        found = Found(*map(np.concatenate, zip(*self.found, strict=True)))
        best = first_cheapest(found.cell, found.cost, found.level, found.mu)
        return rows_of(found, best[~self.failed[found.cell[best]]])

    def _try_no_wait(self) -> None:
        """T = 0 ships each order at once, unless that means infinitely many charged dispatches."""
        cells = np.flatnonzero(self.weights.every_epoch == 0)
        if len(cells):
            singly = rows_of(self.vendor, cells)._replace(fixed_dispatch_quantity=np.ones(len(cells)))
            best = solve_quantity(singly, self.terms.tariff)
            self._keep(Found(cells, best["cost"], best["order_up_to"], np.zeros(len(cells)), best["order_up_to"] + 1))

    def _guess(self) -> Floats:
        """A likely μ, with stock or without. Any guess gives the same optimum; a good one prunes more."""
        purchase, w = self.weights.purchase, self.vendor.waiting_cost
        dispatch = self.vendor.arrival_rate * self.vendor.dispatch_cost
        stocked = np.sqrt(purchase * self.vendor.holding_cost) + np.sqrt(dispatch * w) < np.sqrt(
            (purchase + dispatch) * w
        )
        return np.asarray(np.minimum(np.sqrt(2 * (dispatch + purchase * ~stocked) / w), LARGEST_COUNT))

    def _promising(self, ends: Floats) -> Iterator[Any]:
        """For each panel, the cells whose cost there is not bounded above their ceiling."""
        vendor, shift = self.vendor, float(not self.terms.charges_empty)
        dispatch = vendor.arrival_rate * vendor.dispatch_cost
        turning = np.sqrt(2 * dispatch / vendor.waiting_cost) - shift
        widest = moments_of(ends[:, 1], np.full(len(ends), np.inf), self.terms)
        for (low, high), unit_freight in zip(ends, np.nan_to_num(widest.unit_freight), strict=True):
            mu = turning.clip(max(low, _NEAR_ZERO), high)
            floor = dispatch / (mu + shift) + vendor.waiting_cost * mu / 2 + vendor.arrival_rate * unit_freight
            yield floor + stock_cost_floor(vendor, high + self.terms.first_order) <= self.ceiling * (1 + 100 * TIE)

    def _visit(self, ends: Floats, cells: Ints) -> None:
        if not len(cells):
            return
        panel = _tabulate(ends[0], ends[1], self.terms, self.levels)
        if not np.isfinite(panel.transport).all():
            self.failed[cells] = True
            return
        for part in np.array_split(cells, -(-len(cells) * self.levels // _ENTRIES_AT_ONCE)):
            tile = rows_of(self.weights, part), self.ceiling[part]
            masks, self.ceiling[part] = map_tiles(_survey, lanes_for(self.levels), tile, _samples(panel))
            entries = np.flatnonzero(masks.ravel() != 0)
            entry, bracket = np.nonzero(masks.ravel()[entries, None] >> np.arange(_BRACKETS, dtype=np.int16) & 1)
            if len(entry):
                row, level = np.divmod(entries[entry], self.levels)
                brackets = rows_of(self.weights, part[row]), panel.turnover.T[level], panel.stock.T[level], bracket
                shared = panel._replace(turnover=None, stock=None)  # so that one compiled shape serves every size
                cost, mu, replenishment = map_tiles(_refine, lanes_for(32), brackets, (shared,))
                self._keep(Found(part[row], cost, level.astype(float), mu, replenishment))

    def _keep(self, found: Found) -> None:
        np.minimum.at(self.ceiling, found.cell, found.cost)
        self.found.append(rows_of(found, found.cost <= self.ceiling[found.cell] * (1 + TIE)))


def solve_time(vendor: Vendor, terms: Terms) -> Columns:
    result, levels = unsolved(vendor), levels_needed(vendor)
    pinned = ~np.isnan(vendor.max_wait)
    if pinned.any():
        fill(result, np.flatnonzero(pinned), solve_given_time(rows_of(vendor, pinned), terms))
    free = np.flatnonzero(~pinned & ~vendor.overflows() & (levels <= MAX_LEVELS))
    for (size,), members in groups(levels[free]):
        best = _Search(rows_of(vendor, free[members]), terms, size).run()
        rows = free[members[best.cell]]
        mean, companions = uncapped_loads(best.mu, terms.first_order)
        mean_load = mean * nonempty_share(best.mu, terms.first_order)
        solved = {
            "cost": best.cost,
            "order_up_to": best.level,
            "dispatch_interval": best.mu / vendor.arrival_rate[rows],
            "dispatches_per_replenishment": best.replenishment / mean_load,
            "mean_load": mean_load,
            "mean_wait": companions / (2 * vendor.arrival_rate[rows]),
        }
        fill(result, rows, solved)
    return result
