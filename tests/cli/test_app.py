import tomllib
from pathlib import Path

import translator


def test_the_version_is_the_packages(translate):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    assert translator.__version__ == project["version"]
    outcome = translate("--version")
    assert (outcome.code, outcome.out) == (0, f"translate {project['version']}\n")
