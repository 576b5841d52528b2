"""Smyth's (2004) moderated t and F, which shrink each variance towards the others'."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq

from .._design.study import Study
from .._utils.typing import Array
from .._validation.options import Options
from .least_squares.fits import Fits, Prior
from .linear import LinearStatistic
from .zscores import PERFECT_FIT

# Stands for infinity: an F with this many df is a chi-square to nine digits.
_INFINITE_DF = 1e12
_LEAST_VARIANCE = 1e-5  # of the median, as in limma


class ModeratedStatistic(LinearStatistic):
    """The linear statistic, with the variance (d0 s0**2 + df s**2) / (d0 + df)."""

    has_saddlepoint = False
    variance = "moderated"

    def __init__(self, study: Study, options: Options, has_missing: bool) -> None:
        super().__init__(study, options, has_missing)
        self.test_name = f"moderated {'t' if self.is_signed else 'F'} test (Smyth 2004)"

    @property
    def shares_one_scale(self) -> bool:
        # Each contrast has a prior of its own.
        return super().shares_one_scale and self.design.n_contrasts == 1

    def _fit_prior(self, fits: Fits) -> Prior:
        """Fit one prior to each contrast. It stays the same under every permutation."""
        df = np.broadcast_to(fits.df, fits.correlation.shape)
        one_minus_r2 = np.where(fits.one_minus_r2 > PERFECT_FIT, fits.one_minus_r2, 0)
        sd = fits.norm * np.sqrt(one_minus_r2 / np.maximum(df, 1))
        priors = [
            fit_prior(sd[has_df, contrast], df[has_df, contrast])
            for contrast, has_df in enumerate(df.T > 0)
        ]
        # limma gives t no more df than all features have together, but not so F.
        pooled_df = np.maximum(df, 0).sum(axis=0)
        return Prior(
            df=np.array([prior.df for prior in priors]),
            sd=np.array([prior.sd for prior in priors]),
            max_df=pooled_df if self.design.signed else np.full(1, np.inf),
        )


class _ContrastPrior(NamedTuple):
    df: float
    sd: float


def fit_prior(sd: Array, df: Array) -> _ContrastPrior:
    """Match the mean and variance of the log variances, as Smyth (2004) does.

    With e = log(s**2) + bias(df / 2), the mean of e is log(s0**2) + bias(d0 / 2), and
    its variance is trigamma(df / 2) + trigamma(d0 / 2).
    """
    if len(sd) < 2:
        return _ContrastPrior(df=0.0, sd=0.0)
    unit = np.median(sd) or 1.0  # squares of the SDs themselves could overflow
    variances = (sd / unit) ** 2
    variances = np.maximum(variances, _LEAST_VARIANCE * (np.median(variances) or 1.0))
    e = np.log(variances) + _log_bias(df / 2)
    trigamma = e.var(ddof=1) - special.polygamma(1, df / 2).mean()
    if trigamma <= 2 / _INFINITE_DF:
        return _ContrastPrior(df=_INFINITE_DF, sd=unit * np.sqrt(variances.mean()))

    # trigamma(x) lies between 1 / x and 1 / x + 1 / x**2.
    low = 0.5 / trigamma
    high = 2 / trigamma + 2 / np.sqrt(trigamma)
    half_df = brentq(
        lambda x: special.polygamma(1, x) - trigamma, low, high, xtol=1e-14
    )
    log_variance = e.mean() - _log_bias(half_df)
    return _ContrastPrior(df=2 * half_df, sd=unit * np.exp(log_variance / 2))


def _log_bias(half_df: Array) -> Array:
    """Return how far the mean log of a variance estimate lies below the true log."""
    return np.log(half_df) - special.digamma(half_df)
