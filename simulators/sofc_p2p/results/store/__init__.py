"""The HDF5 file: its layout, writing it and opening it."""
