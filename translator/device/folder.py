"""The output folder: its files, how they replace those of an earlier export, and the build."""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
import zlib
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from string import Template

import numpy as np

from translator.device.inputs import channel_names, trained_orders
from translator.device.targets import TARGETS, Target
from translator.errors import InputError
from translator.recognizer.model import Model
from translator.storage import EXPORT_MARK, check_way_to, is_export_folder, write_bytes, write_text

_log = logging.getLogger(__name__)
SOURCES = Path(__file__).parent
_LISTED = re.compile(r"^([0-9a-f]{8}) ((?:runtime/)?\w[\w.]*)$", re.MULTILINE)
_LINUX, _ZYNQ = (SOURCES / "programs" / name for name in ("linux", "zynq"))
_VERIFICATION_FILES = ("verify.json", "example_input.txt")
_PRODUCTS = ("example", "serve", "firmware.elf", "BOOT.BIN", "libsign.a")


def check_folder(folder: Path) -> None:
    check_way_to(folder)
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not is_export_folder(folder)):
        raise InputError.at(
            folder, "this is not an empty folder, nor an earlier export. Give --out a new one."
        )


def write_folder(folder: Path, target: str, files: Mapping[str, bytes]) -> None:
    """Nothing of the user's is lost, and nothing stays that was built from another model.

    Files that are unchanged keep their times, so that `make` has little to do.
    """
    mark = (_content(folder / EXPORT_MARK) or b"").decode(errors="replace")
    earlier_target, earlier = mark.partition("\n")[0], {name: crc for crc, name in _LISTED.findall(mark)}
    changing = _outdated(folder, files, earlier)
    for name, content in changing.items():
        if content is not None and _checksum(content) != earlier.get(name):
            _back_up(folder / name)
    built = _PRODUCTS if changing and earlier_target in TARGETS else ()
    for name in (*_VERIFICATION_FILES, *built, *changing):
        (folder / name).unlink(missing_ok=True)
    if built and earlier_target != target:
        shutil.rmtree(folder / "build", ignore_errors=True)
    listing = "".join(f"{_checksum(content)} {name}\n" for name, content in files.items())
    write_text(folder / EXPORT_MARK, f"{target}\n{listing}")
    for name in changing.keys() & files.keys():
        write_bytes(folder / name, files[name])


def _outdated(folder: Path, files: Mapping[str, bytes], earlier: Iterable[str]) -> dict[str, bytes | None]:
    """The present content of each file that is to be written or removed."""
    present = {name: _content(folder / name) for name in sorted({*earlier, *files})}
    return {name: content for name, content in present.items() if content != files.get(name)}


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _back_up(path: Path) -> None:
    names = (path.with_name(f"{path.name}.old{number if number > 1 else ''}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    _log.warning("%s was changed after the last export, so it is kept as %s.", path, kept.name)


def c_files(model: Model, blob: bytes, target: Target, baud: int | None) -> dict[str, bytes]:
    """No text of the user's goes into a source file: the blob is written as numbers."""
    settings = {
        "TARGET": target.name,
        "CC": target.compiler,
        "AR": f"{target.prefix}ar",
        "MACHINE": target.machine,
    }
    if target.bare_metal:
        settings |= {"BAUD": str(baud), "UART_CLOCK": "100000000", "EMULATOR": target.emulator}
    elif target.emulator:
        settings["LINKING"] = "-static"
    copies = _source_files(_ZYNQ if target.bare_metal else _LINUX)
    run = f"{target.emulator} " if target.emulator else ""
    texts = {
        "README.md": Template(copies["README.md"].decode()).substitute(
            target=target.name, run=run, baud=baud
        ),
        "target.mk": "".join(f"{name} = {value}\n" for name, value in settings.items()),
        "model.c": _as_array(blob),
        "channels.txt": _channels(model),
        "tokens.txt": tokens_text(model),
    }
    return {**copies, "model.bin": blob, **{name: text.encode() for name, text in texts.items()}}


def tokens_text(model: Model) -> str:
    return "".join(f"{token}\n" for token in model.tokenizer.tokens)


def _source_files(target_sources: Path) -> dict[str, bytes]:
    files = {f"runtime/{path.name}": path for path in (SOURCES / "runtime").glob("*.[ch]")}
    files |= {
        path.name: path
        for folder in (target_sources.parent, target_sources)
        for path in folder.iterdir()
        if path.is_file()
    }
    return {name: path.read_bytes() for name, path in sorted(files.items())}


def _as_array(blob: bytes) -> str:
    words = [f"0x{word:016x}," for word in np.frombuffer(blob, "<u8").tolist()]
    lines = "\n".join("    " + " ".join(words[first : first + 5]) for first in range(0, len(words), 5))
    return (
        '/* Written by `translate export`. */\n#include "model.h"\n\n'
        "#ifdef __GNUC__\n__attribute__((aligned(32)))\n#endif\n"
        f"const uint64_t sign_blob[] = {{\n{lines}\n}};\nconst size_t sign_blob_bytes = sizeof sign_blob;\n"
    )


def _channels(model: Model) -> str:
    lines = ["stream\tname\trate\tchannel\torder"]
    for number, stream in enumerate(model.pipeline.streams):
        orders = trained_orders(stream)
        for place, channel in enumerate(channel_names(stream)):
            cells = [number, stream.name, f"{stream.rate:.10g}", channel, orders[place - place % 3 :][:3]]
            lines.append("\t".join(" ".join(str(cell).split()) for cell in cells))
    return "\n".join(lines) + "\n"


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
        raise OSError(f"{folder}: `make` failed.\n{output}{hint}")
