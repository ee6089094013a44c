"""Meter files, built-in homes and the demand replayer."""
