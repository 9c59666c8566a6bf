# Whether Alper's open Conjectures 4.5.1 and 4.5.2, on when to call a flexible shipment, hold over a wide grid.
model: flexible-timing
parameters:
  demand: {mean: [1, 2, 3, 5], sd: [0.5, 1, 2, 3]}
  production_cost: 5
  holding_cost: [0.5, 1, 2, 4]
  backorder_cost: [2, 3, 5, 10, 20]
  spot_rate: [4, 10]
  discount_factor: [0.9, 0.95, 1]
  capacity: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24]
  interval: [2, 3, 4, 5]
outputs: [call_below, calls_at_high_stock, calls_at_low_stock, levels_ordered, levels_monotone, savings]
