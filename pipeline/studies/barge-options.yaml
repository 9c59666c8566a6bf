# What an option on barge capacity is worth when the spot rate moves as it did on the Mississippi system.
# Rates: USDA AMS, Grain Transportation Report, weekly, in USD a ton. Demand and the other costs are examples.
model: make-to-stock
parameters:
  demand: {mean: 4, sd: 2}  # barge loads a week; money is USD for each ton of a load
  production_cost: 0
  holding_cost: 1
  backorder_cost: 6
  spot_rate:
    history: {file: usda_barge_rates.csv, date: date, rate: rate, lane: origin, states: 4}
  discount_factor: 0.998
  capacity: {from: 0, to: 12}
  interval: [1, 2]
  exercise_price: [10, 14, 18, 22]
  reservation_price: [1, 2, 4]  # compare with break_even_reservation_price
