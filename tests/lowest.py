"""Prints each dependency at its lower bound, as pip's constraints. `make test-lowest` installs them."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        name = re.split(r"[^\w.-]", requirement)[0]
        if name != project["name"]:
            bound = re.search(r">=([\w.]+)", requirement) or sys.exit(f"{requirement} has no lower bound")
            print(f"{name}=={bound[1]}")
