"""Simulate what the paper proves nothing about: step-down and k-FWER.

python examples/paper/extensions.py [--draws 4000]
"""

import argparse

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from skgnp.simulation import estimate_selection

N = 500
SIGNALS = {
    "none": [],
    "5 of 9, 10 of 3.3": [9] * 5 + [3.3] * 10,
    "50 of 4": [4] * 50,
    "250 of 3": [3] * 250,
    "450 of 3": [3] * 450,
    "450 of 6": [6] * 450,
    "490 of 3": [3] * 490,
    "498 of 3": [3] * 498,
}
PROCEDURES = {
    "single step": {},
    "step-down": {"step_down": True},
    "step-down, known rho": {"step_down": True, "assumed_rho": None},
}


def simulate(labels, n, rho, means, n_draws, **options):
    if "assumed_rho" in options:
        options["assumed_rho"] = rho
    table = estimate_selection(
        n, rho, means, n_draws=n_draws, random_state=0, **options
    )
    return table.assign(**labels)


def run(tasks, label):
    return pd.concat(
        tqdm(Parallel(-1, return_as="generator")(tasks), label, len(tasks))
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=4000)
    n_draws = parser.parse_args().draws

    tasks = [
        delayed(simulate)(
            {"signals": name, "how": how}, N, rho, means, n_draws, **options
        )
        for name, means in SIGNALS.items()
        for rho in (0.0, 0.5, 0.85)
        for how, options in PROCEDURES.items()
    ]
    table = run(tasks, "Step-down")
    for measure in ("fwer", "power"):
        wide = table.pivot_table(measure, "signals", ["how", "rho"], sort=False)
        print(f"\n{measure} with {N} statistics at alpha = 0.05")
        print(wide.sort_index(axis=1).round(3).to_string())

    tasks = [
        delayed(simulate)({"k": k}, n, rho, [], n_draws, k_fwer=k)
        for k in (2, 5)
        for n in (20, 100, 1000)
        for rho in (0.0, 0.2, 0.5, 0.9)
    ]
    print("\nChance of k or more false rejections with rho estimated, at alpha = 0.05")
    print(run(tasks, "k-FWER").pivot_table("fwer", ["k", "n"], "rho").round(3))


if __name__ == "__main__":
    main()
