"""The push-pull chain as the paper states it: uniformised, cut to a box, and solved by relative value iteration."""

import numpy as np


def solve(lam, mu1, mu2, h1, h2, b, K, sides, policy="optimal", Q=None, L=None, alpha=None, tolerance=1e-10):
    """The cost, the shipment frequency, and the tables of s and of whether stage 1 works.

    Arrivals at the last n3 are dropped, so b·n3 there must be well above the cost.
    """
    total = lam + mu1 + mu2
    n1, n2, n3 = np.indices(sides)
    last1, last2, last3 = (side - 1 for side in sides)
    busy = (n2 > 0) & (n3 > 0)
    arrived = np.ravel_multi_index((n1, n2, np.minimum(n3 + 1, last3)), sides)
    finished = np.ravel_multi_index((n1, n2 - busy, n3 - busy), sides)
    made = np.ravel_multi_index((np.minimum(n1 + 1, last1), n2, n3), sides)

    # Each row of `lots` is one action for every state; shipping happens only at n2 = 0.
    stock, orders = n1[:, 0], n3[:, 0]
    if policy == "optimal":
        lots = np.array([np.minimum(stock, s) for s in range(last2 + 1)])
    elif policy == "heuristic":
        lots = np.array([np.where(stock + alpha * orders >= Q - 1e-9, np.minimum(stock, Q), 0)])
    else:
        lots = np.array([0 * stock, np.where(orders > 0, np.minimum(stock, Q), 0)])
    charges = K * lots / Q if policy == "linear" else K * (lots > 0)

    def step(values, running, works):
        """The value of one uniformised step from each state, with stage 1 working or idle."""
        flat = values.ravel()
        return (running + lam * flat[arrived] + mu2 * flat[finished] + mu1 * (flat[made] if works else values)) / total

    running = h1 * n1 + h2 * n2 + b * n3
    values = np.zeros(sides)
    while True:
        idle, working = step(values, running, False), step(values, running, True)
        landed = (stock - lots, lots, orders)
        if policy == "heuristic":
            works = (n2 - n3 < L) & (n1 < Q)
            works_after = works[None, :, 0]
        else:
            works = working < idle - 1e-9
            works_after = works[landed]
        options = charges + np.where(works_after, working[landed], idle[landed])
        updated = np.where(works, working, idle)
        updated[:, 0] = options.min(axis=0)
        change = updated - values
        values = updated - updated[0, 0, 0]
        if np.ptp(change) < tolerance * change.max():
            break
    cost = total * (change.max() + change.min()) / 2

    choice = (options <= options.min(axis=0) + 1e-7).argmax(axis=0)[None]
    ship = np.zeros(sides, int)
    ship[:, 0] = np.take_along_axis(lots, choice, 0)[0]
    works[:, 0] = np.take_along_axis(works_after, choice, 0)[0]
    landed = (n1 - ship, n2 + ship, n3)
    shipments = np.zeros(sides)
    while True:
        updated = (ship > 0) + np.where(works, step(shipments, 0, True)[landed], step(shipments, 0, False)[landed])
        change = updated - shipments
        shipments = updated - updated[0, 0, 0]
        if np.ptp(change) < 1e-9 * change.max():
            return cost, total * change.mean(), ship, works


def saturated_throughput(mu1, mu2, lam, Q, alpha):
    """Units finished a unit of time by the heuristic when orders never run out, from the chain on (n1, n2)."""
    states = [(n1, n2) for n1 in range(Q + 1) for n2 in range(Q + 1)]
    total, moves, finishing = lam + mu1 + mu2, np.zeros((len(states), len(states))), np.zeros(len(states))
    for row, (n1, n2) in enumerate(states):
        works = n1 < Q
        if n2 == 0 and (alpha > 0 or n1 == Q):
            n1, n2 = 0, n1
        for rate, state in ((lam, (n1, n2)), (mu1, (n1 + works, n2)), (mu2, (n1, max(n2 - 1, 0)))):
            moves[row, states.index(state)] += rate / total
        finishing[row] = mu2 * (n2 > 0)
    return np.linalg.matrix_power(moves, 2**20)[0] @ finishing
