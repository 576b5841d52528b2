"""Plots of a fitted selector. Only drawing imports matplotlib.

display    The public class, which stores the numbers and draws them on request.
view       What a kind of plot is given, and the words for its axes.
kinds      One function for each kind of plot.
contrasts  The kind "contrasts", and its choice of rows and columns.
canvas     Points, thresholds and the legend.
labels     The names of points, and their places.
frame      Fitting text to an Axes, and cutting long names short.
"""

# Pickles of skgnp 0.1.0 look for the class here.
from .display import SelectionDisplay

__all__ = ["SelectionDisplay"]
