import numpy as np
import pytest

import freightcube
from freightcube.kernels.status import Status
from tests.kernels.contract_cells import UNIFORM, random_pmf, reference_arguments, stock_cell
from tests.reference.contracts import MakeToStock

BASE = {
    "demand": UNIFORM,
    "spot_rate": 10,
    "production_cost": 5,
    "holding_cost": 1,
    "backorder_cost": 5,
    "discount_factor": 0.95,
}
LEVELS = ["spot_up_to", "contract_up_to", "flex_up_to", "spare_up_to"]
OPTION = {"capacity": 7, "interval": 3, "reservation_price": 2.5, "exercise_price": 5}
MOVING = {"levels": [4, 16], "transition": [[0.8, 0.2], [0.2, 0.8]], "start": 0}


def solve(model="make-to-stock", **changes):
    return freightcube.solve(model, **BASE | changes)


def levels_of(cell, shape):
    return np.array([cell[name].values[: shape[1], : shape[2]] for name in LEVELS])


def test_reference_values():
    fixed = solve(capacity=4, interval=2, reservation_price=7)
    assert (fixed.operating_cost, fixed.total_cost) == pytest.approx((1071.810872, 1358.990359), abs=2e-6)
    assert (fixed.spot_up_to.values.tolist(), fixed.contract_up_to.values.tolist()) == ([6, 6], [24, 22])
    spare = solve(capacity=4, interval=2, spare_capacity={"pmf": [0.5, 0, 0, 0.5]}, spare_price=8)
    assert spare.operating_cost == pytest.approx(1052.569912, abs=2e-6)
    option = solve(**OPTION)
    assert option.total_cost == pytest.approx(1370.831996, abs=2e-6)
    assert (option.spot_up_to.values.tolist(), option.contract_up_to.values.tolist()) == ([7, 6, 5], [15, 13, 10])
    assert solve(**OPTION, spot_rate=MOVING).total_cost == pytest.approx(1245.613842, abs=2e-6)
    flexible = solve(**OPTION | {"reservation_price": 2.25}, flex_fraction=0.15)
    assert flexible.total_cost == pytest.approx(1333.074718, abs=2e-6)
    finite = solve("make-to-stock-finite", capacity={"schedule": [10, 0, 0, 10, 0]})
    assert finite.operating_cost == pytest.approx(185.153763, abs=1e-6)
    assert finite.spot_up_to.values.tolist() == [6, 4, 1, 5, 2]


def test_with_no_capacity_the_level_is_the_newsvendor_quantile():
    cube = solve(demand={"family": "poisson", "mean": 6}, backorder_cost=4, discount_factor=1, capacity=0, interval=1)
    assert cube.spot_up_to.item() == 8
    assert cube.cost_per_period - 6 * 15 == pytest.approx(3.5701, abs=5e-5)


def test_agrees_with_value_iteration(seed=3, count=40):
    random = np.random.default_rng(seed)
    cells = [stock_cell(random) for _ in range(count)]
    cube = freightcube.solve("make-to-stock", cases={"cell": cells})
    assert (cube.status == 0).all()
    for position, cell in enumerate(cells):
        ours, plain = cube.isel(cell=position), MakeToStock(**reference_arguments(cell), low=-110, high=80)
        cost, levels = plain.periodic(cell["demand"]["pmf"], cell["capacity"], cell["interval"])
        bound = float(ours.error_bound) * (1 - cell["discount_factor"] or 1)
        assert ours.cost_per_period == pytest.approx(cost, abs=bound + 1e-9), cell
        assert bound <= 1e-7 * cost + 1e-10, cell
        np.testing.assert_array_equal(levels_of(ours, levels.shape), levels, str(cell))


def test_finite_agrees_with_backward_induction(seed=4, count=60):
    random = np.random.default_rng(seed)
    cells = []
    for _ in range(count):
        cell, periods = stock_cell(random), int(random.integers(1, 7))
        del cell["interval"]
        cheapest = min(reference_arguments(cell)["spot"]) + cell["production_cost"]
        cell |= {
            "capacity": {"schedule": random.choice([0, 0, 3, 7], periods).tolist()},
            "initial_stock": int(random.integers(-10, 30)),
            "salvage_value": float(random.choice([0, random.uniform(-1, cheapest)])),
        }
        if random.random() < 0.5:
            cell["demand"] = {"schedule": [{"pmf": random_pmf(random, 6)} for _ in range(periods)]}
        cells.append(cell)
    cube = freightcube.solve("make-to-stock-finite", cases={"cell": cells})
    for position, cell in enumerate(cells):
        ours, capacities = cube.isel(cell=position), cell["capacity"]["schedule"]
        pmfs = [law["pmf"] for law in cell["demand"].get("schedule", [cell["demand"]] * len(capacities))]
        plain = MakeToStock(**reference_arguments(cell), low=-120, high=160)
        cost, levels = plain.finite(pmfs, capacities, cell["initial_stock"], cell["salvage_value"])
        assert ours.operating_cost == pytest.approx(cost, rel=1e-10, abs=1e-10), cell
        # The box's own top bends the costs near it, so an infinite level shows there as a very high one.
        np.testing.assert_array_equal(levels_of(ours, levels.shape), np.where(levels > 70, np.inf, levels), str(cell))


