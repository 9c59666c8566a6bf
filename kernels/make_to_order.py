"""Make-to-order under a periodic contract (Alper, chapter 3), by the savings recursion. The spot rate is 1.

C is the capacity, T the interval, p the waiting cost, α the discount factor and f the law of demand W. With d(x) what
order x + 1 saves against spot, and q = p − (1 − α):

    g(x) = max(0, α Σ f(w) d_next(x + w) − q)       the level R is the number of x with g(x) > 0
    d(x) = 1 for x < C, g(x − C) from there          C is 0 outside the shipment period
    J(0) = α [J_next(0) + Σ (1 − d_next(k)) P(W > k)]

For q > 0, d is zero past a finite point, so a window that ends on a zero truncates nothing. d is the value of an
optimal stopping problem in which every further cycle costs T periods of waiting. So if one cycle moves d by at most
ε, the cost is within a share ε (1/min(1, p) + 1/(pT)) of the truth, at any α.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from freightcube.kernels.batching import Floats, Ints, rows_of
from freightcube.kernels.demand import Law, moments
from freightcube.kernels.drift import cycle_length, distance, patience, settling_periods
from freightcube.kernels.expectation import WindowLaw, count_of, expectation, shifted, window_law, work_per_state
from freightcube.kernels.never_spot import solve_never_spot
from freightcube.kernels.status import Status
from freightcube.kernels.strips import cycle_effort, phase_class, solve_in_strips, window_class

MAX_STATES = 2**22
MAX_PERIODS = 10**6
MAX_WORK = 2e11  # multiplications for one cell
TIE = 1e-12  # a smaller saving is no reason to wait
ACCURACY = 1e-7
_AIM = 2e-8
_ROUNDING = 1e-15


class Contracts(NamedTuple):
    waiting_cost: Any
    discount: Any
    capacity: Any
    interval: Any


class Solution(NamedTuple):
    levels: Floats  # (cell, phase), NaN past the interval
    aligned: Floats  # (1 − α) J(0) from phase 0; the long-run average at α = 1
    published: Floats  # the same from phase 1
    error: Floats  # bounds both
    status: Any


def never_spot(waiting_cost: Any, discount: Any) -> Any:
    """p ≤ 1 − α, allowing for the rounding in 1 − α."""
    return (discount < 1) & (waiting_cost - (1 - discount) <= _ROUNDING)


def solve_contracts(cells: Contracts, law: Ints, laws: Sequence[Law], published: bool = True) -> Solution:
    """Without `published`, that field is not to be relied on."""
    count, phases = len(law), int(cells.interval.max())
    in_cycle = np.arange(phases) < cells.interval[:, None]
    aligned, late, error = np.full((3, count), np.nan)
    solution = Solution(
        np.full((count, phases), np.inf), aligned, late, error, np.full(count, Status.TOO_LARGE, np.int8)
    )
    waits = never_spot(cells.waiting_cost, cells.discount)
    if (rows := np.flatnonzero(waits)).size:
        p, discount, capacity, interval = rows_of(cells, rows)
        *queued, solution.status[rows] = solve_never_spot(discount, capacity, interval, law[rows], laws, published)
        solution.aligned[rows], solution.published[rows], solution.error[rows] = p * np.array(queued)
    _solve_growing(cells, law, laws, np.flatnonzero(~waits), solution)
    return solution._replace(levels=np.where(in_cycle, solution.levels, np.nan))


def expected_seconds(cells: Contracts, law: Ints, laws: Sequence[Law]) -> Floats:
    return np.where(never_spot(cells.waiting_cost, cells.discount), 3e-5, _seconds(*_guess(cells, law, laws)))


def _seconds(states: Floats, periods: Floats, support: Ints) -> Floats:
    work = periods * states * (work_per_state(states, support) + 40)
    return 1e-6 + ((states <= MAX_STATES) & (work <= MAX_WORK)) * work * 5e-11


def _guess(cells: Contracts, law: Ints, laws: Sequence[Law]) -> tuple[Any, Floats, Ints]:
    """States and periods that each cell will need, and the length of its law."""
    p, discount, capacity, interval = cells
    mean, sd, support = moments(laws)[law].T
    wait = patience(np.ones(1), np.maximum(p - (1 - discount), _ROUNDING), discount)
    wait = np.floor(wait / interval) * interval * (capacity > 0)
    drift = capacity / interval - mean
    level = np.minimum(distance(wait, drift, sd), capacity * wait / interval)
    periods = interval + (wait > 0) * np.minimum(settling_periods(level, drift, sd, discount), 20 * wait)
    return capacity + level + 2, periods, support.astype(np.int64)


def _solve_growing(cells: Contracts, law: Ints, laws: Sequence[Law], rows: Ints, solution: Solution) -> None:
    """Fills in `solution` at `rows`, solving again in a longer window where the first proves too short."""
    states, periods, support = _guess(cells, law, laws)
    seconds, phases = _seconds(states, periods, support)[rows].sum(), solution.levels.shape[1]
    rows = rows[(periods * states * work_per_state(states, support))[rows] <= 4 * MAX_WORK]
    support = window_class(support, seconds)
    while (rows := rows[states[rows] <= MAX_STATES]).size:
        p, discount, capacity, interval = rows_of(cells, rows)
        size = window_class(states[rows], seconds)
        most_cycles = np.minimum(MAX_PERIODS, MAX_WORK / (size * work_per_state(size, support[rows]))) / interval
        sensitivity = 1 / np.minimum(p, 1) + 1 / (p * interval)
        tolerance = np.maximum(_AIM / sensitivity, 2 * _ROUNDING)
        lanes = np.stack([p - (1 - discount), discount, capacity, interval, tolerance, most_cycles], 1)
        levels, numbers = solve_in_strips(
            _strip,
            lanes,
            law[rows],
            lambda code, reach: window_law(laws[code].pmf, reach),
            size,
            support[rows],
            effort=cycle_effort(interval, periods[rows]),
            phases=phase_class(phases),
        )
        aligned, published, gap, too_short = numbers.T
        share = (gap + _ROUNDING * interval * (capacity > 0)) * sensitivity + 1e-13
        length = cycle_length(discount, interval)
        solution.levels[rows] = levels[:, :phases]
        solution.aligned[rows], solution.published[rows] = aligned / length, published / length
        solution.error[rows] = share * np.maximum(aligned, published) / length
        converged = np.where(share <= ACCURACY, Status.SOLVED, Status.NOT_CONVERGED)
        solution.status[rows] = np.where(too_short, Status.TOO_LARGE, converged)
        states[rows] = 1.3 * size
        rows = rows[too_short > 0]


def _strip(lanes: Array, law: WindowLaw, size: int, phases: int) -> tuple[Array, Array]:
    """Levels (lane, phase), and for each lane: the cost of a cycle under both timings, the last gap, and overflow."""
    q, discount, capacity, interval, tolerance, most_cycles = lanes.T
    capacity, longest = capacity.astype(jnp.int32), interval.max().astype(jnp.int32)
    expect = expectation(jnp.asarray(law.pmf), size)
    tail = jnp.pad(law.tail, (0, size - len(law.tail)))

    def period(step: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        d, levels, later, _, arrivals = carry
        phase = longest - 1 - step
        begun = phase < interval  # a lane with a shorter cycle joins in late
        g = jnp.where(begun[:, None], jnp.maximum(discount[:, None] * expect(d) - q[:, None], 0), d)
        levels = levels.at[phase].set(count_of(g > TIE))
        cost = jnp.where(begun, discount * (later + arrivals), 0)
        return g, levels, cost, jnp.stack([later, arrivals]), jnp.where(begun, law.mean - g @ tail, arrivals)

    def cycle(state: tuple[Array, ...]) -> tuple[Array, ...]:
        d, levels, _, _, cycles = state
        # Summed term by term: with ample capacity and T = 1 this is the whole cost, and it is tiny.
        arrivals = (1 - d) @ tail + law.tail_beyond
        start = (d, levels, jnp.zeros_like(q), jnp.zeros((2, len(q))), arrivals)
        g, levels, aligned, (from_second, into_first), _ = jax.lax.fori_loop(0, longest, period, start)
        updated = shifted(g, capacity, 1.0)
        gap, too_short = jnp.abs(updated - d).max(1), updated[:, -1] > 0
        done = (gap <= tolerance) | too_short | (cycles >= most_cycles)
        numbers = jnp.stack([aligned, from_second + cycle_discount * into_first, gap, too_short], 1)
        # A finished lane keeps its input, so it repeats its own last cycle and its answer ignores its neighbours.
        return jnp.where(done[:, None], d, updated), levels, numbers, done.all(), cycles + 1

    cycle_discount = discount**interval
    first = jnp.where(jnp.arange(size) < capacity[:, None], 1.0, 0.0)
    start: tuple[Array, ...] = (
        first,
        jnp.zeros((phases, len(q))),
        jnp.zeros((len(q), 4)),
        jnp.array(False),
        jnp.array(1.0),
    )
    _, levels, numbers, _, _ = jax.lax.while_loop(lambda state: ~state[3], cycle, start)
    return levels.T.astype(jnp.int32), numbers
