"""Tariffs, settlement and the grid-exchange simulator."""
