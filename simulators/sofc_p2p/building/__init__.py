"""Heated buildings and their simulator."""
