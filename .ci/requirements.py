"""Prints requirements from pyproject.toml: `requirements.py [--lowest] [base|build|EXTRA]...`."""

import sys
import tomllib
from pathlib import Path

declared = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = declared["project"]["optional-dependencies"] | {
    "base": declared["project"]["dependencies"],
    "build": declared["build-system"]["requires"],
}
lowest = "--lowest" in sys.argv
for name in sys.argv[1 + lowest :]:
    for requirement in groups[name]:
        print(requirement.replace(">=", "==") if lowest else requirement)
