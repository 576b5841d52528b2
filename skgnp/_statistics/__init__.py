"""Statistic: one z per feature, observed and shuffled. Never sees alpha."""

from .base import Statistic
from .custom import CustomStatistic
from .linear import LinearStatistic
from .rank import RankStatistic
from .welch import WelchStatistic

STATISTICS: dict[str, type[Statistic]] = {
    "linear": LinearStatistic,
    "rank": RankStatistic,
    "welch": WelchStatistic,
    "callable": CustomStatistic,
}
