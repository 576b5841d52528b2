"""Screen the Golub leukaemia data, then data on which the method gains."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectFwe
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector


def screen_golub():
    data = np.load(Path(__file__).parent / "data" / "golub.npz")
    X = pd.DataFrame(data["X"], columns=data["feature_names"])
    y = np.where(data["y"] == 1, "AML", "ALL")
    print(f"Golub et al. 1999: {len(X)} leukaemia samples, {X.shape[1]} genes\n")

    selector = GNPSelector(alpha=0.05).fit(X, y)
    print("The strongest genes (a positive effect means higher in AML):")
    print(selector.summary().head(10).to_string(float_format="{:.3g}".format))
    print(
        f"\nrho_ = {selector.rho_:g}: {selector.get_support().sum()} genes selected, "
        f"against {SelectFwe().fit(X, y).get_support().sum()} by Bonferroni's rule.\n"
        "Strong signals pull the estimate of rho to 0, so the method gains nothing."
    )

    # Inside a pipeline the genes are chosen anew in each fold, so nothing leaks.
    model = make_pipeline(GNPSelector(), LogisticRegression())
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    accuracy = cross_val_score(model, X, y, cv=folds).mean()
    print(
        f"Cross-validated accuracy of selection + logistic regression: {accuracy:.2f}"
    )


def screen_correlated(n_studies=300):
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1], 50)
    supports = {GNPSelector: [], SelectFwe: []}
    for _ in range(n_studies):
        X = np.sqrt(0.9) * rng.standard_normal((100, 1))
        X = X + np.sqrt(0.1) * rng.standard_normal((100, 1000))
        X[:, :10] += 0.64 * y[:, None]
        for method, masks in supports.items():
            masks.append(method(alpha=0.05).fit(X, y).get_support())

    print(
        f"\nWhere it gains: {n_studies} simulated studies of 100 samples and 1,000 "
        "features\nat correlation 0.9, ten of them shifted by 0.64 between the classes."
    )
    for method, masks in supports.items():
        true, false = np.hsplit(np.array(masks), [10])
        print(
            f"  {method.__name__:<12} finds {true.mean():.0%} of the ten, and keeps a "
            f"false one in {false.any(axis=1).mean():.1%} of the studies"
        )


if __name__ == "__main__":
    screen_golub()
    screen_correlated()
