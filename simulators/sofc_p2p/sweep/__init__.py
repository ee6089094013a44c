"""Grids of settings, repeated over start dates and seeds, run on Dask."""
