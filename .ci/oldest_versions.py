"""Print pip constraints that pin each dependency at its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["plot"] + extras["dask"]:
    print(re.sub(r"(\[.*\])?>=", "==", requirement))

# Later releases of these do not suit the oldest NumPy, scikit-learn or matplotlib.
print("polars<2")
print("pyarrow<18")
print("pyparsing<3.3")
print("pytest<10")
