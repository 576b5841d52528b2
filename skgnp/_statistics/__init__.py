"""From X to one z per feature and contrast, observed and permuted.

`linear` is the default, and the place to start: it fits each feature by least squares,
and `zscores` turns the fit into z. `rank`, `moderated`, `welch` and `custom` are the
other statistics, and `base` says what each must offer. `saddlepoint` gives the linear
and rank statistics another tail, if `pvalue_methods` asks for it.

The least squares come from `complete_rows`, or from `available_rows` if features differ
in their rows (with `available_rows_scan` and `gram`). `prior` is the moderated
variance, `mid_ranks` the ranker, and `ties` and `z_bounds` serve the permutations.

A null sees a `Family`, which is X with its statistics (`feature_tests`), and runs its
permutations through a `permuter`. `reference` is the family of several two-class fits.
"""

from .base import Statistic
from .custom import CustomStatistic
from .linear import LinearStatistic
from .moderated import ModeratedStatistic
from .rank import RankStatistic
from .welch import WelchStatistic

STATISTICS: dict[str, type[Statistic]] = {
    "linear": LinearStatistic,
    "rank": RankStatistic,
    "welch": WelchStatistic,
    "moderated": ModeratedStatistic,
    "callable": CustomStatistic,
}
