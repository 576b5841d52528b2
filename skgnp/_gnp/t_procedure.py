"""The procedure on t statistics, which the paper's Section 4 proposes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._chebyshev import evaluate_smooth
from .._typing import Array
from .max_normal_tail import certainly_exceeded
from .max_t import MaxT, check_df
from .max_t_tail import log_t_tail
from .procedure import GNPProcedure
from .rho import rho_by_row, rho_of_suffixes


@dataclass(frozen=True, eq=False, kw_only=True)
class TProcedure(GNPProcedure):
    """Its methods take t statistics for z, and hold them against `MaxT`."""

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
        # Over a quarter of the denominators are below 1, and those only raise a score.
        if self.denominator == "independent" and self.two_sided and n // 4 > 100:
            return certainly_exceeded(n // 4, self.rho, True, 1)
        return -np.inf

    def _log_single_step(self, descending: Array, n: int) -> Array:
        def tail(x: Array) -> Array:
            return self._log_tail(np.sinh(x), n, self.rho)

        log_p, finite = np.where(descending > 0, -np.inf, 0), np.abs(descending) < 1e100
        log_p[finite] = evaluate_smooth(
            tail, np.arcsinh(descending[finite])[::-1], 1e-8
        )[::-1]
        return log_p
