"""Make-to-stock over a schedule of capacities: `stock_slopes`, run back once from the last period.

Afterwards a backorder costs c_p plus the spot rate, and a unit in stock earns the salvage value. Where salvage makes a
cheap tier worth filling whatever the stock, its level is infinite. The window then reaches past all possible demand,
above which every slope is constant.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from freightcube.kernels import stock_slopes as slopes
from freightcube.kernels.batching import Floats, Ints, rows_of, size_class
from freightcube.kernels.demand import Law, moments
from freightcube.kernels.expectation import WindowLaw, law_by_period, scheduled_laws, work_per_state
from freightcube.kernels.status import Status
from freightcube.kernels.stock_slopes import LEVELS, Prices, SpareLaw
from freightcube.kernels.stock_windows import MAX_STATES, MAX_WORK, guess_window
from freightcube.kernels.strips import solve_in_strips, window_class

SECONDS_PER_PERIOD = 1.2e-6
_NEGLIGIBLE = 1e-14  # of the costs' scale


class Horizon(NamedTuple):
    capacities: Any  # (cell, period)
    flexible: Any  # (cell, period)
    initial_stock: Any
    salvage: Any


def solve_horizon(
    prices: Prices, horizon: Horizon, law: Ints, laws: Sequence[tuple[Sequence[Law], Law | None]]
) -> tuple[Floats, Floats, Any]:
    """Cost, levels (cell, level, period, state) and status. Each of `laws` is (demands, spare capacity)."""
    (count, periods), states = horizon.capacities.shape, prices.spot.shape[1]
    padded_periods, slots = int(size_class(periods, 16)), slopes.spare_slots([spare for _, spare in laws])
    rows_of_laws = padded_periods if any(len(demands) > 1 for demands, _ in laws) else 1
    demand = np.array([moments(demands).max(0) for demands, _ in laws])[law]
    top, depth, highest = _first_window(prices, horizon, demand, law, laws)
    seconds = count * periods * states * SECONDS_PER_PERIOD
    support, rows = window_class(demand[:, 2], seconds), np.arange(count)
    cost, levels = np.full(count, np.nan), np.full((count, len(LEVELS), periods, states), np.nan)
    status = np.full(count, Status.TOO_LARGE, np.int8)
    schedules = np.pad(np.stack(horizon[:2], 1), ((0, 0), (0, 0), (0, padded_periods - periods)))
    while True:
        values = states * (top + depth + 1)
        fits = (values * max(1, rows_of_laws / 16) <= MAX_STATES) & (
            periods * values * work_per_state(values, support) <= MAX_WORK
        )
        if not (rows := rows[fits[rows]]).size:
            return cost, levels, status
        size = window_class((top + depth + 1)[rows], seconds)
        numbers = np.stack([top, np.full(count, periods), horizon.initial_stock, horizon.salvage], 1)
        cost[rows], above, too_shallow = solve_in_strips(
            _strip,
            rows_of((prices, schedules, numbers), rows),
            law[rows],
            lambda code, reach: (
                scheduled_laws(laws[code][0], rows_of_laws, reach),
                slopes.spare_law(laws[code][1], slots),
            ),
            size,
            support[rows],
            effort=top[rows],
            layers=states,
        )
        above = above[:, :, :periods]
        too_shallow |= (above == size[:, None, None, None]).any((1, 2, 3))
        too_low = (above == 0).any((1, 2, 3)) & (top < highest)[rows]
        levels[rows] = np.where(above == 0, np.inf, (top[rows] + 1)[:, None, None, None] - above)
        status[rows] = np.where(too_shallow | too_low, Status.TOO_LARGE, Status.SOLVED)
        depth[rows] = np.where(too_shallow, 2 * (size - top[rows]), depth[rows])
        top[rows] = np.where(too_low, np.minimum(2 * top[rows] + 2, highest[rows]), top[rows])
        rows = rows[too_shallow | too_low]


def _first_window(
    prices: Prices, horizon: Horizon, demand: Floats, law: Ints, laws: Sequence[tuple[Sequence[Law], Law | None]]
) -> tuple[Floats, Floats, Floats]:
    """A top and a depth to try, and the top that is always enough."""
    periods = horizon.capacities.shape[1]
    most_spare = np.array([0 if spare is None else len(spare.pmf) - 1 for _, spare in laws])[law]
    units = horizon.capacities + horizon.flexible + most_spare[:, None] * (horizon.capacities > 0)
    spacing = periods / np.maximum(1, (units > 0).sum(1))
    guess = guess_window(prices, demand, np.zeros(len(law)), units.max(1), spacing)
    highest = periods * (demand[:, 2] - 1) + 1
    return (
        np.maximum(np.minimum(guess.top, highest), horizon.initial_stock),
        np.minimum(guess.depth, units.sum(1) + 2),
        highest,
    )


def _strip(lanes: tuple[Any, ...], laws: tuple[WindowLaw, SpareLaw], size: int) -> tuple[Array, Array, Array]:
    (prices, schedules, numbers), (demands, spare) = lanes, laws
    top, periods = numbers.T[:2].astype(jnp.int32)
    stock, salvage = numbers.T[2:]
    in_period = law_by_period(demands, size)
    steady_costs = slopes.period_costs(prices, in_period(0)[0], top, size) if len(demands.mean) == 1 else None

    def earlier(step: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        far, excess, value, above, too_shallow = carry
        period = periods[0] - 1 - step
        law, expect = in_period(period)
        capacity, more = schedules[:, :, period].T
        costs, bars = steady_costs or slopes.period_costs(prices, law, top, size), slopes.thresholds(prices, far)
        found, value = slopes.step_back(prices, law, expect, costs, far, excess, value)
        # A tier whose level is above the top is filled even there.
        offered = jnp.stack([capacity, more, (capacity > 0) * (spare.amounts @ spare.masses)])
        value += (offered[..., None] * jnp.minimum(found[..., 0] - bars[1:], 0)).sum(0)
        units = tuple(jnp.minimum(count, size).astype(jnp.int32) for count in (capacity, more))
        tiers = (found, bars, units, spare, capacity > 0)
        excess = jax.lax.cond(capacity.any(), slopes.with_all_tiers, lambda *now: slopes.with_spot(*now[:2]), *tiers)
        too_shallow |= excess[..., -1].max(1) > _NEGLIGIBLE * (prices.scale + excess[..., 0].max(1))
        far = jnp.maximum(-prices.spot, prices.backlog_slope[:, None] + slopes.mixed(prices, far))
        return far, excess, value, above.at[period].set(slopes.states_above(prices, found, bars)), too_shallow

    kept = (prices.production - salvage)[:, None]
    in_stock = jnp.arange(size) <= top[:, None, None]
    start: tuple[Array, ...] = (
        -prices.spot,
        jnp.where(in_stock, (kept + prices.spot)[..., None], 0),
        jnp.broadcast_to(kept * top[:, None], prices.spot.shape),
        jnp.zeros((schedules.shape[2], len(LEVELS), *prices.spot.shape)),
        jnp.zeros(len(top), bool),
    )
    far, excess, value, above, too_shallow = jax.lax.fori_loop(0, periods[0], earlier, start)
    at_start = value - slopes.rise_to_top(far, excess, top - stock)
    cost = jnp.take_along_axis(at_start, prices.start[:, None].astype(jnp.int32), 1)[:, 0] - prices.production * stock
    return cost, above.transpose(2, 1, 0, 3), too_shallow
