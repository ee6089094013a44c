"""Running simulators in other processes, and noticing when they fail."""
