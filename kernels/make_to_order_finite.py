"""Make-to-order over periods 0..N with a capacity for each: the savings recursion of `make_to_order`, run once.

Unlimited capacity, or waiting so cheap that spot is put off to the end, leaves d with a floor φ at large x. So
d = φ + e is carried, where e is zero past a finite point, and the level is infinite while φ > 0.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from freightcube.kernels.batching import Floats, Ints, size_class
from freightcube.kernels.demand import Law, moments
from freightcube.kernels.drift import distance, patience
from freightcube.kernels.expectation import WindowLaw, count_of, law_by_period, scheduled_laws, shifted, work_per_state
from freightcube.kernels.make_to_order import MAX_STATES, MAX_WORK, TIE, never_spot
from freightcube.kernels.status import Status
from freightcube.kernels.strips import solve_in_strips, window_class

SECONDS_PER_PERIOD = 4e-7


def solve_schedules(
    waiting_cost: Floats,
    discount: Floats,
    backlog: Floats,
    capacities: Floats,
    law: Ints,
    laws: Sequence[Sequence[Law]],
) -> tuple[Floats, Floats, Any]:
    """Cost, levels and status. Levels and `capacities` are (cell, period). Each of `laws` is one law or a schedule."""
    count, periods = capacities.shape
    padded_periods = int(size_class(periods, 16))
    cost, levels = np.full(count, np.nan), np.full((count, periods), np.nan)
    status = np.full(count, Status.TOO_LARGE, np.int8)
    seconds = count * periods * SECONDS_PER_PERIOD
    rows_of_laws = padded_periods if max(map(len, laws)) > 1 else 1
    mean, sd, length = np.array([moments(schedule).max(0) for schedule in laws])[law].T
    support = window_class(length, seconds)
    states = _first_window(waiting_cost, discount, capacities, mean, sd)
    rows = np.arange(count)
    while True:
        fits = (states <= MAX_STATES / max(1, rows_of_laws / 16)) & (
            periods * states * work_per_state(states, support) <= MAX_WORK
        )
        if not (rows := rows[fits[rows]]).size:
            break
        size = window_class(states[rows], seconds)
        scalars = np.stack([waiting_cost - (1 - discount), discount, backlog, np.full(count, periods)], 1)[rows]
        cost[rows], found, too_short = solve_in_strips(
            _strip,
            (scalars, np.pad(capacities[rows], ((0, 0), (0, padded_periods - periods)))),
            law[rows],
            lambda code, reach: scheduled_laws(laws[code], rows_of_laws, reach),
            size,
            support[rows],
            effort=states[rows],
        )
        levels[rows], status[rows] = found[:, :periods], np.where(too_short, Status.TOO_LARGE, Status.SOLVED)
        states[rows] = 1.5 * size
        rows = rows[too_short]
    levels[never_spot(waiting_cost, discount), :-1] = np.inf
    return cost, levels, status


def _first_window(waiting_cost: Floats, discount: Floats, capacities: Floats, mean: Floats, sd: Floats) -> Floats:
    """The capacity that is worth waiting for. All of it is always enough."""
    limited = np.where(np.isinf(capacities), 0, capacities)
    wait = patience(np.ones(1), np.maximum(waiting_cost - (1 - discount), 1e-15), discount)
    reach = distance(np.minimum(wait, limited.shape[1]), limited.mean(1) - mean, sd)
    return np.minimum(limited.sum(1), limited.max(1) + reach) + 1


def _strip(lanes: tuple[Array, Array], laws: WindowLaw, size: int) -> tuple[Array, Array, Array]:
    (q, discount, backlog, periods), capacities = lanes[0].T, lanes[1].T
    last = periods[0].astype(jnp.int32) - 1

    in_period = law_by_period(laws, size)

    def with_capacity(e: Array, floor: Array, period: Array) -> tuple[Array, Array]:
        unlimited = jnp.isinf(capacities[period])
        moved = shifted(e, jnp.minimum(capacities[period], size).astype(jnp.int32), 1 - floor[:, None])
        return jnp.where(unlimited[:, None], 0, moved), jnp.where(unlimited, 1, floor)

    def earlier(step: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        e, floor, cost, levels, too_short = carry
        period = last - 1 - step
        law, expect = in_period(period)
        reach = len(law.tail)
        arrivals = ((1 - floor[:, None]) - e[:, :reach]) @ law.tail + (1 - floor) * law.tail_beyond
        far = discount * floor - q
        g = jnp.maximum(jnp.minimum(far, 0)[:, None] + discount[:, None] * expect(e), 0)
        levels = levels.at[period].set(jnp.where(far > TIE, jnp.inf, count_of(g > TIE)))
        e, floor = jax.lax.cond(
            capacities[period].any(), with_capacity, lambda *now: now[:2], g, jnp.maximum(far, 0), period
        )
        return e, floor, discount * (cost + arrivals), levels, too_short | (e[:, -1] > TIE / 1000)

    e, floor = with_capacity(jnp.zeros((len(q), size)), jnp.zeros_like(q), last)
    start = (e, floor, jnp.zeros_like(q), jnp.zeros_like(capacities), e[:, -1] > 0)
    e, floor, cost, levels, too_short = jax.lax.fori_loop(0, last, earlier, start)
    waiting = jnp.where(jnp.arange(size) < backlog[:, None], 1 - floor[:, None] - e, 0).sum(1)
    return cost + waiting + jnp.maximum(backlog - size, 0) * (1 - floor), levels.T, too_short
