"""Figures of merit, tables and words, worked out from a stored run."""
