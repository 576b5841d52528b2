"""Print pip constraints that pin each dependency at its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["plot"] + extras["dask"]:
    print(re.sub(r"(\[.*\])?>=", "==", requirement))

# Later releases of these test tools do not work with the oldest NumPy or scikit-learn.
print("polars<2")
print("pyarrow<18")
print("pytest<10")
