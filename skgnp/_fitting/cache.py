"""Keeping the result of `screen` on disk, under a key made of all that decides it."""

import os
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
from sklearn.utils.validation import check_memory

from .._checks import draw_seed
from .._runner import Runner
from .._scoring.storage.base import digest
from .._typing import Seed
from .._version import __version__
from .screening import Problem, screen


def cached_screen(
    problem: Problem, random_state: Seed, memory: Any, runner: Runner
) -> dict[str, Any]:
    """Return ``screen(problem, ...)``, from `memory` if it has been seen before."""
    is_random = problem.options.null == "permutation"
    seed = draw_seed(random_state) if is_random else 0
    if memory is None:
        return screen(problem, seed, runner)

    # Without a random_state any draw will do, so the first one serves them all.
    key = _key(problem, None if random_state is None else seed, runner)
    folder = os.fspath(memory) if isinstance(memory, os.PathLike) else memory
    stored = check_memory(folder).cache(_result, ignore=["compute"])
    return stored(key, lambda: screen(problem, seed, runner))


def _result(key: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    return compute()


def _key(problem: Problem, seed: int | None, runner: Runner) -> str:
    design, statistic = problem.design, problem.options.statistic
    named = _behaviour(statistic, problem) if callable(statistic) else statistic
    parts = (
        __version__,
        vars(problem.options) | {"statistic": named},
        seed,
        None if problem.covariates is None else digest(problem.covariates),
        (
            digest(design.weights),
            design.n_nuisance,
            design.signed,
            design.contrast_length,
        ),
        problem.features.data.shape,
        digest(np.frombuffer(problem.features.fingerprint(runner).encode(), np.uint8)),
    )
    return repr(parts)


def _behaviour(statistic: Callable[..., Any], problem: Problem) -> str:
    """Identify a function by its output: its name and code miss the state it reads."""
    labels, features = problem.target.labels, problem.features
    features.check_finite()
    shuffled = np.random.default_rng(0).permutation(labels)
    outputs = [statistic(features.whole(), y) for y in (labels.copy(), shuffled)]
    return str(joblib.hash(outputs))
