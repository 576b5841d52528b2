"""Checks of single parameters. Each error says what is allowed and what was given."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from .typing import Array, Seed

ALTERNATIVES = ("two-sided", "greater", "less")
# The estimators of rho from z: the method of moments, and maximum likelihood.
RHO_METHODS = ("mom", "mle")

# Drawn seeds have 63 or 64 bits, so that two fits practically never get the same.
_GENERATOR_SEED_LIMIT = 2**63
_RANDOM_STATE_SEED_BYTES = 8


def refuse(name: str, allowed: str, value: object) -> NoReturn:
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def is_number(value: object) -> bool:
    """Tell a real number; Python counts a bool as one, but here it is a mistake."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        refuse(name, "one of " + ", ".join(map(repr, choices)), value)


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        refuse(name, "True or False", value)


def check_count(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return a whole number in [low, high] as an int; ``1e6`` counts as whole."""
    is_whole = is_integer(value) or (is_number(value) and float(value).is_integer())
    if not is_whole or value < low or (high is not None and value > high):
        limits = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        refuse(name, f"an integer {limits}", value)
    return int(value)


def check_sizes(
    min_features: Any, max_features: Any, n_features: int | None = None
) -> tuple[int, int | None]:
    fewest = check_count("min_features", min_features, 0, n_features)
    if max_features is None:
        return fewest, None
    most = check_count("max_features", max_features, 1)
    if most < fewest:
        refuse("max_features", f"None, or at least min_features={fewest}", max_features)
    return fewest, most


def check_alpha(alpha: Any) -> float:
    if not (is_number(alpha) and 0 < alpha <= 1):
        refuse("alpha", "a number in (0, 1]", alpha)
    return float(alpha)


def check_confidence(confidence: Any) -> float:
    """Return alpha, rounded so that a confidence of 0.95 gives exactly 0.05."""
    if not (is_number(confidence) and 0.5 <= confidence <= 0.9999):
        refuse("confidence", "a number from 0.5 to 0.9999, such as 0.95", confidence)
    return round(1 - float(confidence), 12)


def check_rho(rho: Any, methods: Collection[str] = ()) -> None:
    """Accept a correlation in [0, 1], or the name of one of `methods`."""
    is_method = isinstance(rho, str) and rho in methods
    is_correlation = is_number(rho) and 0 <= rho <= 1
    if not (is_method or is_correlation):
        allowed = "a number in [0, 1]"
        if methods:
            allowed = f"{', '.join(map(repr, methods))} or {allowed}"
        refuse("rho", allowed, rho)


def check_seed(random_state: Any) -> None:
    generators = np.random.Generator | np.random.RandomState
    if random_state is None or isinstance(random_state, generators):
        return
    if not (is_integer(random_state) and random_state >= 0):
        allowed = "None, a non-negative integer, a Generator or a RandomState"
        refuse("random_state", allowed, random_state)


def draw_seed(random_state: Seed) -> int:
    """Reduce any form of ``random_state`` to one integer."""
    check_seed(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(_GENERATOR_SEED_LIMIT))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        # As in scikit-learn, None follows np.random.seed.
        source = random_state or np.random
        return int.from_bytes(source.bytes(_RANDOM_STATE_SEED_BYTES))
    return int(random_state)


def as_scores(z: Array, alternative: str) -> Array:
    """Return abs(z), z or -z, so that a higher *score* is stronger evidence."""
    if alternative == "two-sided":
        return np.abs(z)
    return z.copy() if alternative == "greater" else -z
