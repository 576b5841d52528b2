"""Least squares on every feature, for the linear, rank and moderated statistics.

fits.py            the result, and the prior that moderates its variances
complete_rows.py   features that have every row
available_rows.py  features with missing values
scales.py          the same fits under every permutation
"""
