"""A vendor's dispatches, simulated one order at a time. It uses no renewal formula."""

import math

import numpy as np

from tests.reference.tariffs import freight


def simulate(case, level, quantity, interval, orders, seed, batches=30):
    """{output: (mean, standard error)} over batches of one long run. A NaN trigger is never reached."""
    arrivals = np.random.default_rng(seed).exponential(1 / case.arrival_rate, orders).cumsum().tolist()
    interval = math.inf if math.isnan(interval) else interval
    charges = freight(case.tariff, np.arange(1000))
    now, stock, following, events = 0.0, level, 0, []
    while following < orders - len(charges):
        deadline = interval + (arrivals[following] if case.clock == "first-order" else now)
        waiting = []
        while arrivals[following] <= deadline and len(waiting) != quantity:
            waiting.append(arrivals[following])
            following += 1
        load = len(waiting)
        dispatched = waiting[-1] if load == quantity else deadline
        waited, restocks = load * dispatched - sum(waiting), load > stock
        cost = case.holding_cost * stock * (dispatched - now) + case.waiting_cost * waited + charges[load]
        cost += case.replenishment_cost * restocks + case.dispatch_cost * (load > 0 or case.empty_dispatch == "charged")
        events.append((cost, dispatched - now, load, waited, restocks, 1))
        now, stock = dispatched, level if restocks else stock - load
    cost, time, load, waited, restocks, epochs = np.array([x.sum(axis=0) for x in np.array_split(events, batches)]).T
    ratios = {
        "cost": cost / time,
        "mean_load": load / epochs,
        "mean_wait": waited / load,
        "dispatches_per_replenishment": epochs / restocks,
    }
    return {name: (x.mean(), x.std(ddof=1) / math.sqrt(batches)) for name, x in ratios.items()}
