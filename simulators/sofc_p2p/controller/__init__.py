"""Net load, forecasts and bids."""
