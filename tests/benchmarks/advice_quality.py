"""How `advise` does out of sample: `python -m tests.benchmarks.advice_quality [USAID_DELIVERIES.csv]`.

Spot 1, contract 0.7, waiting 0.05 a week. Fit on 104 weeks and sign for 26. The plain fit is the make-to-order optimum
of the history's empirical law. On the full USAID file it takes every lane with more than 300 lines.
"""

import sys

import numpy as np
import pandas as pd

import freightcube
from tests.reference.replay import replay

QUOTE = {"spot_rate": 1, "contract_rate": 0.7, "waiting_cost": 0.05}
MEMORY, TERM = 104, 26
WEEKS = np.arange(MEMORY + TERM)
# The order rate in each week, and the variance over the mean.
SHAPES = {
    "steady, mean 8, sd 4": (8 + 0 * WEEKS, 2),
    "steady, mean 8, sd 8": (8 + 0 * WEEKS, 8),
    "steady, mean 2, sd 1.5": (2 + 0 * WEEKS, 1.125),
    "rising": (5 + WEEKS / 10, 2),
    "falling": (16 - WEEKS / 10, 2),
    "seasonal": (10 - 5 * np.sin(2 * np.pi * WEEKS / 52), 2),
    "dying": (10 * np.exp(-np.maximum(WEEKS - 80, 0) / 15), 2),
}


def simulated(shape, lanes, futures, seed=0):
    """Histories (lane, week), and futures (future, week) that all of them share."""
    rate, dispersion = SHAPES[shape]
    orders = np.random.default_rng(seed).negative_binomial(
        rate / (dispersion - 1), 1 / dispersion, (lanes + futures, len(rate))
    )
    return orders[:lanes, :MEMORY].astype(float), orders[lanes:, MEMORY:].astype(float)


def advised(histories):
    advice = freightcube.advise(histories, **QUOTE, term=TERM, backtest=False)
    return list(zip(advice.capacity.values, advice.interval.values, advice.ship_down_to.values, strict=True))


def plain_fit(histories):
    units = histories.mean(1) / 8 if histories.mean() > 50 else np.ones(len(histories))
    laws = [
        {"name": at, "history": {"fitted": [{"observed": weeks}]}}
        for at, weeks in enumerate(histories / units[:, None])
    ]
    menu = [{"capacity": size * every, "interval": every} for every in (1, 2, 4) for size in range(15)]
    prices = {"spot_rate": 1, "waiting_cost": 0.05, "unit_discount": 0.7, "discount_factor": 1}
    cube = freightcube.solve("make-to-order", demand=laws, cases={"offer": menu}, **prices)
    best = cube.isel(offer=cube.cost_per_period.argmin("offer"))
    return list(
        zip(best.capacity.values * units, best.interval.values, best.ship_down_to.values * units[:, None], strict=True)
    )


def score(contracts, futures):
    """The share saved against spot, and the share of terms that lost. `futures` is (contract, future, week)."""
    costs = np.array(
        [replay(orders, *contract, 0.7, 0.05) for contract, orders in zip(contracts, futures, strict=True)]
    )
    spot = np.sum(futures, 2)
    return 1 - costs.sum() / spot.sum(), (costs > spot * 1.0001).mean()


def usaid(path):
    lines = pd.read_csv(path)
    lines.index = pd.to_datetime(lines["Delivered to Client Date"], format="%d-%b-%y")
    lanes = [
        lane["Line Item Quantity"].resample("W").sum().to_numpy(float)
        for _, lane in lines.groupby("Country")
        if len(lane) > 300
    ]
    spans = np.array(
        [weeks[at : at + len(WEEKS)] for weeks in lanes for at in range(0, len(weeks) - len(WEEKS) + 1, TERM)]
    )
    spans = spans[spans[:, MEMORY:].any(1)]
    return spans[:, :MEMORY], spans[:, None, MEMORY:]


def print_row(name, histories, futures, known=None):
    scores = [score(rule(histories), futures) for rule in (advised, plain_fit)]
    truth = "" if known is None else f"{score(plain_fit(known) * len(futures), futures)[0]:.1%}"
    print(f"| {name} | {' | '.join(f'{saved:.2%} | {lost:.0%}' for saved, lost in scores)} | {truth} |", flush=True)


if __name__ == "__main__":
    print("| lanes | advice saves | loses on | plain fit saves | loses on | the true law saves |")
    print("|---" * 6 + "|")
    for shape in SHAPES:
        histories, futures = simulated(shape, 40, 2000)
        print_row(shape, histories, [futures] * len(histories), futures.reshape(1, -1) if "steady" in shape else None)
    if sys.argv[1:]:
        histories, futures = usaid(sys.argv[1])
        print_row(f"USAID, {len(histories)} terms", histories, futures)
