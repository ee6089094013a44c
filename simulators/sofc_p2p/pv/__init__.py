"""PV output, from weather or measured, and its simulator."""
