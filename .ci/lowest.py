"""Prints pip constraints that hold each dependency at its lowest declared version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for needed in (project["dependencies"], *project["optional-dependencies"].values()):
    for floor in filter(None, (re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each) for each in needed)):
        print(f"{floor[1]}=={floor[2]}")
