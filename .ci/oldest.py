"""Print a pin for each lower bound in pyproject.toml, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["cluster"]):
    if bound := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement):
        print(f"{bound[1]}=={bound[2]}")
    elif requirement != "tzdata":  # data, of which any release will do
        sys.exit(f"pyproject.toml: {requirement} has no lower bound; write it as name>=1.2")
