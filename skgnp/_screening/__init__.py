"""Screening: the flow of a fit, and its frozen result."""
