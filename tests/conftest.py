import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from translator.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real corpora and other tools' files, which is not part of the repository."""
    folder = Path(os.environ.get("TRANSLATE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not folder.is_dir():
        reason = f"no real recordings at {folder}; set TRANSLATE_SHARED to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def translate(capsys, monkeypatch):
    """Runs the command in this process: `translate("score", ref, hyp).out`."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["translate", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
