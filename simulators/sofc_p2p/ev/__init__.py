"""Electric cars, their charging sessions and their simulator."""
