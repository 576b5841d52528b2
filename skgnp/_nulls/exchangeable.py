"""Hiltunen and Rho's null: the z are normal, with one common correlation."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._assumptions import dependence
from .._assumptions.contrast_fit import Check
from .._gnp.envelope import exchangeable_envelope, rough_envelope
from .._gnp.procedure import GNPProcedure
from .._gnp.rho import rho_by_row
from .._statistics.base import Observed, Statistic
from .._statistics.feature_tests import Family
from .._typing import Array
from .._validation.options import Options
from .base import Adjustment, Null, PostHoc, TailCurve, name_tolerated_errors

_SOURCES_OF_RHO: dict[str | float, str] = {
    "mom": "estimated by the method of moments",
    "mle": "estimated by maximum likelihood",
    "features": "estimated from the features' residuals",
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
        rho = options.rho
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
        return [
            "null='permutation', which has more power on correlated features unless "
            "the rows are too few for it"
        ]


def _correlation_of_features(tests: Family, columns: Array) -> float:
    """Return the residuals' mean pairwise correlation, as it carries over to z."""
    correlation = float(np.clip(tests.sum_residuals(columns).mean_correlation, 0, 1))
    # F is quadratic in the feature, so its z correlate like the square.
    return correlation if tests.statistics[0].design.signed else correlation**2
