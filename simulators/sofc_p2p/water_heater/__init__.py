"""Heat-pump water heaters and their simulator."""
