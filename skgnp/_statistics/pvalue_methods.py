"""The choices of ``pvalue_method``: which tail turns a statistic into z."""

from typing import cast

from .._validation.conflicts import F_TEST, Conflict
from .base import Statistic
from .linear import LinearStatistic
from .saddlepoint import SaddlepointStatistic


class PValueMethod:
    """The default leaves each statistic its own t or F distribution."""

    @classmethod
    def all_conflicts(cls) -> list[Conflict]:
        return []

    @classmethod
    def apply(cls, statistic: Statistic, will_permute: bool) -> Statistic:
        return statistic


class SaddlepointMethod(PValueMethod):
    @classmethod
    def all_conflicts(cls) -> list[Conflict]:
        return [
            Conflict(
                F_TEST,
                "The saddlepoint needs a signed statistic, and an F test has no sign.",
                "Use multiclass='one-vs-rest' or a reference class, or "
                "pvalue_method='t' with null='permutation'.",
            ),
            Conflict(
                {"nan_policy": ("omit",)},
                "With missing values, each permutation would need its own saddlepoint.",
                "Impute them and leave nan_policy at its default, or use "
                "pvalue_method='t' with null='permutation'.",
            ),
            Conflict(
                {"rho": ("features",), "covariates": ("given",)},
                "The saddlepoint compares rows within strata of the covariates, where "
                "the features may correlate less than they do overall.",
                "Use rho='mom'.",
            ),
        ]

    @classmethod
    def apply(cls, statistic: Statistic, will_permute: bool) -> Statistic:
        # Any statistic without `has_saddlepoint` has been refused by now.
        return SaddlepointStatistic(cast(LinearStatistic, statistic), will_permute)


PVALUE_METHODS = {"t": PValueMethod, "saddlepoint": SaddlepointMethod}
