"""The course of a fit, and its result.

`flow` leads from the data to a `Screening` (`result`), which does not depend on alpha
and is all that `cache` and pickles (`formats`) keep. A `Selection` is a screening at
one alpha.
"""
