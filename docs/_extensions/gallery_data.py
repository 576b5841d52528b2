"""Put into each example's zipped download the data that it reads, with the licence."""

import builtins
from pathlib import Path
from zipfile import ZipFile

EXAMPLES = Path(__file__).parents[2] / "examples"


def add_data(app):
    for download in Path(app.srcdir, "gallery").glob("*.zip"):
        with ZipFile(download, "a") as archive:
            script = archive.read(f"{download.stem}.py").decode()
            files = [path for path in EXAMPLES.glob("data/*z") if path.name in script]
            if files:
                files.append(EXAMPLES / "data" / "README.md")
            for path in files:
                if f"data/{path.name}" not in archive.namelist():
                    archive.write(path, f"data/{path.name}")


def setup(app):
    # The gallery runs scripts without the __file__ by which they find their data.
    builtins.__file__ = str(EXAMPLES / "example.py")
    app.connect("builder-inited", add_data, priority=900)  # after the gallery's own
