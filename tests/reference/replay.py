"""A make-to-order contract played through a term, period by period, at a spot rate of 1."""

import numpy as np


def replay(orders, capacity, interval, levels, contract_rate, waiting_cost, discount=1.0):
    """`orders` has the periods on its last axis."""
    waiting, cost, worth = 0.0, 0.0, 1 / discount
    for period, arrived in enumerate(np.moveaxis(orders, -1, 0), 1):
        waiting, worth = waiting + arrived, worth * discount
        if period % interval == 0:
            waiting, cost = np.maximum(waiting - capacity, 0), cost + worth * contract_rate * capacity
        by_spot = np.maximum(waiting - levels[int(period % interval)], 0)
        waiting = waiting - by_spot
        cost = cost + worth * (by_spot + waiting_cost * waiting)
    return cost + worth * waiting
