"""The procedure on t statistics, which the paper's Section 4 proposes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.typing import Array
from .chebyshev import evaluate_smooth
from .max_normal_tail import certainly_exceeded
from .max_t import MaxT, check_df
from .max_t_tail import HUGE_T, log_t_tail
from .procedure import GNPProcedure
from .rho import rho_by_row, rho_of_suffixes

# Interpolating the log tail adds a tenth of the error that `MaxT` allows itself.
_INTERPOLATION_TOLERANCE = 1e-8
# Each denominator is below 1 with a chance above 1/2. So a quarter of them are, if a
# quarter is more than this, except with a chance of exp(-50) (Hoeffding's inequality).
_CERTAIN_QUARTER = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class TProcedure(GNPProcedure):
    """`GNPProcedure` with t statistics in place of z, and `MaxT` as the null."""

    df: float
    denominator: str

    @classmethod
    def for_t(
        cls,
        t: Array,
        alternative: str,
        rho: str | float,
        step_down: bool,
        df: Any,
        denominator: str,
    ) -> Self:
        """Set the procedure up for `t`, from which rho is estimated unless known."""
        df = check_df(df)
        method = rho if isinstance(rho, str) else None
        if method and denominator == "shared":
            raise ValueError(
                "denominator='shared' needs a known rho, since one denominator and the "
                "correlation cannot be told apart. Pass rho=0.5 for equal groups "
                "against a control."
            )
        if method and (method != "mom" or df <= 2):
            raise ValueError(
                "With df, rho is estimated only by 'mom' and for df above 2; got "
                f"rho={rho!r} and df={df:g}. Pass a known rho, or 0 if you know none."
            )
        value = float(rho_by_row(t, method, df)) if method else float(rho)
        return cls(
            value, alternative, method, step_down, df=df, denominator=denominator
        )

    def _distribution(self, n: int, rho: float) -> MaxT:
        return MaxT(
            n, rho, self.df, two_sided=self.two_sided, denominator=self.denominator
        )

    def _log_tail(self, scores: Array, n: Array | int, rho: Array | float) -> Array:
        shared = self.denominator == "shared"
        return log_t_tail(
            scores, n, rho, df=self.df, two_sided=self.two_sided, shared=shared
        )

    def _estimate_rho(self, z: Array, method: str, starts: Array) -> Array:
        return rho_of_suffixes(z, method, starts, self.df)

    def _certainly_exceeded(self, n: int) -> float:
        # A denominator below 1 only raises an absolute value, so the largest t is above
        # the largest z of the statistics that have one.
        quarter = n // 4
        is_independent = self.denominator == "independent"
        if is_independent and self.two_sided and quarter > _CERTAIN_QUARTER:
            return certainly_exceeded(quarter, self.rho, two_sided=True, k=1)
        return -np.inf

    def log_single_step(self, descending: Array, n: int) -> Array:
        # On the scale of asinh(t), one series spans a long stretch of a heavy tail.
        def log_tail_at(asinh_scores: Array) -> Array:
            return self._log_tail(np.sinh(asinh_scores), n, self.rho)

        log_pvalues = np.where(descending > 0, -np.inf, 0)  # stays for huge scores
        between = np.abs(descending) < HUGE_T
        ascending = np.arcsinh(descending[between])[::-1]
        log_tails = evaluate_smooth(log_tail_at, ascending, _INTERPOLATION_TOLERANCE)
        log_pvalues[between] = log_tails[::-1]
        return log_pvalues
