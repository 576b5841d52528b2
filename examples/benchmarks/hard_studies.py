"""Count silent errors on studies that break the test, and alarms on clean ones.

python examples/benchmarks/hard_studies.py [--studies 1000]
"""

import argparse
from functools import partial

import numpy as np
import scenarios
from error_rates import NULLS, RANKS, fit_and_listen
from tables import add_study_arguments, header, mean_over_seeds, row

# A row's name, the study and the options.
HARD = [
    ("Raw counts, one class 1.3 times as deep", scenarios.bulk_counts, {}),
    ("Logged sparse counts, one class half as deep", scenarios.sparse_cells, {}),
    ("8 donors of 15 cells against 8 of 150", scenarios.donors, {}),
    ("Ranks of 8 against 8", scenarios.eight_against_eight, RANKS),
    ("Sparse, 20 against 180", scenarios.sparse_beside_signals, {}),
    ("Cases and noise that rise with age", scenarios.noise_by_age, {}),
    ("The same for survival", partial(scenarios.noise_by_age, survival=True), {}),
    ("Noise that rises with a continuous y", scenarios.noise_by_y, {}),
    ("12 subjects with slopes of their own", scenarios.own_slopes, {}),
    ("y and features follow sex times age", scenarios.interaction, {}),
    (
        "A higher detection limit in one class",
        scenarios.detection_limit,
        {"nan_policy": "omit"},
    ),
]
CLEAN = [
    ("Raw counts of equal depth", partial(scenarios.bulk_counts, depth=1), {}),
    (
        "Logged sparse counts of equal depth",
        partial(scenarios.sparse_cells, depth=1),
        {},
    ),
    ("Even noise, continuous y", partial(scenarios.noise_by_y, slope=0), {}),
    ("12 subjects with one slope", partial(scenarios.own_slopes, spread=0), {}),
    ("Sex and age without interaction", partial(scenarios.interaction, size=0), {}),
]


def outcomes(scenario, options, signals, seed):
    """Return for each null whether it errs, does so silently, and warns."""
    rng = np.random.default_rng(seed)
    study = scenario(rng, signals)
    found = []
    for null in NULLS:
        kept, warned = fit_and_listen(*study, random_state=rng, **options, **null)
        errs = kept[10 * signals :].any()
        found.append([errs, errs and not warned, warned])
    return found


def hard(mean_of):
    header(
        "Errs without a warning (errs)",
        "Default",
        "beside signals",
        "Permutation",
        "beside signals",
    )
    for name, scenario, options in HARD:
        by_signals = [
            mean_of(partial(outcomes, scenario, options, s)) for s in (False, True)
        ]
        rates = np.stack(by_signals, axis=1).reshape(4, 3)
        row(name, *(f"{silent:.3f} ({errs:.2f})" for errs, silent, _ in rates))


def clean(mean_of):
    header("Clean data with signals", "Default warns", "Permutation warns")
    for name, scenario, options in CLEAN:
        rates = mean_of(partial(outcomes, scenario, options, True))
        row(name, *(f"{warns:.3f}" for _, _, warns in rates))


SECTIONS = {"hard": hard, "clean": clean}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_study_arguments(parser, SECTIONS, 1000)
    arguments = parser.parse_args()
    for name in arguments.only:
        SECTIONS[name](partial(mean_over_seeds, arguments))


if __name__ == "__main__":
    main()
