"""The course of a fit, and what is done with its result.

`flow` leads from the data to a `Screening`, which does not depend on alpha and is all
that `cache` and pickles (`formats`, `labels`) keep. A `Selection` is a screening at one
alpha; `tables` (with `details`, `intervals` and `methods`) and `checks` work on that.
The checks are `misreadings` and `violations`, for which `advice` seeks a cure.
"""
