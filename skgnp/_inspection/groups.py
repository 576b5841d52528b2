"""Groups that were probably meant another way."""

import numpy as np
import pandas as pd

from .._checks import first_few
from .._typing import Array
from .._warnings import InputWarning, warn


def inspect_groups(varies: Array, labels: Array, codes: Array) -> None:
    """`varies` tells for each group's code whether y takes several values in it."""
    if 0 < varies.mean() < 0.5:
        warn(
            f"y varies within only {np.count_nonzero(varies):,} of {len(varies):,} "
            f"groups ({first_few(pd.unique(labels[varies[codes]]))}). Rows are then "
            "compared within groups, and the other groups tell nothing. If each "
            "group should have one value of y, correct those.",
            InputWarning,
        )
