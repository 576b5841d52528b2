"""Plots of a fitted selector. Only drawing imports matplotlib."""

# Pickles of skgnp 0.1.0 look for the class here.
from .display import SelectionDisplay

__all__ = ["SelectionDisplay"]
