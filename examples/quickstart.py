"""
Quickstart
==========

Which wavelengths of a spectrum are related to the octane number of gasoline? Tune a
selector in a pipeline, then get its table, its guarantee and a plot. The data are those
of Kalivas (1997).

Run ``python quickstart.py [output folder]``. It needs ``data/gasoline.npz`` beside the
script, as in the zipped download or a clone, and matplotlib for the plot, which it
saves in the folder ``output``.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectFwe, f_regression
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skgnp import GNPSelector, SelectionDisplay

data = np.load(Path(__file__).parent / "data" / "gasoline.npz")
X = pd.DataFrame(data["X"], columns=range(900, 1701, 2))  # wavelengths in nm
y = data["y"]

# %%
# Search for the alpha that predicts best.

model = Pipeline(
    [
        ("select", GNPSelector(rho="effective")),
        ("scale", StandardScaler()),
        ("ridge", RidgeCV()),
    ]
)
search = GridSearchCV(
    model,
    {"select__alpha": [0.001, 0.01, 0.05, 0.2]},
    cv=KFold(5, shuffle=True, random_state=0),
).fit(X, y)

tuned = search.best_estimator_["select"]
print(f"The search chose alpha = {tuned.alpha}. The strongest wavelengths are:")
print(tuned.summary().head().to_string(float_format="{:.3g}".format))

# %%
# A tuned alpha is no longer an error rate, but the bound on true features holds for any
# set, however it was chosen.

print(
    f"With 95% confidence, at least {tuned.true_discoveries()} of the "
    f"{tuned.get_support().sum()} selected wavelengths are real."
)

# %%
# To report single wavelengths, use an alpha that was fixed beforehand. Neighbouring
# wavelengths are nearly copies, so Bonferroni's rule, which ``SelectFwe`` follows, is
# far stricter than it need be. The default estimates their correlation from the z
# alone, and the many real wavelengths pull that estimate down to 0.

bonferroni = SelectFwe(f_regression, alpha=0.05).fit(X, y)
default = GNPSelector(alpha=0.05).fit(X, y)
effective = GNPSelector(alpha=0.05, rho="effective").fit(X, y)
print(f"At alpha = 0.05, SelectFwe finds {bonferroni.get_support().sum()} wavelengths.")
for name, selector in {"The default": default, "The effective rho": effective}.items():
    print(f"{name} finds {selector.get_support().sum()}, at rho = {selector.rho_:.2f}.")

try:
    import matplotlib.pyplot as plt
except ImportError:
    print("For the plot, install matplotlib.")
else:
    figure, axes = plt.subplots(2, sharex=True, figsize=(7.5, 6), layout="constrained")
    for ax, selector in zip(axes, [default, effective], strict=True):
        SelectionDisplay.from_estimator(selector, kind="scores", n_labels=0, ax=ax)
        ax.set_title(f"{selector}: rho = {selector.rho_:.2f}")
        ax.set_xlabel("Wavelength (nm)")
        ax.label_outer()
    output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "quickstart.png", dpi=100)