def test_levels_far_from_zero_are_found():
    plain = MakeToStock(0, 0.25, 0.3, 1, (10,), low=-260, high=260)
    for capacity, interval in ((2, 2), (9, 1)):
        cost, levels = plain.periodic([0.1] * 10, capacity, interval)
        ours = solve(
            production_cost=0,
            holding_cost=0.25,
            backorder_cost=0.3,
            discount_factor=1,
            capacity=capacity,
            interval=interval,
        )
        assert ours.cost_per_period == pytest.approx(cost, rel=1e-8)
        np.testing.assert_array_equal([ours[name] for name in LEVELS], levels[..., 0])
        assert np.abs(levels).max() > 100


def test_a_chain_that_never_mixes_costs_what_its_start_does():
    stuck = {"levels": [6, 12], "transition": [[1, 0], [0, 1]], "start": [0, 1]}
    for discount in (0.95, 1):
        moving = solve(**OPTION, spot_rate=stuck, discount_factor=discount).cost_per_period
        np.testing.assert_allclose(
            moving, solve(**OPTION, spot_rate=[6, 12], discount_factor=discount).cost_per_period, rtol=1e-8
        )


def test_levels_are_ordered_and_fall_with_capacity():
    cube = solve(
        demand={"mean": 5, "sd": [1, 4]},
        backorder_cost=[2, 9],
        capacity=range(20),
        interval=range(1, 5),
        exercise_price=3,
        flex_fraction=0.3,
        flex_premium=2,
    )
    assert not (cube.spot_up_to > cube.flex_up_to).any() and not (cube.flex_up_to > cube.contract_up_to).any()
    for name in ("spot_up_to", "contract_up_to"):
        assert not (cube[name].diff("capacity") > 0).any() and (cube[name].diff("capacity") < 0).any()
    assert not (cube.spot_up_to.diff("phase") > 0).any()


def test_at_the_break_even_price_a_contract_saves_nothing():
    terms = {"capacity": 6, "interval": 2, "exercise_price": 2, "spot_rate": MOVING}
    for discount in (0.95, 1):
        price = solve(**terms, discount_factor=discount).break_even_reservation_price.item()
        cube = solve(**terms | {"capacity": [0, 6]}, discount_factor=discount, reservation_price=price)
        np.testing.assert_allclose(cube.cost_per_period, cube.spot_only_cost_per_period.item(), rtol=1e-8)


def test_no_demand_costs_nothing():
    for model in ("make-to-stock", "flexible-timing"):
        cube = solve(model, demand={"pmf": [1]}, discount_factor=[0.9, 1], capacity=[0, 3], interval=2)
        assert (cube.status == 0).all() and (cube.cost_per_period < 1e-9).all()


def test_faults_get_a_status_or_a_message():
    cube = solve(backorder_cost=[0.75, 5], capacity=[2, 10**10], interval=2)
    meanings = dict(zip(cube.status.flag_values, cube.status.flag_meanings.split(), strict=True))
    assert [meanings[code] for code in cube.status.values[0]] == ["never_ships"] * 2
    assert cube.status.values[1].tolist() == [0, Status.TOO_LARGE]
    with pytest.raises(freightcube.StudyError, match=r"backorder_cost.*never shipping"):
        solve(backorder_cost=0.5, capacity=2, interval=2)
    with pytest.raises(freightcube.StudyError, match=r"transition\[1\].*sums to 0.9"):
        solve(spot_rate=MOVING | {"transition": [[1, 0], [0.5, 0.4]]}, capacity=2, interval=2)
    with pytest.raises(freightcube.StudyError, match=r"length 1 .* length 3"):
        solve("make-to-stock-finite", demand={"schedule": [UNIFORM]}, capacity={"schedule": [1, 2, 3]})
