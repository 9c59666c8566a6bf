"""Seeded random cells of the contract models, as rows of a linked axis."""

import numpy as np

UNIFORM = {"family": "uniform", "low": 0, "high": 9}


def random_pmf(random, longest=9):
    """Constant, gappy and dense laws alike."""
    masses = random.random(random.integers(2, longest + 1)) ** 2
    masses[:-1] *= random.random(len(masses) - 1) < random.choice([0, 0.5, 1, 1, 1])
    masses[-1] += 0.05
    return (masses / masses.sum()).tolist()


def order_cell(random):
    discount = float(random.choice([0.5, 0.9, 0.95, 0.99, 1]))
    ratio = float(random.choice([0.1, 0.25, random.uniform(0.08, 0.6), random.uniform(0.5, 1.5)])) + (
        1 - discount
    ) * random.integers(2)
    if discount < 0.96 and random.random() < 0.3:
        ratio = (1 - discount) * float(random.choice([1, 0.6]))
    return {
        "demand": {"pmf": random_pmf(random)},
        "spot_rate": float(random.choice([1, 10, 7.3])),
        "waiting_cost_ratio": ratio,
        "discount_factor": discount,
        "capacity": int(random.choice([0, *range(11)])),
        "interval": int(random.integers(1, 5)),
    }


def stock_cell(random, tiers=True):
    cell = {
        "demand": {"pmf": random_pmf(random, 6)},
        "production_cost": float(random.choice([0, 2, 5])),
        "holding_cost": float(random.choice([1, random.uniform(0.8, 3)])),
        "backorder_cost": float(random.choice([4, random.uniform(3, 12)])),
        "spot_rate": float(random.choice([10, random.uniform(2, 10)])),
        "discount_factor": float(random.choice([0.9, 0.95, 1])),
        "capacity": int(random.integers(0, 8)),
        "interval": int(random.integers(1, 5)),
        "exercise_price": float(random.choice([0, random.uniform(0, 11)])),
    }
    if tiers and random.random() < 0.5:
        cell |= {"flex_fraction": random.uniform(0, 0.8), "flex_premium": random.uniform(0, 4)}
    if tiers and random.random() < 0.5:
        cell |= {"spare_capacity": {"pmf": random_pmf(random, 4)}, "spare_price": random.uniform(0, 11)}
    if tiers and random.random() < 0.5:
        states = int(random.integers(2, 4))
        transition = random.dirichlet(np.ones(states), states) * 0.8 + 0.2 / states
        levels = random.uniform(1, 14, states).tolist()
        cell["spot_rate"] = {"levels": levels, "transition": transition.tolist(), "start": int(random.integers(states))}
    return cell


def reference_arguments(cell):
    """A stock cell as the fields of the plain solver."""
    rate = cell["spot_rate"]
    chain = rate if isinstance(rate, dict) else {"levels": [rate], "transition": [[1.0]], "start": 0}
    return {
        "production": cell["production_cost"],
        "holding": cell["holding_cost"],
        "backorder": cell["backorder_cost"],
        "discount": cell["discount_factor"],
        "spot": chain["levels"],
        "transition": chain["transition"],
        "start": chain["start"],
        "exercise": cell.get("exercise_price", 0),
        "spare": cell.get("spare_capacity", {"pmf": [1.0]})["pmf"],
        **{name: cell.get(name, 0) for name in ("flex_fraction", "flex_premium", "spare_price")},
    }
