"""Joins inputs, scoring and inference into all of a fit that alpha leaves alone."""
