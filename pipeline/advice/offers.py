"""The contracts worth considering for a forecast, each with the shipping rule that the sweep engine finds for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freightcube.advice.forecast import Floats
from freightcube.api import solve
from freightcube.kernels.demand import empirical
from freightcube.kernels.replay import Offers

INTERVALS = (1, 2, 3, 4)
# Demand is counted in sixteenths of the forecast's mean, so that lanes of any size share one grid of contracts.
_UNITS_IN_MEAN = 16
_LARGEST_DEMAND = 254
_MOST_MEANS_RESERVED = 8
# The model's levels are for a steady law and no end. A term ends and the rate may move, so nearby ones are tried too.
_LEVEL_FACTORS = (1, 0.5, 2)


@dataclass(frozen=True)
class Terms:
    """Prices as shares of the spot rate."""

    contract_rate: float
    waiting_cost: float
    length: int
    discount: float


def solve_offers(forecasts: Sequence[Floats], terms: Terms) -> list[Offers]:
    """For each forecast's (future, period) orders, in their own units. All are solved in one sweep."""
    capacity, interval = _menu(terms)
    units = [futures.mean() / _UNITS_IN_MEAN for futures in forecasts]
    laws = [
        {"name": position, "pmf": empirical(np.minimum(futures.ravel() / (unit or 1), _LARGEST_DEMAND))}
        for position, (futures, unit) in enumerate(zip(forecasts, units, strict=True))
    ]
    # No order waits past the term, so a patience far beyond it would only slow the solve.
    waiting_cost = max(terms.waiting_cost, 1 - terms.discount + 1 / min(2 * terms.length, 100))
    cube = solve(
        "make-to-order",
        demand=laws,
        spot_rate=1,
        waiting_cost_ratio=waiting_cost,
        discount_factor=terms.discount,
        cases={"offer": [{"capacity": c, "interval": t} for c, t in zip(capacity, interval, strict=True)]},
        outputs=["ship_down_to"],
    )
    if cube["status"].any():
        raise RuntimeError("a candidate contract could not be solved")
    solved = np.nan_to_num(cube["ship_down_to"].transpose("demand", "offer", "phase").values)
    capacity, interval = np.tile(capacity, len(_LEVEL_FACTORS)), np.tile(interval, len(_LEVEL_FACTORS))
    return [
        Offers(unit * capacity, interval, unit * np.concatenate([factor * levels for factor in _LEVEL_FACTORS]))
        for unit, levels in zip(units, solved, strict=True)
    ]


def _menu(terms: Terms) -> tuple[Floats, Floats]:
    """Capacities and intervals. Reserving more than the mean over the rate's share must lose."""
    most = _UNITS_IN_MEAN * min(_MOST_MEANS_RESERVED, max(1, 1 / max(terms.contract_rate, 1e-9)))
    coarse = np.rint(1.25 * _UNITS_IN_MEAN * 1.1 ** np.arange(24))
    per_period = np.append(np.arange(1, coarse[0]), coarse)
    per_period = per_period[per_period <= most]
    # Orders wait half an interval on average, which must not eat the whole saving.
    intervals = [
        t
        for t in INTERVALS
        if t == 1 or (t <= terms.length and terms.waiting_cost * (t - 1) / 2 < 1 - terms.contract_rate)
    ]
    return np.outer(intervals, per_period).ravel(), np.repeat(intervals, len(per_period)).astype(float)
