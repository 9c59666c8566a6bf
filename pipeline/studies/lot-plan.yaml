# How the cheapest plan for a year of known demand moves with the two plants' capacities and the cost of a shipment.
model: lot-sizing
parameters:
  demand: {schedule: [5, 10, 0, 22, 8, 14, 3, 18, 12, 0, 25, 9]}   # one entry a month
  stage1_capacity: {from: 10, to: 40}   # with 10, demand cannot be met: `feasible` is 0
  stage2_capacity: {from: 11, to: 25, step: 2}
  stage1_holding_cost: 1
  stage2_holding_cost: {from: 1, to: 3, count: 9}
  finished_holding_cost: 3
  shipment_cost: {from: 0, to: 200, step: 5}
  unit_shipping_cost: 2
  # Discounts need the mixed-integer program, which is far slower: shrink the grid before adding them.
  # shipping_discounts: {above: [10, 20], factor: [0.5, 0.25]}
