"""Checks of whether the error rate can be trusted on the data at hand."""
