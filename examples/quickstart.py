"""
Quickstart
==========

Hiltunen and Rho's method where it wins, then permutation on real data.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectFwe, f_regression

from skgnp import GNPSelector

# %%
# The default gains when all features move together.

rng, y, n_studies = np.random.default_rng(0), np.repeat([0, 1], 50), 300
supports = {GNPSelector: [], SelectFwe: []}
for _ in range(n_studies):
    X = np.sqrt(0.9) * rng.standard_normal((100, 1))
    X = X + np.sqrt(0.1) * rng.standard_normal((100, 1000))
    X[:, :10] += 0.64 * y[:, None]
    for method, masks in supports.items():
        masks.append(method(alpha=0.05).fit(X, y).get_support())

print(f"{n_studies} simulated studies: 1,000 features at correlation 0.9, ten real.")
for method, masks in supports.items():
    true, false = np.hsplit(np.array(masks), [10])
    print(
        f"  {method.__name__:<12} finds {true.mean():.0%} of the ten, and keeps a "
        f"false one in {false.any(axis=1).mean():.1%} of the studies"
    )

# %%
# Real features rarely share one correlation. Permutation adapts to any pattern.

data = np.load(Path(__file__).parent / "data" / "gasoline.npz")
X, y = pd.DataFrame(data["X"], columns=data["feature_names"]), data["y"]
selector = GNPSelector(null="permutation", step_down=True, random_state=0).fit(X, y)

print(
    f"\nGasoline spectra (Kalivas 1997): which of {X.shape[1]} wavelengths follow "
    "octane?"
)
for name, fitted in [
    ("SelectFwe", SelectFwe(f_regression).fit(X, y)),
    ("GNPSelector()", GNPSelector().fit(X, y)),
    ("with permutation", selector),
]:
    print(f"  {name:<17} keeps {fitted.get_support().sum()}")
print("\nThe strongest:")
print(selector.summary().head().to_string(float_format="{:.3g}".format))
