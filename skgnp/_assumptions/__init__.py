"""Checks of whether `alpha` can be trusted on the data at hand.

A check is a function from a `ContrastFit` to a `Violation` or None. Each statistic and
each null lists the checks that apply to it, and `report` joins what they find into one
AssumptionWarning, with the setting that `_screening/advice.py` has found to work. The
limits in these files trade missed faults against false alarms; error_rates.py and
hard_studies.py in examples/benchmarks measure both.

- `tails`: skew, sparsity and ties, which make a t or F tail too light.
- `class_spread`, `row_spread`: variances that differ by class, batch or group.
- `dependence`: features that do not share rho, and comparisons that share a reference.
- `replicates`: rows that are not independent, or averages of unequally many.
- `confounding`, `depth`: what follows both y and the features, and is not adjusted for.
- `welch`, `moderated`, `intervals`: the limits of those methods.
"""
