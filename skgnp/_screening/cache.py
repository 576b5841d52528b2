"""Keeping the result of `screen` on disk, under a key made of all that decides it."""

import functools
import hashlib
import os
import pickle
from collections.abc import Callable
from typing import Any

import joblib
from sklearn.utils.validation import check_memory

from .._containers import Container
from .._nulls import NULLS
from .._statistics.base import Statistic
from .._statistics.family import Family
from .._utils.parameters import draw_seed
from .._utils.typing import Seed
from .._version import __version__
from .flow import screen
from .formats import FORMAT
from .result import Screening

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached_screen(tests: Family, random_state: Seed, memory: Any) -> Screening:
    """Return ``screen(tests, ...)``, from `memory` if it has been seen before."""
    is_random = NULLS[tests.options.null].is_random
    seed = draw_seed(random_state) if is_random else 0
    if memory is None or (is_random and tests.statistics[0].is_opaque):
        return screen(tests, seed)

    @functools.cache
    def compute() -> bytes:
        # As bytes, which a Memory cannot map into the selector's arrays.
        return _with_checksum(pickle.dumps(screen(tests, seed).to_plain()))

    # Without a random_state any draw will do, so the first one serves them all.
    key = _key(tests, None if random_state is None else seed)
    folder = os.fspath(memory) if isinstance(memory, os.PathLike) else memory
    cached = check_memory(folder).cache(_result, ignore=["compute"])
    stored = cached(key, compute)
    if stored != _with_checksum(stored[_CHECKSUM_BYTES:]):
        stored = compute()
        cached.call(key, compute)  # replaces the damaged file
    return Screening.from_plain(pickle.loads(stored[_CHECKSUM_BYTES:]))


def _with_checksum(content: bytes) -> bytes:
    """Put a checksum in front, since a damaged pickle can load with other numbers."""
    return hashlib.sha256(content).digest() + content


def _result(key: str, compute: Callable[[], bytes]) -> bytes:
    return compute()


def _key(tests: Family, seed: int | None) -> str:
    X = tests.X
    parts = {
        "version": (__version__, FORMAT),
        "options": repr(tests.options),
        "seed": seed,
        "y": (type(tests.target).__name__, tests.target.values),
        "statistics": [_parts_of(statistic, X) for statistic in tests.statistics],
        "X": (X.n_samples, X.n_features, X.fingerprint(tests.runner)),
    }
    return str(joblib.hash(parts, hash_name="sha1"))


def _parts_of(statistic: Statistic, X: Container) -> dict[str, Any]:
    study = statistic.study
    replicates = study.groups.replicates
    return {
        "statistic": statistic.fingerprint(X),
        "covariates": (study.covariates.numbers, study.covariates.factors),
        "groups": study.groups.within,
        "replicates": replicates and replicates.codes,
    }
