"""Checks of whether `alpha` can be trusted on the data at hand.

They sit above the core, which knows nothing of them. A check is a function from a
`ContrastFit` to a `Violation` or None. `choice` picks the checks of a fit, and `run`
joins what they find into one AssumptionWarning, with what `advice` says
to do. The limits in these files trade missed faults against false alarms; the
benchmarks of error rates and hard studies measure both.

- `tails`: skew, sparsity, ties and a misleading prior, which make a tail too light.
- `trace_tail`: the same for curves and levels that rest on few or noisy rows.
- `class_spread`, `row_spread`: variances that differ by class, batch or group, and the
  limits of Welch's t.
- `dependence`: tests that do not depend on each other as the null assumes.
- `replicates`: rows that are copies or alike, or averages of unequally many.
- `confounding`, `depth`: what follows both y and the features, and is not adjusted for.
- `stray_columns`: columns that are no features, or that groups keep from a test.
"""
