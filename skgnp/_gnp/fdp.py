"""Hemerik's (2025) bound on the false discovery proportion, for exchangeable normals.

Sort the tests, strongest first. *Step* i, counted from 1, selects the first i of them,
and its threshold is the i-th observed score. That selection may hold floor(max_fdp * i)
false discoveries. The null scores *fail* at step i if more of them than that reach the
threshold. With max_fdp = 0.1, it takes one score to fail at steps 1 to 9, and two at
steps 10 to 19. The i-th adjusted p-value is the chance of failing at or before step i.
"""

import numpy as np

from .._typing import Array
from .crossing import OrderStatistics

# Keeps floor() from losing a whole number to rounding, as in 0.29 * 100 < 29.
_ROUNDING = 1e-9
# Steps are judged in groups, each by its fewest errors and its lowest threshold. That
# is on the safe side, and costs at most this proportion of the selection.
_GROUP_GROWTH = 0.02
# Up to so many errors, a group also ends wherever one more is allowed.
_EXACT_ERRORS = 30
# Nobody tests at a higher level than this, so larger p-values are left as upper bounds.
_LAST_PVALUE = 0.5


def too_many_errors(features: Array, max_fdp: float) -> Array:
    """Return for each step the fewest false discoveries that break the bound.

    `features` has each test's feature, strongest first. With several contrasts a
    feature has several tests. Counting the distinct features bounds the false
    proportion of both features and tests.
    """
    _, first_tests = np.unique(features, return_index=True)
    is_new_feature = np.zeros(len(features), dtype=bool)
    is_new_feature[first_tests] = True
    return np.floor(max_fdp * np.cumsum(is_new_feature) + _ROUNDING).astype(np.intp) + 1


def fdp_pvalues(null: OrderStatistics, descending: Array, too_many: Array) -> Array:
    """Return each step's adjusted p-value, given the scores from the largest down."""
    ends = _ends_of_groups(too_many)
    starts = np.r_[0, ends[:-1]]
    chances = null.crossing(too_many[starts], descending[ends - 1], _LAST_PVALUE)
    return np.repeat(chances, ends - starts)


def _ends_of_groups(too_many: Array) -> Array:
    n_steps = len(too_many)
    count = int(np.log(n_steps) / np.log1p(_GROUP_GROWTH)) + 1
    growing = np.round((1 + _GROUP_GROWTH) ** np.arange(count)).astype(int)
    allowances = np.searchsorted(too_many, np.arange(1, _EXACT_ERRORS), side="right")
    ends = np.unique(np.r_[growing, allowances, n_steps])
    return ends[ends > 0]
