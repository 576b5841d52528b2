"""Stepwise selection: screens in which the features chosen so far are covariates.

`selector` is the estimator, `search` takes the steps, and `screens` makes their tests.
"""
