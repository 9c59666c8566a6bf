"""Seeded random cells of the consolidation and channel models, and a way to solve a list of them."""

from dataclasses import asdict, replace

import numpy as np

import freightcube
from tests.reference import channels, consolidation, coordination
from tests.reference.tariffs import random_tariff


def solve_cases(model, cases, **shared):
    """Our outputs, as one dictionary for each case. A case is a reference dataclass or a dictionary."""
    rows = [case if isinstance(case, dict) else asdict(case) for case in cases]
    rows = [{key: value for key, value in row.items() if value is not None} for row in rows]
    cube = freightcube.solve(model, cases={"case": rows}, **shared)
    columns = {name: np.broadcast_to(cube[name].values, len(rows)) for name in cube.data_vars}
    return [{name: column[row].item() for name, column in columns.items()} for row in range(len(rows))]


def around(rng, centre, decades):
    return float(centre * 10 ** rng.uniform(-decades, decades))


def vendor(rng, policy, decades=0.7):
    rate, replenishment, h, dispatch, w = (around(rng, centre, decades) for centre in (3, 60, 2, 12, 3))
    load = 1 + np.sqrt(2 * rate * dispatch / w)
    if policy == "time-approx":
        return consolidation.Case(
            rate, replenishment, h, dispatch, w, empty_dispatch=rng.choice(["charged", "skipped"]).item()
        )
    timed = policy == "hybrid" or rng.random() < 0.15
    return consolidation.Case(
        rate,
        replenishment * (rng.random() > 0.1),
        h,
        dispatch * (rng.random() > 0.15),
        w,
        tariff=random_tariff(rng, load, around(rng, 2 * dispatch / load, 0.7)) if rng.random() < 0.5 else None,
        clock=rng.choice(["last-dispatch", "first-order"]).item(),
        empty_dispatch=rng.choice(["charged", "skipped"]).item(),
        max_wait=around(rng, load / rate, 1.3) if timed else None,
        fixed_dispatch_quantity=int(around(rng, load, 0.5)) + 1 if rng.random() < 0.2 else None,
        fixed_order_up_to=int(around(rng, 10, 1.3)) if rng.random() < 0.25 else None,
    )


def channel(rng, curve, decades=0.5, most_trucks=20):
    """`curve` is None for a single period."""
    a, b, wholesale, truck, order, h = (around(rng, centre, decades) for centre in (600, 10, 6, 90, 300, 1.5))
    if curve == "iso-elastic":
        b = rng.choice([2.0, 1 + around(rng, 0.7, 1)], p=[0.1, 0.9]).item()
        a *= (2 * wholesale + 6) ** b
    stock = (order, h, curve) if curve else ()
    case = channels.Case(a, b, wholesale, rng.choice([0.0, 2.0]).item(), 0, 1, *stock)
    capacity = (
        max(float(case.order_for(case.best_demand(case.cost))), 1e-3) * (1.5 * most_trucks) ** -rng.random() * 1.5
    )
    truck *= capacity / 70 * rng.choice([0, 0.02, 1], p=[0.08, 0.22, 0.7]).item()
    return replace(case, truck_cost=truck, truck_capacity=capacity)


def chain(rng, decades=0.7):
    base = [around(rng, centre, decades) for centre in (1000, 200, 3, 40, 5, 60, 120)]
    extras = [around(rng, centre, decades) * (rng.random() < 0.5) for centre in (30, 1, 40, 70)]
    tariff = random_tariff(rng, 200, around(rng, 1.5, decades)) if rng.random() < 0.4 else None
    case = coordination.Case(*base, *extras, tariff)
    return case if rng.random() > 0.08 else replace(case, truck_cost=0.0)
