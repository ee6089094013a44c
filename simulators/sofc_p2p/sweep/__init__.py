"""Grids of settings and seeds, run on Dask."""
