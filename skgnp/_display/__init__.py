"""Plots of a fitted selector. Only drawing imports matplotlib.

display      The public class, which stores the numbers and draws them on request.
choices      Reading the options labels and contrast.
view         The one test that is shown of each feature.
details      What is stored beyond one value per feature, with axes and grid.
results      What a kind of plot is given.
kinds        The kinds of plot. The plot of contrasts is in grid_plot.
canvas       Points, thresholds and the legend.
annotations  The names of points, at the places that placement finds.
frame        Fitting text to an Axes, with shortening for long names.
"""

# Pickles of skgnp 0.1.0 look for the class here.
from .display import SelectionDisplay

__all__ = ["SelectionDisplay"]
