"""Hiltunen and Rho's null: the z are normal, with one common correlation."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from .._assumptions import dependence
from .._assumptions.contrast_fit import Check
from .._gnp.crossing import OrderStatistics
from .._gnp.effective import USUAL_ALPHA, EffectiveProcedure, scores_at
from .._gnp.envelope import exchangeable_envelope, rough_envelope
from .._gnp.procedure import GNPProcedure
from .._gnp.rho import rho_by_row
from .._scores import as_scores
from .._statistics.base import Observed, Statistic
from .._statistics.feature_tests import Family
from .._typing import Array
from .._validation.options import Options
from .base import Adjustment, Null, PostHoc, TailCurve, name_tolerated_errors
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
        z = observed.z[observed.tested]
        # Until the effective rho is known, and for all but the largest score.
        rho = "mom" if options.rho == "effective" else options.rho
        if not len(z):
            rho = 0.0 if isinstance(rho, str) else rho
            null = cls(rho, direction, k=options.k_fwer, max_fdp=options.max_fdp)
            return Adjustment(null, np.empty(0), 1.0)

        if rho == "features":
            rho = _correlation_of_features(tests, np.flatnonzero(observed.tested))
        elif isinstance(rho, str) and observed.z_for_rho is not None:
            rho = float(rho_by_row(observed.z_for_rho[observed.tested], rho))
        null = cls.for_z(
            z, direction, rho, options.step_down, options.k_fwer, options.max_fdp
        )
        if isinstance(options.rho, str):  # an estimate, even if not from z
            null = replace(null, rho_is_floor=True)
        if options.rho == "effective" and not null.tolerated_errors:
            null = EffectiveNull.measure(tests, observed, floor=null)
        features = np.nonzero(observed.tested)[0] if options.max_fdp else None
        adjusted = null.adjust(z, features)
        return Adjustment(null, adjusted.pvalues, adjusted.global_pvalue)

    def assumption_checks(
        self, statistic: Statistic, z: Array, reject: Array
    ) -> list[Check]:
        checks = super().assumption_checks(statistic, z, reject)
        if statistic.is_opaque or not reject.any():
            return checks
        if not self.order_statistics(len(z)).rho_is_floor:
            checks.append(partial(dependence.understated_rho, rho=self.rho))
        last_step = self.last_distribution(z, reject)
        return [*checks, partial(dependence.misleading_rho, null=last_step)]

    def post_hoc(self, scores: Array, alpha: float) -> PostHoc:
        null = self.order_statistics(int(np.count_nonzero(scores > -np.inf)))
        return PostHoc(exchangeable_envelope(null, alpha), scores.max(axis=1))

    def rough_post_hoc(self, scores: Array, alpha: float) -> PostHoc:
        null = self.order_statistics(int(np.count_nonzero(scores > -np.inf)))
        return PostHoc(rough_envelope(null, alpha), scores.max(axis=1))

    def rank_to_check(self, options: Options, n_selected: int) -> int:
        return self.k + int(self.max_fdp * n_selected)

    def describe(self, options: Options) -> str:
        source = _SOURCES_OF_RHO.get(options.rho, "given in advance")
        if self.rho_is_floor and self.tolerated_errors:
            source += " and taken as a lower bound"
        steps = "step-down" if self.step_down else "single-step"
        procedure = f"the {steps} procedure"
        if self.max_fdp:
            procedure = "a bound on the false discovery proportion (Hemerik 2025)"
        elif self.k > 1:
            procedure = f"single-step control of the k-FWER at k = {self.k}"
        return (
            f"{procedure} for exchangeable normal statistics (Hiltunen and "
            f"Rho), with a common correlation of {self.rho:.3g}, {source}"
        )

    def tail_curve(self, z: Array) -> TailCurve:
        first_step = self.last_distribution(z, np.zeros(len(z), dtype=bool))
        low, high = first_step.isf([0.9999, 0.0005])
        scores = np.linspace(low, high, 200)
        return TailCurve(scores, first_step.sf(scores), self.k)

    @property
    def tolerated_errors(self) -> str:
        return name_tolerated_errors(self.k, self.max_fdp)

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
        n_tests = int(np.count_nonzero(observed.tested))
        levels = levels_for(n_tests)
        scores = np.where(
            observed.tested, as_scores(observed.z, tests.direction), -np.inf
        )
        shares = np.ones(scores.shape)
        if observed.df_share is not None:
            np.fmin(shares, observed.df_share, out=shares, where=observed.tested)
        # Taking the contrasts to be independent is the safe side.
        n_effective = np.zeros(len(levels))
        for statistic in tests.statistics:
            own = [
                i
                for i, each in enumerate(tests.contrasts)
                if each.statistic is statistic
            ]
            n_effective += len(own) * count_effective_tests(
                tests.rows_of(own[0]),
                statistic,
                scores[:, own].max(axis=1),
                shares[:, own].min(axis=1),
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

    def assumption_checks(
        self, statistic: Statistic, z: Array, reject: Array
    ) -> list[Check]:
        first_step = self._distribution(len(z), self.rho)
        uneven = partial(dependence.uneven_correlation, null=first_step)
        return [*statistic.tail_checks(), uneven]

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
    correlation = float(np.clip(tests.sum_residuals(columns).mean_correlation, 0, 1))
    # F is quadratic in the feature, so its z correlate like the square.
    return correlation if tests.statistics[0].design.signed else correlation**2
