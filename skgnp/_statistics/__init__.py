"""From X to one z per feature and contrast, observed and permuted.

`linear` is the default, and the place to start: it fits each feature by least squares
(`least_squares/`), and `zscores` turns the fit into z. `rank`, `moderated`, `welch`
and `custom` are the other statistics. `saddlepoint/` gives the linear and rank
statistics another tail. `bases/` tests curves and categories, and `strongest` joins
several statistics into one.

`base` says what a statistic declares and must do, and `block` is the short way to a new
one. A null sees a `family`, which is X with its statistics.
"""

from .base import Statistic
from .bases.nonlinear import NonlinearStatistic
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
    "nonlinear": NonlinearStatistic,
    "callable": CustomStatistic,
}
