import math
from dataclasses import replace

import numpy as np
import pytest

from freightcube.kernels.status import Status
from tests.reference import channels as reference
from tests.reference.cases import channel, solve_cases
from tests.reference.channels import Case

CURVES = [None, "linear", "iso-elastic"]


def solve(cases, structure="centralised"):
    model = "transporter-buyer" if cases[0].buyer_order_cost else "transporter-buyer-single"
    return solve_cases(model, cases, structure=structure)


def assert_optimal(case, structure, ours):
    profit, demand, quantity, trucks = reference.BEST[structure](case)
    assert ours[reference.DECIDER[structure]] == pytest.approx(profit, rel=1e-9, abs=1e-10 * case.revenue(demand)), case
    assert (ours["demand"], ours["order_quantity"]) == pytest.approx((demand, quantity), rel=2e-5), case
    assert ours["trucks"] == (trucks if case.truck_cost else math.ceil(quantity / case.truck_capacity)), case
    if profit == 0:
        assert ours["channel_profit"] == 0
        assert np.isnan([ours["retail_price"], ours["freight_rate"], ours["price_multiplier"]]).all()
    else:
        assert_books_balance(case, structure, ours)


def assert_books_balance(case, structure, ours):
    demand, quantity, revenue = ours["demand"], ours["order_quantity"], case.revenue(ours["demand"])
    stock = (case.buyer_order_cost or 0) * demand / quantity + (case.buyer_holding_cost or 0) * quantity / 2
    carrying = case.unit_transport_cost * demand + ours["trucks"] * case.truck_cost * demand / quantity
    margin = revenue - case.wholesale_price * demand - stock
    expected = {"retail_price": revenue / demand, "channel_profit": margin - carrying}
    if structure != "centralised":
        bill = ours["freight_rate"] * demand
        expected |= {"buyer_profit": margin - bill, "transporter_profit": bill - carrying}
    if structure == "buyer-led":
        expected["price_multiplier"] = ours["retail_price"] / (case.wholesale_price + ours["freight_rate"])
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=1e-11 * revenue), case


@pytest.mark.parametrize(
    ("curve", "structure"), [*((c, s) for c in CURVES for s in ("centralised", "buyer-led")), (None, "transporter-led")]
)
def test_agrees_with_trying_every_truck(curve, structure):
    rng = np.random.default_rng(7)
    cases = [channel(rng, curve, most_trucks=8) for _ in range(20 if structure == "buyer-led" else 200)]
    for case, ours, central in zip(cases, solve(cases, structure), solve(cases), strict=True):
        assert_optimal(case, structure, ours)
        assert ours["channel_profit"] <= central["channel_profit"] * (1 + 1e-12)


@pytest.mark.parametrize("curve", CURVES)
def test_no_point_of_a_dense_grid_does_better(curve):
    """No stationary point is used: each party takes the best of a grid."""
    rng = np.random.default_rng(8)
    cases = [channel(rng, curve) for _ in range(12)]
    for case, central, led in zip(cases, solve(cases), solve(cases, "buyer-led"), strict=True):
        most = case.order_for(case.best_demand(case.cost)) + 1e-9
        q = np.unique(np.r_[np.linspace(0, most, 1000)[1:], case.truck_counts() * case.truck_capacity])
        demand, trucking = case.demand_for(q), np.ceil(q / case.truck_capacity - 1e-12) * case.truck_cost
        sold, h = demand[:, None] if curve else demand, case.buyer_holding_cost or 0
        profit = case.revenue(sold) - sold * (case.cost + ((case.buyer_order_cost or 0) + trucking) / q) - h * q / 2
        assert central["channel_profit"] >= profit.max() - 1e-9 * abs(profit.max())
        assert central["channel_profit"] == pytest.approx(max(profit.max(), 0), rel=1e-2)
        share = np.linspace(0, 1, 1000)[1:]
        earned = share[:, None] * case.revenue(demand) - case.cost * demand - trucking * demand / q
        reply = earned.argmax(axis=1)
        buyer = np.where(earned.max(axis=1) > 0, (1 - share) * case.revenue(demand[reply]) - h * q[reply], 0)
        # A transporter held to a grid can be led to round up by half a step.
        assert led["buyer_profit"] == pytest.approx(max(buyer.max(), 0), abs=3e-3 * case.revenue(demand).max())


@pytest.mark.parametrize("curve", CURVES)
def test_many_trucks_agree_with_trying_every_one(curve):
    rng = np.random.default_rng(9)
    cases = [channel(rng, curve, most_trucks=1) for _ in range(2 if curve == "iso-elastic" else 4)]
    cases = [replace(c, truck_capacity=c.truck_capacity / 30, truck_cost=c.truck_cost / 30) for c in cases]
    for case, ours in zip(cases, solve(cases, "buyer-led"), strict=True):
        assert_optimal(case, "buyer-led", ours)


@pytest.mark.parametrize("structure", ["centralised", "buyer-led"])
@pytest.mark.parametrize("curve", CURVES)
def test_tiny_trucks_are_a_unit_cost(curve, structure):
    market = (3e4, 1.8) if curve == "iso-elastic" else (900, 6)
    smooth = Case(*market, 5, 2, 0, 1e300, *((150, 1.4, curve) if curve else ()))
    limit, tiny = solve(
        [smooth, replace(smooth, unit_transport_cost=0, truck_cost=2e-5, truck_capacity=1e-5)], structure
    )
    assert (limit["trucks"], tiny["status"]) == (1, Status.SOLVED)
    assert tiny["channel_profit"] == pytest.approx(limit["channel_profit"], rel=1e-5)


def test_a_billion_trucks_lose_no_digits_and_far_more_get_a_status():
    smooth = Case(900, 6, 5, 2, 0, 1e300)
    cases = [replace(smooth, unit_transport_cost=0, truck_cost=2 * size, truck_capacity=size) for size in (3e-7, 1e-10)]
    limit, many, too_many = solve([smooth, *cases], "buyer-led")
    assert many["buyer_profit"] == pytest.approx(limit["buyer_profit"], rel=1e-9)
    assert too_many["status"] == Status.TOO_LARGE


def test_errata_instances():
    (two_trucks,) = solve([Case(300, 6, 3, 2, 90, 70, 150, 1.4)])
    assert (two_trucks["trucks"], two_trucks["channel_profit"]) == pytest.approx((2, 2629.62), abs=0.005)
    (loss_making,) = solve([Case(300, 18, 6, 2, 270, 40)])
    assert (loss_making["status"], loss_making["demand"], loss_making["channel_profit"]) == (Status.SOLVED, 0, 0)


def test_ties_take_the_smaller_quantity():
    # The second truck adds 500 − 350, which is its cost; the only truck of the other case earns exactly 0.
    second, break_even = solve([Case(46, 1, 1, 0, 150, 10), Case(21, 1, 1, 0, 100, 50)])
    assert (second["demand"], break_even["demand"]) == (10, 0)


def test_numbers_beyond_float64_get_a_status():
    cases = [Case(1e200, 6, 3, 2, 90, 70, 150, 1.4, "linear"), Case(300, 900, 3, 2, 90, 70, 150, 1.4, "iso-elastic")]
    for structure in ("centralised", "buyer-led"):
        assert [ours["status"] for ours in solve(cases, structure)] == [Status.OVERFLOW] * 2
