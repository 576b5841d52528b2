"""Regenerate the size table and Figures 1 to 3 of Hiltunen and Rho.

python examples/paper/reproduce.py [--draws 10000] [--output output]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from skgnp import gnp_test
from skgnp.simulation import draw_statistics, estimate_power, estimate_size

N, RHOS, ALPHAS = 1000, [0.0, 0.2, 0.5, 0.9], [0.01, 0.05, 0.1]
STYLES = {
    "gnp": ("#0072B2", "-"),
    "bonferroni": ("#D55E00", "--"),
    "hmp": ("#009E73", ":"),
    "hmp-landau": ("#CC79A7", "-."),
    "follmann-proschan": ("#E69F00", (0, (5, 1, 1, 1, 1, 1))),
}
PUBLISHED = Path(__file__).parents[2] / "tests" / "data" / "paper_size_table.csv"
PUBLISHED_DRAWS = 10_000


def size_table(n_draws):
    """Return our sizes beside the paper's, and their gap in standard errors."""
    table = estimate_size(
        [20, 100, 1000], RHOS, alpha=ALPHAS, n_draws=n_draws, random_state=0
    ).merge(pd.read_csv(PUBLISHED).rename(columns={"size": "published"}))
    # Both figures are simulated, so the gap has the variance of both.
    rejections = table["size"] * n_draws + table["published"] * PUBLISHED_DRAWS
    pooled = rejections / (n_draws + PUBLISHED_DRAWS)
    error = np.sqrt(pooled * (1 - pooled) * (1 / n_draws + 1 / PUBLISHED_DRAWS))
    return table.assign(gap=(table["size"] - table["published"]) / error)


def power_curves(means_by_x, n_draws, label):
    """Return the power of every method at each x, for the means given there."""
    tasks = (
        delayed(estimate_power)(
            N, RHOS, means, alpha=ALPHAS, n_draws=n_draws, random_state=seed
        )
        for seed, means in enumerate(means_by_x.values())
    )
    tables = tqdm(Parallel(-1, return_as="generator")(tasks), label, len(means_by_x))
    return pd.concat(t.assign(x=x) for t, x in zip(tables, means_by_x, strict=True))


def draw_power(table, xlabel, path):
    figure, axes = plt.subplots(
        3, 4, figsize=(11, 7), sharex=True, sharey=True, layout="constrained"
    )
    for ax, ((alpha, rho), panel) in zip(
        axes.flat, table.groupby(["alpha", "rho"]), strict=True
    ):
        for method, (colour, dashes) in STYLES.items():
            curve = panel[panel["method"] == method]
            ax.plot(curve["x"], curve["power"], color=colour, ls=dashes, label=method)
        ax.axhline(alpha, color="black", linewidth=0.6)
        ax.set_title(f"rho = {rho}, alpha = {alpha}", fontsize="medium")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.supxlabel(xlabel)
    figure.supylabel("Power of the global test")
    figure.savefig(path, dpi=85)


def count_found(z):
    """Return the signals and the nulls that each procedure rejects in one draw."""
    procedures = {
        "paper's method": {},
        "step-down": {"step_down": True},
        "known rho": {"rho": 0.5},
        "known rho, step-down": {"rho": 0.5, "step_down": True},
    }
    return [
        (name, *gnp_test(z, alpha=0.1, **options).reject.reshape(2, -1).sum(axis=1))
        for name, options in procedures.items()
    ]


def figure_3(n_draws, path):
    draws = draw_statistics(N, 0.5, [3.0] * (N // 2), n_draws=n_draws, random_state=0)
    counts = Parallel(-1, return_as="generator")(map(delayed(count_found), draws))
    rows = [row for each in tqdm(counts, "Figure 3", n_draws) for row in each]
    found = pd.DataFrame(rows, columns=["procedure", "signals", "nulls"])

    figure, (one, many) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    result = gnp_test(draws[0], alpha=0.1)
    one.scatter(range(N), np.abs(draws[0]), s=5, color="0.4")
    one.axhline(result.critical_value, color="#D55E00", label="critical value")
    one.axvline(N / 2, color="#0072B2", linestyle="--", label="mean 3 | mean 0")
    one.set(xlabel="Statistic", ylabel="|z|")
    one.set_title(f"One draw: {result.reject[: N // 2].sum()} of {N // 2} found")
    one.legend(loc="upper right")

    by_procedure = found.groupby("procedure", sort=False)
    for (name, each), (colour, dashes) in zip(
        by_procedure, STYLES.values(), strict=False
    ):
        many.ecdf(
            each["signals"], complementary=True, color=colour, ls=dashes, label=name
        )
    many.set(xlabel="Signals found", ylabel="Share of draws that find more")
    many.set_title(f"{n_draws:,} draws")
    many.legend()
    figure.savefig(path, dpi=85)
    return by_procedure.agg(
        median=("signals", "median"),
        mean=("signals", "mean"),
        eight_or_fewer=("signals", lambda count: np.mean(count <= 8)),
        fwer=("nulls", lambda count: np.mean(count > 0)),
    )


def report_sizes(sizes):
    print("\nSize at alpha = 0.05")
    at_five = sizes[sizes["alpha"] == 0.05]
    print(at_five.pivot(index=["method", "n"], columns="rho", values="size").round(3))
    print("\nLargest size over n and rho")
    print(sizes.pivot_table("size", "method", "alpha", "max").round(3))
    gaps = sizes["gap"].abs()
    print(
        f"\n{np.sum(gaps <= 4)} of {len(gaps)} cells are within 4 standard errors of "
        f"the paper's; the largest gap is {gaps.max():.1f}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("--points", type=int, default=61, help="per power curve")
    parser.add_argument("--output", type=Path, default=Path("output"))
    arguments = parser.parse_args()
    n_draws, points, output = arguments.draws, arguments.points, arguments.output
    output.mkdir(parents=True, exist_ok=True)

    sizes = size_table(n_draws)
    sizes.to_csv(output / "size_table.csv", index=False)
    report_sizes(sizes)

    one_signal = {mean: [mean] for mean in np.linspace(0, 3, points)}
    counts = np.unique(np.ceil(N * np.linspace(0.03, 1, points // 2) ** 2).astype(int))
    many_signals = {s / N: [np.sqrt(np.log(N)) / s**0.1] * s for s in counts}
    for number, means_by_x, xlabel in [
        (1, one_signal, "The one non-zero mean"),
        (2, many_signals, "Share of the means that are not zero"),
    ]:
        table = power_curves(means_by_x, n_draws, f"Figure {number}")
        table.to_csv(output / f"figure_{number}.csv", index=False)
        draw_power(table, xlabel, output / f"figure_{number}.png")

    print(figure_3(n_draws, output / "figure_3.png").round(3))
    print(f"Wrote the table and the figures to {output}")


if __name__ == "__main__":
    main()
