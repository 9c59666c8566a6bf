"""Two-stage lot sizing in whole units, by trying every production and shipment in every period."""

import math
from functools import cache

import numpy as np


def shipping_cost(quantity, K, v, above=(), factor=()):
    edges, factors = [0, *above, math.inf], [1, *factor]
    tiers = zip(edges, edges[1:], factors, strict=False)
    return K * (quantity > 0) + v * sum(share * max(0, min(quantity, high) - low) for low, high, share in tiers)


def least_cost(demand, capacity1, capacity2, h1, h2, hf, K, v, c1, c2, above=(), factor=()):
    """Every argument but the discounts is a list over periods. Infinite if demand cannot be met."""

    @cache
    def value(t, stock1, stock2, finished):
        if t == len(demand):
            return 0.0
        unmade = int(sum(demand[t:])) - stock1 - stock2 - finished
        best = math.inf
        for x1 in range(int(min(capacity1[t], unmade)) + 1):
            for s in range(stock1 + x1 + 1):
                for x2 in range(max(0, int(demand[t]) - finished), int(min(capacity2[t], stock2 + s)) + 1):
                    after = stock1 + x1 - s, stock2 + s - x2, finished + x2 - int(demand[t])
                    now = c1[t] * x1 + shipping_cost(s, K[t], v[t], above, factor) + c2[t] * x2
                    now += h1[t] * after[0] + h2[t] * after[1] + hf[t] * after[2]
                    best = min(best, now + value(t + 1, *after))
        return best

    return value(0, 0, 0, 0)


def cost_of_plan(plan, demand, capacity1, capacity2, h1, h2, hf, K, v, c1, c2, above=(), factor=()):
    """The cost of (stage 1's production, shipments, stage 2's production), which must be feasible."""
    x1, s, x2 = plan
    slack = 1e-11 * np.sum(demand)
    stocks = np.cumsum([x1 - s, s - x2, x2 - demand], axis=1)
    assert np.min(plan) >= 0 and stocks.min() >= -slack
    assert (x1 <= np.add(capacity1, slack)).all() and (x2 <= np.add(capacity2, slack)).all()
    shipping = sum(shipping_cost(*period, above, factor) for period in zip(s, K, v, strict=True))
    return shipping + x1 @ c1 + x2 @ c2 + (stocks * [h1, h2, hf]).sum()
