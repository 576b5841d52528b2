"""Westfall and Young's maxT: the null distribution of the largest statistic.

Permute the target, compute every feature's statistic again, and keep the largest. With
B permutations, a test's adjusted p-value is

    (1 + permutations whose largest statistic reaches the test's own) / (1 + B).

All features see the same permutations, so their correlations are allowed for.

The table of permuted statistics, tests by permutations, is too large to hold. It is
computed in *tiles*, each a *strip* of features under a *batch* of permutations.

Schemes say which permutations are used:

- strata.py: which rows may change places.
- schemes.py: random permutations, all distinct ones, or *runs* of cyclic shifts.

Scans compute the permuted statistics of a block of X:

- scan.py: the loop over tiles, which each statistic fills in.
- products.py: linear statistics, by matrix product.
- fourier.py: the same under cyclic shifts, by FFT.
- cross_correlation.py: the transforms for that.

Trackers keep what a procedure needs of each tile:

- maxima.py: each permutation's k largest statistics, for single-step and `k_fwer`.
- step_down.py: also the thresholds that it reaches in the step-down procedure.
- exceedances.py: many of its largest statistics, for `max_fdp` and `post_hoc`.
"""
