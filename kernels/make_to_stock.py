"""Make-to-stock under a periodic contract: `stock_slopes`, iterated to its fixed point.

Given the slopes, V(top) follows from a linear system in the spot states, so only slopes iterate and α = 1 is no
special case. If one cycle moves a state's slopes by ε in all, no value moves by more than ε, and the cost per period
is within ε/(1 + α + ... + α^(T−1)) of the truth (MacQueen's bounds).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from freightcube.kernels import stock_slopes as slopes
from freightcube.kernels.batching import Floats, Ints, rows_of
from freightcube.kernels.demand import Law, moments
from freightcube.kernels.drift import cycle_length
from freightcube.kernels.expectation import WindowLaw, expectation, window_law, work_per_state
from freightcube.kernels.spot_chains import far_slopes, occupancy
from freightcube.kernels.status import Status
from freightcube.kernels.stock_slopes import LEVELS, Prices, SpareLaw
from freightcube.kernels.stock_windows import MAX_PERIODS, MAX_STATES, MAX_WORK, Guess, guess_window
from freightcube.kernels.strips import cycle_effort, phase_class, solve_in_strips, window_class

_AIM = 5e-9
_ROUNDING = 1e-15


class Terms(NamedTuple):
    capacity: Any
    flexible: Any  # further units
    interval: Any


class Solution(NamedTuple):
    levels: Floats  # (cell, level, phase, state), NaN past the interval
    cost: Floats  # (1 − α) J(0); the long-run average at α = 1
    error: Floats
    status: Any


def solve_stock(prices: Prices, terms: Terms, law: Ints, laws: Sequence[tuple[Law, Law | None]]) -> Solution:
    """Each of `laws` pairs a demand with its spare capacity."""
    count, states = prices.spot.shape
    phases, slots = int(terms.interval.max()), slopes.spare_slots([spare for _, spare in laws])
    terms, demand, most_units, (top, depth, periods) = _prepared(prices, terms, law, laws)
    seconds = _seconds(states, Guess(top, depth, periods), demand).sum()
    support, length = window_class(demand[:, 2], seconds), cycle_length(prices.discount, terms.interval)
    far = far_slopes(prices.spot, prices.transition, prices.discount, prices.backlog_slope)
    shares = occupancy(prices.transition, prices.start, prices.discount, terms.interval)
    tolerance = _AIM * np.minimum(length * _least_cost(prices, demand), 2 * prices.scale)
    levels, (cost, error) = np.full((count, len(LEVELS), phases, states), np.nan), np.full((2, count), np.nan)
    status = np.full(count, Status.TOO_LARGE, np.int8)
    rows = np.flatnonzero(periods * states * (top + depth) * work_per_state(top + depth, support) <= 4 * MAX_WORK)
    while (rows := rows[states * (top + depth)[rows] < MAX_STATES]).size:
        size = window_class((top + depth + 1)[rows], seconds)
        most_periods = np.minimum(MAX_PERIODS, MAX_WORK / (states * size * work_per_state(size, support[rows])))
        numbers = np.stack([*terms, most_units, top, tolerance], 1)[rows]
        above, cycle_cost, rise, (residual, floor, too_shallow) = solve_in_strips(
            _strip,
            (rows_of(prices, rows), far[rows], numbers, most_periods),
            law[rows],
            lambda code, reach: (window_law(laws[code][0].pmf, reach), slopes.spare_law(laws[code][1], slots)),
            size,
            support[rows],
            effort=cycle_effort(terms.interval, periods)[rows],
            layers=states,
            phases=phase_class(phases),
            flexible=bool(terms.flexible.any()),
        )
        above = np.where(
            np.arange(phases)[:, None] < terms.interval[rows, None, None, None], above[:, :, :phases], np.nan
        )
        too_shallow |= (above == size[:, None, None, None]).any((1, 2, 3))
        too_low = (above == 0).any((1, 2, 3)) & ~too_shallow
        levels[rows] = (top[rows] + 1)[:, None, None, None] - above
        from_top = (1 - prices.discount[rows]) * rise[np.arange(len(rows)), prices.start[rows].astype(int)]
        cost[rows] = np.maximum((shares[rows] * cycle_cost).sum(1) / length[rows] - from_top, 0)
        error[rows] = (residual + floor) / length[rows] + 1e-13 * (cost[rows] + np.abs(from_top))
        converged = np.where(residual <= np.maximum(tolerance[rows], floor), Status.SOLVED, Status.NOT_CONVERGED)
        status[rows] = np.where(too_shallow | too_low, Status.TOO_LARGE, converged)
        depth[rows] = np.where(too_shallow, 1.5 * (size - top[rows]), depth[rows])
        top[rows] = np.where(too_low, np.ceil(1.5 * top[rows]) + 2, top[rows])
        rows = rows[too_shallow | (too_low & (converged == Status.SOLVED))]
    return Solution(levels, cost, error, status)


def expected_seconds(prices: Prices, terms: Terms, law: Ints, laws: Sequence[tuple[Law, Law | None]]) -> Floats:
    _, demand, _, guess = _prepared(prices, terms, law, laws)
    spare = np.array([0 if spare is None else np.count_nonzero(spare.pmf) for _, spare in laws])[law]
    return _seconds(prices.spot.shape[1], guess, demand) * (1 + spare / terms.interval / 12)


def _seconds(states: int, guess: Guess, demand: Floats) -> Floats:
    stocks = guess.top + guess.depth
    work = guess.periods * states * stocks * (work_per_state(stocks, demand[:, 2]) + 60)
    return 3e-6 + np.where(work <= MAX_WORK, work * 5e-11, 0)


def _prepared(
    prices: Prices, terms: Terms, law: Ints, laws: Sequence[tuple[Law, Law | None]]
) -> tuple[Terms, Floats, Floats, Guess]:
    """A tier that never beats spot is dropped, so that its size costs nothing."""
    useful = prices.tiers < prices.spot.max(1, keepdims=True)
    terms = Terms(terms.capacity * useful[:, 0], terms.flexible * useful[:, 1], terms.interval)
    demand = moments([demand for demand, _ in laws])[law]
    spare = np.array([(0, 0) if spare is None else (spare.mean, len(spare.pmf) - 1) for _, spare in laws])[law]
    usual_units, most_units = terms.capacity + terms.flexible + spare.T * useful[:, 2]
    return terms, demand, most_units, guess_window(prices, demand, usual_units, most_units, terms.interval)


def _least_cost(prices: Prices, demand: Floats) -> Floats:
    """About the least that a period can cost, to set a relative tolerance by."""
    mean, sd, _ = demand.T
    each_unit = prices.production + np.minimum(prices.tiers.min(1), prices.spot.min(1))
    mismatch = np.minimum(prices.holding, prices.backorder) * np.minimum(sd, mean) / 2
    return np.minimum(prices.discount * each_unit, prices.backorder) * mean + mismatch


def _strip(lanes: tuple[Any, ...], laws: tuple[WindowLaw, SpareLaw], size: int, phases: int, flexible: bool) -> Any:
    (prices, far, numbers, most_periods), (law, spare) = lanes, laws
    capacity, more, interval, _, top = numbers.T[:5].astype(jnp.int32)
    most_units, tolerance = numbers[:, 3], numbers[:, 5]
    expect, longest = expectation(law.pmf, size), interval.max()
    costs, bars = slopes.period_costs(prices, law, top, size), slopes.thresholds(prices, far)

    def period(step: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        next_slopes, value, above, counting = carry
        phase = longest - 1 - step
        begun = (phase < interval)[:, None]  # a lane with a shorter cycle joins in late
        excess = jnp.where((phase + 1 < interval)[:, None, None], slopes.with_spot(next_slopes, bars), next_slopes)
        found, at_top = slopes.step_back(prices, law, expect, costs, far, excess, value)
        counted = jax.lax.cond(counting, slopes.states_above, lambda *_: jnp.zeros_like(bars), prices, found, bars)
        kept = jnp.where(begun[..., None], found, next_slopes)
        return kept, jnp.where(begun, at_top, 0), above.at[phase].set(counted), counting

    def cycle(state: tuple[Any, ...]) -> tuple[Any, ...]:
        excess, above, _, _, stage, cycles = state
        found, value, above, _ = jax.lax.fori_loop(0, longest, period, (excess, jnp.zeros_like(far), above, stage == 1))
        units = (capacity, more) if flexible else (capacity,)
        updated = slopes.with_all_tiers(found, bars, units, spare, jnp.ones(len(top), bool))
        floor = _ROUNDING * (top + 1) * (updated[:, :, 0].max(1) + prices.scale) * 4
        dropped = most_units * updated[:, :, -1].max(1)
        # The slope at the top only certifies it. With no demand it rises for ever, so it counts only while negative.
        moved = jnp.abs(updated - excess)
        residual = (moved[..., 1:].sum(-1) + jnp.where(far + excess[..., 0] < 0, moved[..., 0], 0)).max(1) + dropped
        too_shallow = dropped > jnp.maximum(tolerance, floor) / 2
        done = (residual <= jnp.maximum(tolerance, floor)) | too_shallow | (cycles * interval >= most_periods)
        # A finished lane keeps its input, so its answer ignores its neighbours. One more cycle then counts the levels.
        kept = jnp.where(done[:, None, None], excess, updated)
        return kept, above, value, (residual, floor, too_shallow), stage + (done.all() | (stage > 0)), cycles + 1

    unknown = (jnp.zeros(len(top)), jnp.zeros(len(top)), jnp.zeros(len(top), bool))
    start: tuple[Any, ...] = (
        jnp.zeros((*far.shape, size)),
        jnp.zeros((phases, *bars.shape)),
        jnp.zeros_like(far),
        unknown,
        0,
        1,
    )
    excess, above, value, checks, _, _ = jax.lax.while_loop(lambda state: state[4] < 2, cycle, start)
    return above.transpose(2, 1, 0, 3).astype(jnp.float32), value, slopes.rise_to_top(far, excess, top), checks
