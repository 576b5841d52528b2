"""Smyth's (2004) moderated t and F, which shrink each variance towards the others'."""

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._typing import Array
from .least_squares import Fits
from .linear import LinearStatistic
from .prior import Prior
from .zscores import PERFECT_FIT

# Stands for infinity: an F with this many df is a chi-square to nine digits.
_INFINITE_DF = 1e12
_LEAST_VARIANCE = 1e-5  # of the median, as in limma


class ModeratedStatistic(LinearStatistic):
    @property
    def shares_one_scale(self) -> bool:
        return super().shares_one_scale and self.design.n_contrasts == 1

    def _fit_prior(self, fits: Fits) -> Prior:
        """Fit one prior to each contrast. It stays the same under every permutation."""
        df = np.broadcast_to(fits.df, fits.correlation.shape)
        left = np.where(fits.unexplained > PERFECT_FIT, fits.unexplained, 0)
        sd = fits.length * np.sqrt(left / np.maximum(df, 1))
        priors = [
            fit_prior(s[d > 0], d[d > 0]) for s, d in zip(sd.T, df.T, strict=True)
        ]
        prior_df, prior_sd = np.transpose(priors)
        # limma gives t no more df than all features have together, but not so F.
        most = (
            np.maximum(df, 0).sum(axis=0) if self.design.signed else np.full(1, np.inf)
        )
        return Prior(prior_df, prior_sd, most)


def fit_prior(sd: Array, df: Array) -> tuple[float, float]:
    """Match two moments of the log variances; return the prior's df and SD."""
    if len(sd) < 2:
        return 0.0, 0.0
    unit = np.median(sd) or 1.0  # squares of the SDs themselves could overflow
    variances = (sd / unit) ** 2
    variances = np.maximum(variances, _LEAST_VARIANCE * (np.median(variances) or 1.0))
    logs = np.log(variances) + _log_bias(df / 2)
    excess = logs.var(ddof=1) - special.polygamma(1, df / 2).mean()
    if excess <= 2 / _INFINITE_DF:
        return _INFINITE_DF, unit * np.sqrt(variances.mean())
    # The trigamma function lies between 1 / x and 1 / x + 1 / x**2.
    bracket = 0.5 / excess, 2 / excess + 2 / np.sqrt(excess)
    half = brentq(lambda x: special.polygamma(1, x) - excess, *bracket, xtol=1e-14)
    return 2 * half, unit * np.exp((logs.mean() - _log_bias(half)) / 2)


def _log_bias(half_df: Array) -> Array:
    """Return how far the mean log of a variance estimate lies below the true log."""
    return np.log(half_df) - special.digamma(half_df)
