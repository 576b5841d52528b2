"""Tests in which a feature is a small basis, and not one column.

`statistic` has the test, which is the same for all of them. `nonlinear` gives a number
the polynomials of its ranks, and `levels` gives a category its indicators.
"""
