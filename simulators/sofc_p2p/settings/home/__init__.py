"""The tables that can differ from home to home."""
