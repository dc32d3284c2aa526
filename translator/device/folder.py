"""The output folder: how a new export is built apart, and then replaces the earlier one."""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from translator.device.targets import ARDUINO_EMULATOR, TARGETS, Target
from translator.errors import InputError
from translator.storage import EXPORT_MARK, check_way_to, is_export_folder

_log = logging.getLogger(__name__)
_STAGING = ".next-export"  # inside the folder, so that it is on the same disk and can be moved by renaming
_LISTED = re.compile(r"^([0-9a-f]{8}) ((?:\w[\w-]*/)*\w[\w.-]*)$", re.MULTILINE)
_VERIFICATION_FILES = ("verify.json", "example_input.txt")
_PRODUCTS = ("libsign.a", "example", "serve", "firmware.elf", "BOOT.BIN")
_BUILD_FOLDERS = ("build", f"{ARDUINO_EMULATOR}/build")


@dataclass(frozen=True)
class _Earlier:
    """What the last export wrote."""

    target: str  # empty if there was none
    checksums: Mapping[str, str]

    @classmethod
    def read(cls, folder: Path) -> _Earlier:
        mark = (_content(folder / EXPORT_MARK) or b"").decode(errors="replace")
        return cls(mark.partition("\n")[0], {name: checksum for checksum, name in _LISTED.findall(mark)})


def check_folder(folder: Path) -> None:
    check_way_to(folder)
    in_use = folder.is_dir() and any(path.name != _STAGING for path in folder.iterdir())
    if folder.is_file() or (in_use and not is_export_folder(folder)):
        raise InputError.at(
            folder, "this is not an empty folder, nor an earlier export. Give --out a new one."
        )


def write_folder(
    folder: Path, target: str, files: Mapping[str, bytes], build: Callable[[Path], None] | None = None
) -> None:
    """An earlier export stays as it is until the new one is written and built.

    Then nothing of the user's is lost, and nothing stays that was built from another model.
    """
    earlier, staging = _Earlier.read(folder), folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)  # left by an export that was killed
    try:
        _stage(folder, staging, target, files)
        if build and earlier.target == target:
            _reuse_build(folder, staging, earlier)
        try:
            if build:
                build(staging)
        except (InputError, OSError):
            if not earlier.target:  # the sources can still be built by hand, or on another machine
                _swap(folder, staging, earlier, files)
            raise
        _swap(folder, staging, earlier, files)
    except OSError as error:
        if error.errno and not error.filename:  # a full disk names no file
            raise OSError(error.errno, error.strerror, str(folder)) from None
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _stage(folder: Path, staging: Path, target: str, files: Mapping[str, bytes]) -> None:
    """Files that are unchanged keep their times, so that `make` has little to do."""
    listing = "".join(f"{_checksum(content)} {name}\n" for name, content in files.items())
    for name, content in {**files, EXPORT_MARK: f"{target}\n{listing}".encode()}.items():
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).write_bytes(content)
        if _content(folder / name) == content:
            shutil.copystat(folder / name, staging / name)


def _reuse_build(folder: Path, staging: Path, earlier: _Earlier) -> None:
    """Copies the compiled objects, and the user's additions to the runtime. Programs are linked anew."""
    if (folder / "build").is_dir():
        shutil.copytree(folder / "build", staging / "build")
    for path in folder.glob("runtime/*.[ch]"):
        name = f"runtime/{path.name}"
        if name not in earlier.checksums and not (staging / name).exists():
            shutil.copy2(path, staging / name)


def _swap(folder: Path, staging: Path, earlier: _Earlier, files: Mapping[str, bytes]) -> None:
    """It only renames and removes, which needs no free space."""
    outdated = [
        name for name in sorted({*earlier.checksums, *files}) if _content(folder / name) != files.get(name)
    ]
    for name in outdated:
        content = _content(folder / name)
        if content is not None and _checksum(content) != earlier.checksums.get(name):
            _back_up(folder / name)
    _remove_results(folder, programs_too=bool(outdated) and earlier.target in TARGETS)
    if (staging / "build").is_dir():
        shutil.rmtree(folder / "build", ignore_errors=True)
    for name in (EXPORT_MARK, *outdated, "build", *_PRODUCTS):
        if (staging / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)
        elif name in outdated:
            _remove(folder, name)


def _remove_results(folder: Path, programs_too: bool) -> None:
    for name in _VERIFICATION_FILES + (_PRODUCTS if programs_too else ()):
        (folder / name).unlink(missing_ok=True)
    for name in _BUILD_FOLDERS if programs_too else ():
        shutil.rmtree(folder / name, ignore_errors=True)


def _remove(folder: Path, name: str) -> None:
    """Also the subfolders that this leaves empty."""
    (folder / name).unlink(missing_ok=True)
    with suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _back_up(path: Path) -> None:
    names = (path.with_name(f"{path.name}.old{number if number > 1 else ''}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    _log.warning("%s was changed after the last export, so it is kept as %s.", path, kept.name)


def build(folder: Path, target: Target, *arguments: str) -> None:
    """`arguments` go to `make`."""
    target.require_compiler()
    environment = {name: value for name, value in os.environ.items() if name not in ("CFLAGS", "LDFLAGS")}
    made = subprocess.run(
        ["make", "-s", *arguments], cwd=folder, env=environment, capture_output=True, check=False
    )
    if made.returncode:
        output = made.stderr.decode(errors="replace")[-2000:]
        hint = f"On Debian or Ubuntu, the compiler and its C library are: apt install {target.packages}"
        raise OSError(f"Building for {target.name}: `make` failed.\n{output}{hint}")
