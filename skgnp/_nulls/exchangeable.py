"""Hiltunen and Rho's null: the z are normal, with one common correlation."""

from dataclasses import dataclass, replace
from operator import add
from typing import Self

import numpy as np

from .._design.incomplete import impute
from .._design.residuals import ResidualSum, sum_residuals
from .._gnp.crossing import OrderStatistics
from .._gnp.effective import USUAL_ALPHA, EffectiveProcedure, scores_at
from .._gnp.envelope import exchangeable_envelope, rough_envelope
from .._gnp.procedure import GNPProcedure
from .._gnp.rho import rho_by_row
from .._statistics.base import Observed, by_test
from .._statistics.family import Family, Member
from .._utils.blocks import Block
from .._utils.parameters import as_scores
from .._utils.typing import Array
from .._validation.options import Options
from .base import Adjustment, Null, PostHoc, TailCurve
from .rotations import count_effective_tests, levels_for

_SOURCES_OF_RHO: dict[str | float, str] = {
    "mom": "estimated by the method of moments",
    "mle": "estimated by maximum likelihood",
    "features": "estimated from the features' residuals",
    "effective": "estimated by the method of moments",  # if errors are tolerated
}


@dataclass(frozen=True, eq=False)
class ExchangeableNull(GNPProcedure, Null):
    """The paper's procedure, applied to the z of X's features."""

    name = "exchangeable"
    honours = ("rho", "step_down", "k_fwer", "max_fdp", "post_hoc")

    @classmethod
    def fit(cls, tests: Family, observed: Observed, seed: int) -> Adjustment:
        options = tests.options
        direction = tests.direction
        z = by_test(observed.z, observed.tested, observed.sources)
        # Until the effective rho is known, and for all but the largest score.
        rho = "mom" if options.rho == "effective" else options.rho
        if not len(z):
            rho = 0.0 if isinstance(rho, str) else rho
            null = cls(rho, direction, k=options.k_fwer, max_fdp=options.max_fdp)
            return Adjustment(null, np.empty(0), 1.0)

        if options.has_parts:
            rho = 0.0  # each kind of test has a common factor of its own, if any
        elif rho == "features":
            rho = _correlation_of_features(tests, np.flatnonzero(observed.tested))
        elif isinstance(rho, str) and observed.z_for_rho is not None:
            # Either can overstate it: the other z if they are more alike than these,
            # and these if their variance is below 1.
            both = np.stack([z, observed.z_for_rho[observed.tested]])
            rho = float(rho_by_row(both, rho).min())
        null = cls.for_z(
            z, direction, rho, options.step_down, options.k_fwer, options.max_fdp
        )
        if isinstance(options.rho, str):  # an estimate, even if not from z
            null = replace(null, rho_is_floor=True)
        if options.rho == "effective" and not null.tolerated_errors:
            null = EffectiveNull.measure(tests, observed, floor=null)
        features = None
        if options.max_fdp:
            rows: Array = np.indices(observed.z.shape)[0]
            features = by_test(rows, observed.tested, observed.sources)
        pvalues, global_pvalue = null.adjust(z, features)
        if observed.sources:  # the copies that `by_test` made have one p-value
            pvalues = pvalues[np.cumsum(observed.sources.counts[observed.tested]) - 1]
        return Adjustment(null, pvalues, global_pvalue)

    def post_hoc(self, scores: Array, n_tests: int, alpha: float) -> PostHoc:
        null = self.order_statistics(n_tests)
        return PostHoc(exchangeable_envelope(null, alpha), scores.max(axis=1))

    def rough_post_hoc(self, scores: Array, n_tests: int, alpha: float) -> PostHoc:
        null = self.order_statistics(n_tests)
        return PostHoc(rough_envelope(null, alpha), scores.max(axis=1))

    def rank_to_check(self, n_selected: int) -> int:
        return self.k + int(self.max_fdp * n_selected)

    def describe(self, options: Options) -> str:
        source = _SOURCES_OF_RHO.get(options.rho, "given in advance")
        if options.has_parts and isinstance(options.rho, str):
            source = "assumed because these tests need not share one"
        if self.rho_is_floor and self.tolerated_errors:
            source += " and taken as a lower bound"
        steps = "step-down" if self.step_down else "single-step"
        procedure = self._name_procedure(f"the {steps} procedure")
        return (
            f"{procedure} for exchangeable normal statistics (Hiltunen and "
            f"Rho), with a common correlation of {self.rho:.3g}, {source}"
        )

    def tail_curve(self, z: Array) -> TailCurve:
        first_step = self.last_distribution(z, np.zeros(len(z), dtype=bool))
        low, high = first_step.isf([0.9999, 0.0005])
        scores = np.linspace(low, high, 200)
        return TailCurve(scores, first_step.sf(scores), self.k)

    def ways_to_find_more(self, alpha: float) -> list[str]:
        ways = ["null='permutation', which has more power on correlated features"]
        if not self.tolerated_errors:
            ways.append("rho='effective', which has too if the statistic is built in")
        return ways


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectiveNull(EffectiveProcedure, ExchangeableNull):
    """The paper's procedure, at the rho for which it is right for this X."""

    name = "effective"
    # The moment estimate. The effective rho describes only the largest score.
    floor_rho: float

    @classmethod
    def measure(
        cls, tests: Family, observed: Observed, floor: ExchangeableNull
    ) -> Self:
        n_tests = len(by_test(observed.z, observed.tested, observed.sources))
        levels = levels_for(n_tests)
        scores = np.where(
            observed.tested, as_scores(observed.z, tests.direction), -np.inf
        )
        shares = np.ones(scores.shape)
        if observed.df_share is not None:
            np.fmin(shares, observed.df_share, out=shares, where=observed.tested)
        # Taking the contrasts and the parts to be independent is the safe side.
        n_effective = np.zeros(len(levels))
        for member, own_scores, own_shares in zip(
            tests.members, tests.split(scores), tests.split(shares), strict=True
        ):
            for part in member.statistic.parts(tests.X.n_features):
                of_part = np.full(len(scores), -np.inf)
                of_part[part.columns] = own_scores[part.columns].max(axis=1)
                n_effective += own_scores.shape[1] * count_effective_tests(
                    tests.read_by(Member(part.statistic, member.rows)),
                    part.statistic,
                    of_part,
                    own_shares.min(axis=1),
                    levels,
                    tests.runner,
                )
        return cls.matching(
            scores_at(levels, floor.two_sided),
            np.minimum(n_effective, n_tests),
            n_tests,
            floor.alternative,
            floor.step_down,
            floor_rho=floor.rho,
        )

    @property
    def behind_bound(self) -> ExchangeableNull:
        return ExchangeableNull(self.floor_rho, self.alternative, rho_is_floor=True)

    def order_statistics(self, n: int) -> OrderStatistics:
        return self.behind_bound.order_statistics(n)

    def tests_to_check(self, alpha: float, z: Array) -> int:
        value = self.critical_value(alpha, z, np.zeros(len(z), dtype=bool))
        return round(float(self.n_effective_at(value)))

    def describe(self, options: Options) -> str:
        steps = "step-down" if self.step_down else "single-step"
        source = ", estimated by rotating y against these features (Langsrud 2005)"
        return (
            f"the {steps} procedure for exchangeable normal statistics (Hiltunen and "
            f"Rho), with an effective correlation of {self.rho:.3g} at alpha = "
            f"{USUAL_ALPHA}{source if self.rho else ''}"
        )

    def tail_curve(self, z: Array) -> TailCurve:
        return Null.tail_curve(self, z)

    def ways_to_find_more(self, alpha: float) -> list[str]:
        return []


def _correlation_of_features(tests: Family, columns: Array) -> float:
    """Return the residuals' mean pairwise correlation, as it carries over to z."""
    (member,) = tests.members
    statistic = member.statistic  # a task with `tests` would carry X to a cluster

    def of_block(block: Block) -> ResidualSum:
        values = statistic.values(block)
        if statistic.has_missing:
            values = impute(values, statistic.design, with_noise=False)
        return sum_residuals(values, statistic.design)

    X = tests.read_by(member)
    total = X.reduce(of_block, add, columns, tests.runner, "Correlating")
    correlation = float(np.clip(total.mean_correlation, 0, 1))
    # F is quadratic in the feature, so its z correlate like the square.
    return correlation if statistic.is_signed else correlation**2
