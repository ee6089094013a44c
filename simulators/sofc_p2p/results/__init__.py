"""The HDF5 results file: recording, reading and reporting."""
