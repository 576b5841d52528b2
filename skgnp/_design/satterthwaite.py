"""The degrees of freedom of a variance that is estimated class by class."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array


def satterthwaite_df(parts: Sequence[Array], df: Sequence[Array]) -> Array:
    """Return (sum of v)**2 / (sum of v**2 / df), for one part v and df per class.

    This is the Welch-Satterthwaite equation. The arrays broadcast against each other.
    """
    squares = [part**2 / own_df for part, own_df in zip(parts, df, strict=True)]
    return np.square(sum(parts)) / sum(squares)
