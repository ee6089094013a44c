"""Settling trades by the meters, once the homes have acted."""
