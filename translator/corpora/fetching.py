"""Where the public corpora come from, and a copy of the openly licensed ones in the user's cache."""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock
from platformdirs import user_cache_path

from translator.errors import InputError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Origin:
    address: str
    commit: str = ""  # of a git repository
    licence: str = ""  # without an open one, nothing is fetched
    folders: tuple[str, ...] = ()  # the part of the repository that the project's figures use


ORIGINS = {
    "dataglove": Origin("https://doi.org/10.6084/m9.figshare.20031017"),
    "fingerspeller": Origin("https://github.com/ZikangLeng/FingerSpeller", "5884509"),
    "myo_armband": Origin(
        "https://github.com/UlysseCoteAllard/MyoArmbandDataset",
        "4de3efe",
        "GPL-3.0",
        ("EvaluationDataset", "PreTrainingDataset"),
    ),
    "myo_readings": Origin(
        "https://github.com/aljazfrancic/myo-readings-dataset", "2630b1d", "MIT", ("_readings_right_hand",)
    ),
    "ninapro_db5": Origin("https://ninapro.hevs.ch"),
    "penslr": Origin(
        "https://github.com/Persian-Sign-Language/PenSLR-dataset", "a8b6322", "MIT", ("dataset1-3",)
    ),
}
# For git: keep the authors' line endings, create no symbolic links, and give up on a stalled connection.
_SETTINGS = (
    *("core.autocrlf=false", "core.symlinks=false", "core.longpaths=true"),
    *("http.lowSpeedLimit=1", "http.lowSpeedTime=60"),
)


def not_found(corpus: str, folder: Path, example: str) -> InputError:
    cause = f"the corpus {corpus} is not here (expected {example} and the like)."
    return InputError.at(folder, f"{cause} It is at {ORIGINS[corpus].address}.")


def cache_folder() -> Path:
    if chosen := os.environ.get("TRANSLATE_CACHE"):
        return Path(chosen).expanduser().absolute()
    return user_cache_path("sign-translator", appauthor=False, opinion=False)


def fetch(corpus: str, option: str) -> Path:
    """The corpus's folder in the cache. `option` tells the user where to name a local copy instead."""
    origin = ORIGINS[corpus]
    version = f" (commit {origin.commit})" if origin.commit else ""
    advice = f"Get it from {origin.address}{version}, and give its folder {option}."
    if not (origin.licence and origin.commit):
        cause = "it has no open licence or no public repository"
        raise InputError(f"The corpus {corpus} is not fetched for you, as {cause}. {advice}")
    folder = cache_folder() / f"{corpus}-{origin.commit}"
    if folder.is_dir():
        return folder
    if not shutil.which("git"):
        raise InputError(f"Fetching the corpus {corpus} needs git, which is not installed. {advice}")
    _log.info("Fetching %s (%s licence) from %s into %s.", corpus, origin.licence, origin.address, folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        with (
            FileLock(folder.with_suffix(".lock")),
            TemporaryDirectory(".fetch", dir=folder.parent) as scratch,
        ):
            if not folder.is_dir():  # another run may have fetched it while this one waited
                _check_out(origin, Path(scratch)).rename(folder)  # so that the cache holds all of it, or none
    except subprocess.CalledProcessError as error:
        message = re.search(r"^(?:fatal|error): (.*?)\.?$", error.stderr or "", re.MULTILINE)
        reason = f" ({message[1]})" if message else ""
        raise InputError(f"The corpus {corpus} could not be fetched{reason}. {advice}") from None
    return folder


def _check_out(origin: Origin, scratch: Path) -> Path:
    files = scratch / "files"
    progress = "--progress" if sys.stderr.isatty() else "--quiet"
    settings = [f"--config={setting}" for setting in _SETTINGS]
    # An abbreviated commit cannot be fetched directly, so the history is cloned first, without its files.
    only_history = ["--filter=blob:none", "--no-checkout", "--separate-git-dir=history"]
    _git(scratch, "clone", progress, *settings, *only_history, "--", origin.address, files.name)
    commit = _git(files, "rev-parse", "--verify", f"{origin.commit}^{{commit}}")
    if not commit.startswith(origin.commit):  # a branch or a tag of that name
        raise subprocess.CalledProcessError(1, "git", stderr=f"fatal: {origin.commit} is another commit")
    _git(files, "sparse-checkout", "set", "--cone", *origin.folders)
    _git(files, "checkout", progress, "--detach", commit)
    (files / ".git").unlink()
    return files


def _git(folder: Path, *arguments: str) -> str:
    inherited = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")  # set when we run inside a git hook
    environment = {name: value for name, value in os.environ.items() if name not in inherited}
    return subprocess.run(
        ["git", "-c", "advice.detachedHead=false", *arguments],
        cwd=folder,
        env=environment | {"GIT_TERMINAL_PROMPT": "0"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=None if "--progress" in arguments else subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        check=True,
    ).stdout.strip()
