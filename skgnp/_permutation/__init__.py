"""Arithmetic on blocks, which the statistics are built from."""
