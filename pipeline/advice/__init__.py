"""From an order history to a contract for each lane, with a backtest."""
