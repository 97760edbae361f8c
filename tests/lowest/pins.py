"""Print each lower bound of what users install as an exact pin, for `make test-lowest`."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
    bound = re.match(r"([\w.-]+)(?:\[.*])?>=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"pyproject.toml: {requirement} needs a lower bound.")
    print(f"{bound[1]}=={bound[2]}")
