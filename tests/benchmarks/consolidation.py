"""The quantity and time policies, over the ranges of Mutlu's 1,024-instance design."""

import math

import numpy as np

from tests.benchmarks import consolidation_loops as loops
from tests.benchmarks.cell_by_cell import numba_loop, scipy_loop, spread
from tests.benchmarks.race import Race
from tests.reference import consolidation as reference

RANGES = {
    "arrival_rate": (2, 16),
    "replenishment_cost": (40, 320),
    "holding_cost": (1, 8),
    "dispatch_cost": (5, 40),
    "waiting_cost": (2, 16),
}
OUTPUTS = (
    "cost",
    "order_up_to",
    "dispatch_quantity",
    "dispatch_interval",
    "dispatches_per_replenishment",
    "mean_load",
    "mean_wait",
)


def scan_quantities(arrival_rate, replenishment_cost, holding_cost, dispatch_cost, waiting_cost):
    """The closed form for every q up to its bound, each with its best k."""
    q = np.arange(1, math.ceil(math.sqrt(2 * arrival_rate * (replenishment_cost + dispatch_cost) / waiting_cost)) + 1)
    k = np.maximum(np.ceil(np.sqrt(0.25 + 2 * replenishment_cost * arrival_rate / (holding_cost * q**2)) - 0.5), 1)
    cost = (
        arrival_rate * (replenishment_cost / k + dispatch_cost) / q
        + (holding_cost * (k - 1) * q + waiting_cost * (q - 1)) / 2
    )
    return cost[np.argmin(cost)]


def scan_intervals(**parameters):
    return reference.best_time(reference.Case(**parameters))["cost"]


def _race(policy, points, scan, sample, loop):
    parameters = {name: spread(*ends, points) for name, ends in RANGES.items()} | {"policy": policy}
    peers = scipy_loop(scan, {}, "cost", sample), numba_loop(loop, RANGES, {}, OUTPUTS)
    return Race(
        f"consolidation, {policy}", {"model": "consolidation", "parameters": parameters}, "cost", peers, rtol=1e-9
    )


def races():
    return [
        _race("quantity", 20, scan_quantities, 20_000, loops.quantity_policy),
        _race("time", 10, scan_intervals, 30, loops.time_policy),
    ]
