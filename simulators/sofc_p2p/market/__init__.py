"""Orders, trading graphs and market clearing."""
