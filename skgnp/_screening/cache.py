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
from .formats import FORMAT
from .result import Screening


def cached_screen(tests: FeatureTests, random_state: Seed, memory: Any) -> Screening:
    """Return ``screen(tests, ...)``, from `memory` if it has been seen before."""
    is_random = NULLS[tests.statistic.options.null].is_random
    seed = draw_seed(random_state) if is_random else 0
    if memory is None or (is_random and tests.statistic.is_opaque):
        return screen(tests, seed)

    def compute() -> bytes:
        # As bytes, which a Memory cannot map into the selector's arrays.
        return pickle.dumps(screen(tests, seed).to_plain())

    # Without a random_state any draw will do, so the first one serves them all.
    key = _key(tests, None if random_state is None else seed)
    folder = os.fspath(memory) if isinstance(memory, os.PathLike) else memory
    cached = check_memory(folder).cache(_result, ignore=["compute"])
    return Screening.from_plain(pickle.loads(cached(key, compute)))


def _result(key: str, compute: Callable[[], bytes]) -> bytes:
    return compute()


def _key(tests: FeatureTests, seed: int | None) -> str:
    X = tests.X
    study = tests.statistic.study
    replicates = study.groups.replicates
    parts = {
        "version": (__version__, FORMAT),
        "options": repr(tests.statistic.options),
        "statistic": tests.statistic.fingerprint(X),
        "seed": seed,
        "y": (type(study.target).__name__, study.target.values),
        "covariates": (study.covariates.numbers, study.covariates.factors),
        "groups": study.groups.within,
        "replicates": replicates and replicates.codes,
        "X": (X.n_samples, X.n_features, X.fingerprint(tests.runner)),
    }
    return str(joblib.hash(parts, hash_name="sha1"))
