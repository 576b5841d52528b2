"""The course of a fit, and what is done with its result.

`flow` leads from the data to a `Screening`, which does not depend on alpha and is all
that `cache` and pickles (`formats`) keep. A `Selection` is a screening at one alpha;
`checks`, `tables` and `intervals` work on that.
"""
