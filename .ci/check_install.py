"""Check that an installed skgnp is complete and selects."""

import sys
from pathlib import Path

from sklearn.datasets import load_iris

import skgnp

package = Path(skgnp.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert not list(package.rglob("*.npz"))
assert skgnp.GNPSelector().fit(*load_iris(return_X_y=True)).get_support().all()
print(f"skgnp {skgnp.__version__} works as installed")
