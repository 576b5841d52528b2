"""Statistic: one z per feature, observed and permuted. Never sees alpha."""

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
