"""The low-voltage network: its power flow, and the caps that keep it within its limits."""
