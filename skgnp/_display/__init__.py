"""Plots of a fitted selector. Only drawing imports matplotlib.

display      The public class, which stores the numbers and draws them on request.
view         What a kind of plot is given, and the words for its axes.
kinds        The kinds of plot. That of contrasts has a file of its own.
canvas       Points, thresholds and the legend.
annotations  The names of points, at the places that placement finds.
frame        Fitting text to an Axes, with shortening for long names.
"""

# Pickles of skgnp 0.1.0 look for the class here.
from .display import SelectionDisplay

__all__ = ["SelectionDisplay"]
