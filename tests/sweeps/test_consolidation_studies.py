import numpy as np
import pytest

import freightcube
from freightcube.published import mutlu_consolidation

BASE = {"arrival_rate": 2, "replenishment_cost": 30, "holding_cost": 1, "dispatch_cost": 8, "waiting_cost": 3}
TARIFF = {"kind": "all-units", "breaks": [4, 9], "rates": [3, 2, 1]}


def solve(**changes):
    return freightcube.solve("consolidation", **BASE | changes)


@pytest.mark.parametrize("table", mutlu_consolidation.TABLES, ids=lambda table: table.name)
def test_published_figures(table):
    verdicts = {figure.verdict for figure in table.figures()}
    assert verdicts - {"differs"} == {"does not reproduce" if table.name == "mutlu-4" else "matches"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tariff": TARIFF | {"breaks": [9, 4]}}, r"breaks\[1\]: got 4 after 9.*increasing"),
        ({"tariff": TARIFF | {"rates": [3, 1, 2]}}, r"rates\[2\]: got 2 after 1.*decreasing"),
        ({"tariff": TARIFF | {"rates": [3, 2]}}, "rates.*Give 3 rates"),
        ({"tariff": TARIFF | {"rates": [3, 2, 0]}}, r"rates\[2\].*> 0"),
        ({"tariff": TARIFF | {"kind": "all-unit"}}, "Did you mean 'all-units'"),
        ({"tariff": TARIFF | {"bumping": "no"}}, "bumping.*true or false"),
        ({"policy": ["quantity", "hybrid"]}, "max_wait.*needs a time limit"),
        ({"policy": "time", "max_wait": 0}, "max_wait.*empty_dispatch: skipped"),
        ({"policy": "time-approx", "tariff": TARIFF}, "takes no tariff"),
        ({"holding_cost": 0}, "holding_cost.*no optimum"),
        ({"waiting_cost": [1, 0]}, "waiting_cost.*no optimum"),
        ({"fixed_dispatch_quantity": 2.5}, "fixed_dispatch_quantity.*whole"),
    ],
)
def test_mistakes_name_the_key_and_the_fix(changes, message):
    with pytest.raises(freightcube.StudyError, match=message):
        solve(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"tariff": TARIFF},
        {"max_wait": 1},
        {"fixed_order_up_to": 3},
        {"fixed_dispatch_quantity": 3},
        {"dispatch_cost": 0},
        {"clock": "first-order"},
    ],
)
def test_the_approximation_gets_a_status_where_it_does_not_apply(changes):
    cube = solve(policy=["quantity", "time-approx"], **changes)
    assert (cube.status > 0).values.tolist() == np.isnan(cube.cost).values.tolist() == [False, True]


def test_max_wait_has_no_effect_on_the_quantity_policy():
    cube = solve(max_wait=[0, 0.1, 9])
    assert (cube.cost == solve().cost).all()
    assert cube.dispatch_interval.isnull().all()


def test_unit_costs_add_to_the_cost_and_need_no_solve():
    cube = solve(unit_purchase_cost=[0, 5], unit_dispatch_cost=2)
    assert cube.order_up_to.dims == ()
    np.testing.assert_allclose(cube.cost - solve().cost, [4, 14])
    assert solve(unit_purchase_cost=5, unit_dispatch_cost=2).cost == cube.cost[1]


def test_a_better_discount_never_costs_more(tmp_path):
    cost = freightcube.run("freight-discounts", tmp_path / "cube.zarr").cost.load()
    ordered = cost.sel(tariff=["flat", "incremental", "no-bumping", "all-units"])
    assert (ordered.diff("tariff") <= 1e-9).all()


def test_a_hybrid_keeps_a_promise_for_no_more_than_the_clock_alone(tmp_path):
    cube = freightcube.run("service-promise", tmp_path / "cube.zarr").load()
    assert (cube.cost.sel(policy="hybrid") <= cube.cost.sel(policy="time") * (1 + 1e-11)).all()
    assert (cube.mean_wait.sel(policy="hybrid") <= cube.max_wait).all()
