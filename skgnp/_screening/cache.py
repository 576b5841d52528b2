"""Keeping the result of `screen` on disk, under a key made of all that decides it."""

import os
import pickle
from collections.abc import Callable
from typing import Any

import joblib
from sklearn.utils.validation import check_memory

from .._nulls import NULLS
from .._statistics.feature_tests import FeatureTests
from .._typing import Seed
from .._validation.parameters import draw_seed
from .._version import __version__
from .flow import screen
from .result import Screening


def cached_screen(tests: FeatureTests, random_state: Seed, memory: Any) -> Screening:
    """Return ``screen(tests, ...)``, from `memory` if it has been seen before."""
    is_random = NULLS[tests.statistic.options.null].is_random
    seed = draw_seed(random_state) if is_random else 0
    if memory is None or (is_random and tests.statistic.is_opaque):
        return screen(tests, seed)

    # Without a random_state any draw will do, so the first one serves them all.
    key = _key(tests, None if random_state is None else seed)
    folder = os.fspath(memory) if isinstance(memory, os.PathLike) else memory
    stored = check_memory(folder).cache(_result, ignore=["compute"])
    # As bytes, which a Memory cannot map into the selector's arrays.
    kept = stored(key, lambda: pickle.dumps(screen(tests, seed).to_plain()))
    return Screening.from_plain(pickle.loads(kept))


def _result(key: str, compute: Callable[[], bytes]) -> bytes:
    return compute()


def _key(tests: FeatureTests, seed: int | None) -> str:
    X, statistic, study = tests.X, tests.statistic, tests.statistic.study
    parts = (
        __version__,
        repr(statistic.options),
        statistic.identify(X),
        seed,
        (type(study.target).__name__, study.target.values),
        (study.covariates.numbers, study.covariates.factors),
        (
            study.groups.within,
            study.groups.replicates and study.groups.replicates.codes,
        ),
        (X.n_samples, X.n_features, X.fingerprint(tests.runner)),
    )
    return str(joblib.hash(parts, hash_name="sha1"))
