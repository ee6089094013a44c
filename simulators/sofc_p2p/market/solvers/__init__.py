"""The methods that clear a market."""
