"""
A business table with text columns
==================================

Which of 22 columns tell a bad loan from a good one? Five are text, many numbers are
skewed, and only 5% of the loans are bad. One fit tests each text column whole, and each
number for a trend and for a curve. Permutation holds alpha with so rare a class.

Run ``python lending_club.py [output folder]``. It needs matplotlib, and
``data/lending_club.csv.gz`` beside the script, as in the zipped download or a clone.
"""

import sys
from pathlib import Path

import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from skgnp import GNPSelector, SelectionDisplay

output = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
output.mkdir(parents=True, exist_ok=True)
X = pd.read_csv(Path(__file__).parent / "data" / "lending_club.csv.gz")
is_bad = X.pop("Class") == "bad"
text = X.select_dtypes(exclude="number").columns
X[text] = X[text].astype("category")

selector = GNPSelector(
    statistic=("linear", "rank", "nonlinear"),
    null="permutation",
    n_permutations=1999,
    step_down=True,
    random_state=0,
)
table = selector.fit(X, is_bad).summary(details=True)
print(table.loc[table["selected"], ["statistic", "z", "adjusted_pvalue"]])
print("Kept whole:", ", ".join(text.intersection(selector.get_feature_names_out())))
display = SelectionDisplay.from_estimator(selector, n_labels=7)
display.figure_.savefig(output / "lending_club.png", dpi=110)

# The categories reach the model as categories, so no encoder is needed.
X_train, X_test, y_train, y_test = train_test_split(
    X, is_bad, stratify=is_bad, random_state=0
)
for name, step in {"All columns": "passthrough", "Selected columns": selector}.items():
    model = HistGradientBoostingClassifier(max_depth=2, random_state=0)
    pipeline = make_pipeline(step, model).fit(X_train, y_train)
    auc = roc_auc_score(y_test, pipeline.predict_proba(X_test)[:, 1])
    print(f"{name}: {model.n_features_in_}, with an AUC of {auc:.3f} on new loans")
