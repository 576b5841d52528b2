"""The permutation null of the largest statistics (Westfall and Young)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._runner import Runner, spans
from .._typing import Array
from .design import Design
from .maxima import MaximaScan
from .shuffles import Shuffles
from .storage.base import Features

# Strengths this close are equal but for rounding. Ties count against a feature.
_TIE = 1e-9
# A user's statistic may well work in float32.
_RELATIVE_TIE = 1e-6
_CALLS_PER_TASK = 4


@dataclass(frozen=True)
class Plan:
    """Which shuffles to make, and what to record of each."""

    shuffles: Shuffles
    alternative: str
    step_down: bool
    k: int


@dataclass(frozen=True)
class PermutationNull:
    """What the shuffles showed, on the scale of the strengths that were compared."""

    bars: Array  # per feature: its observed strength, less the tolerance for ties
    largest: Array  # (k, shuffles); the first row is the k-th largest
    reached: Array | None  # per feature, for step-down; see MaximaScan.scan


def linear_null(
    features: Features,
    design: Design,
    columns: Array,
    strengths: Array,
    plan: Plan,
    runner: Runner,
) -> PermutationNull:
    """Shuffle the built-in statistic of `columns`, given its observed `strengths`."""
    bars = strengths - _TIE
    scan = MaximaScan(design, plan.shuffles, plan.alternative, plan.k)
    if not plan.step_down:
        return PermutationNull(bars, features.scan(scan, columns, runner)[0], None)
    order = np.argsort(bars, kind="stable")
    scan = replace(scan, bars=bars[order])
    largest, counts = features.scan(scan, columns[order], runner)
    return PermutationNull(bars, largest, counts[np.argsort(order)])


def callable_null(
    score: Callable[[Array], Array],
    scores: Array,
    plan: Plan,
    runner: Runner,
) -> PermutationNull:
    """Shuffle a user's statistic: `score` maps a permutation of the rows to scores."""
    bars = scores - _RELATIVE_TIE * np.maximum(np.abs(scores), 1)
    order = np.argsort(bars, kind="stable")
    ascending, shuffles, k = bars[order], plan.shuffles, plan.k
    largest = np.empty((k, shuffles.count))

    def scan(batch: slice) -> Array:
        shuffled = np.stack([score(rows)[order] for rows in shuffles.rows(batch)])
        largest[:, batch] = np.partition(shuffled, -k, axis=1)[:, -k:].T
        return (np.maximum.accumulate(shuffled, axis=1) >= ascending).sum(axis=0)

    counts = np.zeros(len(bars), dtype=np.int64)
    for part in runner.map(scan, spans(shuffles.count, _CALLS_PER_TASK), "Permuting"):
        counts += part
    reached = counts[np.argsort(order)] if plan.step_down else None
    return PermutationNull(bars, largest, reached)


def smallest_pvalue(design: Design, plan: Plan, runner: Runner) -> float:
    """Return the p-value that a feature equal to the target would get.

    Among all arrangements, those that only swap equal classes tie with the
    observed one.
    """
    shuffles, ties = plan.shuffles, 0
    if shuffles.groups is not None:
        ideal = np.sqrt(np.arange(len(design.basis)) + np.pi) @ design.basis
        side = "two-sided" if plan.alternative == "two-sided" else "greater"
        scan = MaximaScan(design, shuffles, side)
        largest, _ = scan.scan(ideal[None], slice(None), None, runner)
        ties = int(np.count_nonzero(largest >= 1 - _TIE))
    return (1 + ties) / (1 + shuffles.count)
