"""Home batteries and their simulator."""
