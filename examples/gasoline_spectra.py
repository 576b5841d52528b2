"""
Wavelengths in spectra
======================

Neighbouring wavelengths are nearly copies of each other, which is where Bonferroni's
rule loses most.

Run ``python gasoline_spectra.py [output folder]``. It needs matplotlib, and
``data/gasoline.npz`` beside the script, as in the zipped download or a clone.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.feature_selection import SelectFwe, f_regression

from skgnp import GNPSelector

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
output.mkdir(parents=True, exist_ok=True)
data = np.load(Path(__file__).parent / "data" / "gasoline.npz")
X, y = data["X"], data["y"]
wavelengths = np.array([float(name.split()[0]) for name in data["feature_names"]])

selectors = {
    "SelectFwe": SelectFwe(f_regression),
    "GNPSelector()": GNPSelector(),
    'rho="features"': GNPSelector(rho="features"),
    'rho="effective"': GNPSelector(rho="effective"),
    'null="permutation",\nstep_down=True': GNPSelector(
        null="permutation", step_down=True, random_state=0
    ),
}
figure, (spectra, chosen) = plt.subplots(
    2, sharex=True, figsize=(8, 4), height_ratios=[1, 1], layout="constrained"
)
spectra.plot(wavelengths, X.T, color="0.4", linewidth=0.3)
spectra.set(title="Wavelengths related to octane number, at alpha = 0.05")
spectra.set(ylabel="log(1 / reflectance)")

for row, (name, selector) in enumerate(selectors.items()):
    kept = wavelengths[selector.fit(X, y).get_support()]
    print(f"{' '.join(name.split())}: {len(kept)} of {len(wavelengths)} wavelengths")
    colour = "#0072B2" if isinstance(selector, GNPSelector) else "#D55E00"
    chosen.barh(row, 2, height=0.7, left=kept - 1, color=colour)
    chosen.text(
        1.01, row, len(kept), va="center", transform=chosen.get_yaxis_transform()
    )
chosen.set(
    yticks=range(len(selectors)), yticklabels=selectors, xlabel="Wavelength (nm)"
)
chosen.invert_yaxis()
figure.savefig(output / "gasoline.png", dpi=110)
