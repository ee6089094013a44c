"""Bids that come from a user's code: what a home observes, and how its answer reaches the market."""
