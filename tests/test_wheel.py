"""The built wheel, away from the checkout, with this environment's libraries."""

import json
import os
import re
import subprocess
import sys
import zipfile
from importlib.metadata import Distribution, packages_distributions
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

CHECKOUT = Path(__file__).resolve().parents[1]
SESSION = """
import sys
import translator
from importlib.metadata import Distribution

assert translator.__file__.startswith(sys.argv[1]), translator.__file__
(command,) = Distribution.at(sys.argv[2]).entry_points.select(name="translate")
for arguments in (
    "train recipes/toy.yaml --set simulation.recordings=20 --set training.epochs=1",
    "export --target host --out build --verify runs/toy/session.bvh",
    "decode runs/toy/session.bvh --format json",
):
    sys.argv[1:] = arguments.split()
    try:
        command.load()()
    except SystemExit as stop:
        assert not stop.code, arguments
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(CHECKOUT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_file_of_the_package(installed):
    def files(folder):
        found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
        return {path.relative_to(folder).as_posix() for path in found}

    bundled = {f"{name}/{file}" for name in ("recipes", "vocab") for file in files(CHECKOUT / name)}
    assert files(installed / "translator") == files(CHECKOUT / "translator") | bundled


def test_every_library_that_is_imported_is_declared(installed):
    def key(name):
        return re.sub(r"[-_.]", "", re.match(r"[\w.-]+", name)[0]).lower()

    required = Distribution.at(next(installed.glob("*.dist-info"))).requires
    declared = {key(line) for line in required if not re.search(r"extra == .dev.", line)}
    source = "\n".join(path.read_text("utf-8") for path in installed.rglob("*.py"))
    imported = {
        a or b
        for a, b in re.findall(r"^ *(?:from (\w+)\S* import |import (\w+)[\w.]*(?: as \w+)?$)", source, re.M)
    }
    libraries, packages = imported - {*sys.stdlib_module_names, "translator"}, packages_distributions()
    assert {"numpy", "torch"} < libraries
    assert not [name for name in libraries if declared.isdisjoint(map(key, packages.get(name, [name])))]


def test_the_wheel_trains_exports_and_decodes(installed, tmp_path):
    command = [sys.executable, "-c", SESSION, installed, next(installed.glob("*.dist-info"))]
    environment = os.environ | {"PYTHONPATH": str(installed), "TRANSLATE_MODEL": ""}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1])["id"] == "session"
    assert json.loads((tmp_path / "build/verify.json").read_text())["identical"] == 1
