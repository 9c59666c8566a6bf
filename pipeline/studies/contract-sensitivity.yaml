# How the best make-to-order contract moves with β, γ, σ and p/c (Alper, section 5.1).
# The dissertation's own case is sd 2.87, p/c 0.1, β 0.9 and γ 1.
model: make-to-order
parameters:
  demand: {mean: 4.5, sd: {from: 0.75, to: 4.5, step: 0.25}}
  spot_rate: 10
  waiting_cost_ratio: {from: 0.075, to: 0.3, step: 0.0125}
  discount_factor: 0.95
  capacity: {from: 0, to: 47}
  interval: {from: 1, to: 10}
  unit_discount: {from: 0.7, to: 1, step: 0.02}
  volume_exponent: {from: 0.88, to: 1, step: 0.02}
  timing: published  # as in the dissertation's tables
