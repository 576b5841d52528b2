"""Plots of a fitted selector. Only drawing imports matplotlib."""

from .display import SelectionDisplay

__all__ = ["SelectionDisplay"]
