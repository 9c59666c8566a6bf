"""Two-stage lot sizing where nothing rewards early work (Kaminsky and Ahn's survey, section 3).

Stage 2 then works as late as it can, a shipment in period t carries that work for periods t to u − 1, where u is the
next shipment, and stage 1 works as late as it can. Only the shipment periods are left to choose.

Let D(u) be stage 2's work before period u, and P(t) stage 1's capacity up to and including t. The shipment (t, u) has
the *strain* k = D(u) − P(t), which may not be positive. If κ is the largest strain of the later shipments, stage 1
must hold (κ − k)+ at the end of t, at w = c1(t) + h1(t) − c1(t + 1) ≥ 0 a unit. So a backward recursion over u and
the shipment that sets κ, which is the last one of the survey's block, is exact in O(n⁴). If stage 1's capacity never
binds, κ drops out and O(n²) is left.

Inside, time runs backward: step j is the period with j periods left, row i is the u with i left, and the strain of
(j, i) is number 1 + j·(j − 1)/2 + i, number 0 being no later shipment. One empty period is put in front, whose
"shipment" stands for the wait before the first real one. The cell axis is last, where XLA vectorises it.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from freightcube.kernels.batching import Floats, groups, lanes_for, map_tiles

MOST_PERIODS = 160  # where stage 1's capacity binds
# Quantities that differ by less than this share are equal, so that a capacity of 0.3 meets demands of 0.1 and 0.2.
_ROUNDING = 1e-13
_PHASES = 4


class Schedules(NamedTuple):
    """[cell, period] each. A capacity may be infinite."""

    demand: Any
    capacity1: Any
    capacity2: Any
    h1: Any
    h2: Any
    hf: Any
    K: Any
    v: Any
    c1: Any
    c2: Any


class Plan(NamedTuple):
    feasible: Any
    cost: Any
    stage1_production: Any
    shipment: Any
    stage2_production: Any


class _Steps(NamedTuple):
    """What the recursion reads of each period, [step, cell]."""

    work: Array
    worked: Array  # D(t + 1)
    made: Array  # P(t)
    fixed: Array
    unit: Array  # c1 + v
    h2: Array
    w: Array


def rewards_early_work(cells: Schedules) -> Any:
    """Where a unit is cheaper made, shipped or finished in some period than in the next, holding included."""
    savings = (cells.c1, cells.h1), (cells.v, cells.h2 - cells.h1), (cells.c2, cells.hf - cells.h2)
    return np.logical_or.reduce([(np.diff(cost) > holding[:, :-1]).any(axis=1) for cost, holding in savings])


def capacity_binds(cells: Schedules) -> Any:
    """False where stage 1 could make all the demand in any one period."""
    return cells.capacity1.min(axis=1) < cells.demand.sum(axis=1)


@np.errstate(over="ignore")
def within_float_range(cells: Schedules) -> Any:
    """False where some plan's cost could overflow, or demand is so small that it would be flushed to zero."""
    total, periods = cells.demand.sum(axis=1), cells.demand.shape[1]
    unit_costs = cells.h1 + cells.h2 + cells.hf + cells.v + cells.c1 + cells.c2
    dearest = (1 + unit_costs.max(axis=1)) * (1 + total) + cells.K.max(axis=1)
    return np.isfinite(4 * periods * dearest) & ~((cells.demand > 0) & (cells.demand < 1e-290)).any(axis=1)


def can_meet_demand(cells: Schedules) -> Any:
    return map_tiles(_feasible, lanes_for(cells.demand.shape[1], budget=2**11), _padded(cells)[:3])


