"""Where the public corpora come from, and a copy of the openly licensed ones in the user's cache."""

from __future__ import annotations

import logging
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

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
# The authors' bytes on every system, no links out of the folder, and no endless wait on a dead line.
_SETTINGS = (
    *("core.autocrlf=false", "core.symlinks=false", "core.longpaths=true"),
    *("http.lowSpeedLimit=1", "http.lowSpeedTime=60"),
)


def cache_folder() -> Path:
    if chosen := os.environ.get("TRANSLATE_CACHE"):
        return Path(chosen).expanduser().absolute()
    variable, usual = {"win32": ("LOCALAPPDATA", "AppData/Local"), "darwin": ("", "Library/Caches")}.get(
        sys.platform, ("XDG_CACHE_HOME", ".cache")
    )
    return Path(os.environ.get(variable) or Path.home() / usual) / "sign-translator"


def fetch(corpus: str, option: str) -> Path:
    """The corpus's folder in the cache. `option` is how the user can name a copy of their own."""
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
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder.parent) as scratch:
        try:
            _check_out(origin, Path(scratch)).rename(folder)  # so that the cache holds all of it, or none
        except subprocess.CalledProcessError as error:
            said = [line for line in (error.stderr or "").splitlines() if line.startswith(("fatal", "error"))]
            reason = f" ({said[0].partition(': ')[2].rstrip('.')})" if said else ""
            raise InputError(f"The corpus {corpus} could not be fetched{reason}. {advice}") from None
        except OSError:
            if not folder.is_dir():  # else another run has fetched it meanwhile
                raise
    return folder


def _check_out(origin: Origin, scratch: Path) -> Path:
    files = scratch / "files"
    progress = "--progress" if sys.stderr.isatty() else "--quiet"
    settings = [f"--config={setting}" for setting in _SETTINGS]
    # The history comes without its files, since an abbreviated commit cannot be asked for by itself.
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
    own = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")  # set inside the hooks of the user's own repository
    environment = {name: value for name, value in os.environ.items() if name not in own}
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
