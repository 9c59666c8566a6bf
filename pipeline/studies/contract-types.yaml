# A fixed commitment, two options and a flexible contract, against demand variance and prices (Alper, section 5.2).
model: make-to-stock
parameters:
  demand: {mean: 4.5, sd: {from: 0.75, to: 6, step: 0.75}}
  production_cost: 5
  holding_cost: 1
  backorder_cost: [3, 5, 9]
  spot_rate: [9, 10, 12]
  discount_factor: 0.95
  capacity: {from: 0, to: 24}
  interval: {from: 1, to: 4}
cases:
  contract:
    - {name: fixed, reservation_price: 7}
    - {name: option, reservation_price: 2.5, exercise_price: 5}
    - {name: cheap-option, reservation_price: 1, exercise_price: 6.5}
    - {name: flexible, reservation_price: 2.25, exercise_price: 5, flex_fraction: 0.15}