def plan_by_recursion(cells: Schedules) -> Plan:
    """The best plans, for cells that do not reward early work. An infeasible cell's numbers mean nothing."""
    count, periods = cells.demand.shape
    plans = Plan(np.empty(count, bool), np.empty(count), *np.empty((3, count, periods)))
    padded = _padded(cells)
    for (binds,), rows in groups(capacity_binds(cells)):
        steps = padded.demand.shape[1]
        lanes = lanes_for(steps**3 // 2, budget=2**17, most=64) if binds else lanes_for(steps, budget=2**11)
        chosen = padded if len(rows) == count else Schedules(*(column[rows] for column in padded))
        for whole, part in zip(plans, map_tiles(_plan, lanes, chosen, binds=binds), strict=True):
            whole[rows] = part if part.ndim == 1 else part[:, -periods:]
    return plans


def recursion_seconds(periods: Floats, binds: Any) -> Floats:
    return np.asarray(1.5e-7 * periods + np.where(binds, 3e-10 * (periods + 3) ** 4, 2e-9 * periods**2))


def _padded(cells: Schedules) -> Schedules:
    """With empty periods in front: one, and up to three more so that few lengths are compiled."""
    return Schedules(*(np.pad(column, ((0, 0), (1 + -column.shape[1] % 4, 0))) for column in cells))


@jax.jit
def _feasible(cells: tuple[Array, Array, Array]) -> Array:
    return _latest_work(*(column.T[::-1] for column in cells))[2]


@partial(jax.jit, static_argnames="binds")
def _plan(cells: Schedules, *, binds: bool) -> Plan:
    cells = Schedules(*(column.T[::-1] for column in cells))
    work, finished, feasible = _latest_work(cells.demand, cells.capacity1, cells.capacity2)
    worked = _running_total(work)
    made = _running_total(jnp.minimum(cells.capacity1, worked[0]))
    w = jnp.maximum(0.0, cells.c1 + cells.h1 - jnp.concatenate([cells.c1[:1], cells.c1[:-1]]))
    steps = _Steps(work, worked, made, cells.K, cells.c1 + cells.v, cells.h2, w)
    ships = _shipments_under_strain(steps) if binds else _shipments_without_strain(steps)

    def load(carried: Array, period: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        due = carried + period[0]
        return jnp.where(period[1], 0.0, due), (jnp.where(period[1], due, 0.0), carried)

    shipment, waiting = lax.scan(load, jnp.zeros_like(work[0]), (work, ships))[1]
    production, held, _ = _as_late_as_possible(shipment, cells.capacity1)
    flows = cells.c1 * production + cells.v * shipment + cells.c2 * work + jnp.where(shipment > 0, cells.K, 0.0)
    cost = (flows + cells.h1 * held + cells.h2 * waiting + cells.hf * finished).sum(axis=0)
    return Plan(feasible, cost, production[::-1].T, shipment[::-1].T, work[::-1].T)


def _running_total(quantities: Array) -> Array:
    """From the first period, which is the last step."""
    return lax.scan(lambda total, more: (total + more,) * 2, jnp.zeros_like(quantities[0]), quantities, reverse=True)[1]


def _as_late_as_possible(due: Array, capacity: Array) -> tuple[Array, Array, Array]:
    """The work of each period, the stock at its end, and what is left undone."""

    def step(later: tuple[Array, Array], period: tuple[Array, Array]) -> tuple[Any, Any]:
        stock, size = later
        need, size = stock + period[0], size + period[0]
        # A remainder that is only rounding must not be pushed back, where it could cost a shipment.
        short = need - period[1] > _ROUNDING * size
        earlier = jnp.where(short, need - period[1], 0.0), jnp.where(short, size, 0.0)
        return earlier, (jnp.minimum(need, period[1]), stock)

    (undone, _), (work, stock) = lax.scan(step, (jnp.zeros_like(due[0]),) * 2, (due, capacity))
    return work, stock, undone


def _latest_work(demand: Array, capacity1: Array, capacity2: Array) -> tuple[Array, Array, Array]:
    """Stage 2's work, the finished stock, and whether both stages can keep up."""
    work, finished, undone = _as_late_as_possible(demand, capacity2)
    return work, finished, (undone == 0) & _can_supply(_running_total(work), _running_total(capacity1)).all(axis=0)


def _can_supply(worked: Array, made: Array) -> Array:
    return worked <= made * (1 + _ROUNDING)


def _shipment_costs(steps: _Steps, step: Array, loads: Array, holding: Array) -> tuple[Array, Array, Array]:
    """For each row: the load of a shipment now, its holding cost at stage 2, and its whole cost."""
    now, rows = _Steps(*(column[step] for column in steps)), jnp.arange(len(loads))[:, None]
    holding += now.h2 * loads
    loads += jnp.where(rows <= step, now.work, 0.0)
    cost = jnp.where(loads > 0, now.fixed, 0.0) + now.unit * loads + holding
    return loads, holding, jnp.where((rows <= step) & _can_supply(steps.worked, now.made), cost, jnp.inf)


def _least(costs: Array, axis: int) -> tuple[Array, Array]:
    """The least of costs ≥ 0 and its position, in one plain reduction: the position replaces the last few bits."""
    mask = (1 << (costs.shape[axis] - 1).bit_length()) - 1
    tagged = lax.bitcast_convert_type(costs, jnp.int64) & ~mask | lax.broadcasted_iota(jnp.int64, costs.shape, axis)
    least = tagged.min(axis=axis)
    return lax.bitcast_convert_type(least & ~mask, jnp.float64), (least & mask).astype(jnp.int32)


def _shipments_without_strain(steps: _Steps) -> Array:
    """Where to ship, [step, cell]."""
    count, blank = len(steps.work), jnp.zeros_like(steps.work)

    def earlier(state: tuple[Array, Array, Array], step: Array) -> tuple[tuple[Array, Array, Array], Array]:
        loads, holding, cost = _shipment_costs(steps, step, *state[1:])
        best, row = _least(state[0] + cost, 0)
        return (jnp.where(jnp.arange(count)[:, None] == step + 1, best, state[0]), loads, holding), row

    def follow(row: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        ships = row == period[0] + 1
        return jnp.where(ships, period[1], row), ships

    following = lax.scan(earlier, (blank, blank, blank), jnp.arange(count))[1]
    return lax.scan(follow, jnp.full_like(following[0], count), (jnp.arange(count), following), reverse=True)[1]


def _shipments_under_strain(steps: _Steps) -> Array:
    """Where to ship, [step, cell]."""
    count, lanes = steps.work.shape
    step_of, row_of = (np.append(-1, index) for index in np.tril_indices(count))
    strains = (steps.worked[row_of] - steps.made[step_of]).at[0].set(-jnp.inf)
    came_from, loads = jnp.zeros((count, len(strains), lanes), jnp.int32), jnp.zeros((count, lanes))
    state = (jnp.zeros((1, 1, lanes)), loads, loads, came_from)
    # Early steps have few rows and strains, so the arrays grow in phases. Work rises as the cube of the step.
    ends = sorted({0, *(int(np.ceil(count * (phase / _PHASES) ** 0.6)) for phase in range(1, _PHASES + 1))})
    for first, last in pairwise(ends):
        costs, width = state[0], 1 + last * (last + 1) // 2
        more = ((0, last + 1 - costs.shape[0]), (0, width - costs.shape[1]), (0, 0))
        state = (jnp.pad(costs, more, constant_values=jnp.inf), *state[1:])
        state = lax.fori_loop(first, last, partial(_step_back, steps, strains[:width]), state)

    def follow(at: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], Array]:
        row, strain = at
        ships, sets_strain = row == step + 1, jnp.asarray(step_of)[strain] == step
        source = state[3][step, strain, jnp.arange(lanes)]
        next_row = jnp.where(sets_strain, jnp.asarray(row_of, jnp.int32)[strain], source)
        return (jnp.where(ships, next_row, row), jnp.where(ships & sets_strain, source, strain)), ships

    start = jnp.full(lanes, count, jnp.int32), _least(state[0][count], 0)[1]
    return lax.scan(follow, start, jnp.arange(count), reverse=True)[1]


def _step_back(steps: _Steps, strains: Array, step: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
    """`costs` [row, strain, cell] is that of everything from the row's period on, and of stage 1's stock until then."""
    costs, loads, holding, came_from = state
    rows = len(costs) - 1
    loads, holding, shipping = _shipment_costs(steps, step, loads, holding)
    own = jnp.pad(steps.worked[:rows] - steps.made[step], ((0, 1), (0, 0)))[:, None]
    costs += steps.w[step] * jnp.maximum(strains - own, 0.0)
    total, eases = costs[:rows] + shipping[:rows, None], own[:rows] <= strains
    kept, kept_row = _least(jnp.where(eases, total, jnp.inf), 0)
    fresh, fresh_strain = _least(jnp.where(eases, jnp.inf, total), 1)
    corner = (1 + step * (step + 1) // 2, 0)
    best = lax.dynamic_update_slice(kept, fresh, corner)
    source = lax.dynamic_update_slice(kept_row, fresh_strain, corner)
    costs = lax.dynamic_update_slice(costs, best[None], (step + 1, 0, 0))
    return costs, loads, holding, lax.dynamic_update_slice(came_from, source[None], (step, 0, 0))
