# How the best make-to-order contract moves with β, γ, σ and p/c, and whether Alper's Table 5.3 holds.
# The dissertation's own case (section 5.1) is sd 2.87, p/c 0.1, β 0.9 and γ 1.
model: make-to-order
parameters:
  demand: {mean: 4.5, sd: {from: 0.75, to: 4.5, step: 0.375}}
  spot_rate: 10
  waiting_cost_ratio: {from: 0.075, to: 0.3, step: 0.025}
  discount_factor: 0.95
  capacity: {from: 0, to: 47}
  interval: {from: 1, to: 10}
  unit_discount: {from: 0.7, to: 0.98, step: 0.04}
  volume_exponent: {from: 0.9, to: 1, step: 0.02}
  timing: published  # as in the dissertation's tables
