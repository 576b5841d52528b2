"""A saddlepoint approximation to each feature's own permutation distribution.

The statistic is S = sum(x * y), for the adjusted feature x and target y at norm 1:
their correlation. With K its cumulant generating function under permutation, solve
K'(t) = S. Barndorff-Nielsen's r* is then very nearly standard normal, far into the
tail:

    r = sqrt(2 * (t * S - K(t))),   u = t * sqrt(K''(t)),   z = r + log(u / r) / r.

Only upper tails are computed. A lower tail is the upper tail of -x.

- statistic.py: the linear or rank statistic with this tail.
- tails.py: that formula, and the solution for t.
- two_classes.py: K for two classes, given their sizes.
- strata.py: K for any other y, and beside covariates or groups.
- frequencies.py: a feature as a few weighted values, which is all that K depends on.
- zscores.py: a block of features, from start to end.
- table.py: z as a function of S, for use under every permutation.
"""
