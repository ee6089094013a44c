"""Peer-to-peer electricity trading between homes with fuel-cell CHP units, for mosaik."""
