"""The files of an export in C: the runtime and the programs, with the model and its settings filled in."""

from __future__ import annotations

import re
from pathlib import Path
from string import Template

import numpy as np

from translator.device.inputs import channel_names, trained_orders
from translator.device.targets import ARDUINO_CPUS, ARDUINO_EMULATOR, Target
from translator.features.calibrated_channels import is_named_flex
from translator.features.specification import StreamFeatures
from translator.recognizer.model import Model
from translator.signal import CALIBRATED

SOURCES = Path(__file__).parent
_PROGRAMS = SOURCES / "programs"
_ANALOG_PINS = 6  # in the sketch's ANALOG_INPUTS

Files = dict[str, bytes]  # by their paths within the export


def c_files(model: Model, blob: bytes, target: Target, baud: int | None) -> Files:
    """The model is written as numbers, so no text of the user's can change a source file's meaning."""
    lists = {"channels.txt": _channels_text(model).encode(), "tokens.txt": tokens_text(model).encode()}
    if target.name == "arduino":
        return _arduino_files(model, blob) | lists
    files = _read(SOURCES / "runtime", "runtime/") | _read(_PROGRAMS)
    for folder in ("firmware", target.name) if target.bare_metal else ("linux",):
        files |= _read(_PROGRAMS / folder)
    run = f"{target.emulator} " if target.emulator else ""
    _fill_in(files, "README.md", target=target.name, run=run, baud=baud)
    return (
        files
        | lists
        | {"target.mk": _make_settings(target, baud), "model.c": _as_array(blob), "model.bin": blob}
    )


def _arduino_files(model: Model, blob: bytes) -> Files:
    library, streams = _PROGRAMS / "arduino", model.pipeline.streams
    files = {
        path.relative_to(library).as_posix(): path.read_bytes()
        for path in library.rglob("*")
        if path.is_file()
    }
    files |= _read(SOURCES / "runtime", "src/runtime/")
    files |= {
        "src/runtime/model.c": _as_array(blob),
        "src/runtime/model.h": (_PROGRAMS / "model.h").read_bytes(),
    }
    widest = max(len(channel_names(stream)) for stream in streams)
    _fill_in(files, "examples/SerialSamples/SerialSamples.ino", values=widest + 1)
    _fill_in(files, "examples/FlexGlove/FlexGlove.ino", pins=_pin_table(streams[0]), streams=len(streams))

    files |= _read(_PROGRAMS / "firmware", f"{ARDUINO_EMULATOR}/")
    for name in ("link.c", "link.h", "stack_gauge.h"):
        files[f"{ARDUINO_EMULATOR}/{name}"] = (_PROGRAMS / name).read_bytes()
    for name, cpu in ARDUINO_CPUS.items():
        folder = f"{ARDUINO_EMULATOR}/{name}/"
        files |= _read(_PROGRAMS / name, folder) | {f"{folder}target.mk": _make_settings(cpu, None)}
        files.pop(f"{folder}README.md", None)
    return files


def _read(folder: Path, prefix: str = "") -> Files:
    return {prefix + path.name: path.read_bytes() for path in sorted(folder.iterdir()) if path.is_file()}


def _fill_in(files: Files, name: str, **values: object) -> None:
    files[name] = Template(files[name].decode()).substitute(values).encode()


def _make_settings(target: Target, baud: int | None) -> bytes:
    settings = {
        "TARGET": target.name,
        "CC": target.compiler,
        "AR": f"{target.prefix}ar",
        "MACHINE": target.machine,
        "LINKING": target.linking,
        "EMULATOR": target.emulator,
        "BAUD": baud,
        "UART_CLOCK": 100_000_000 if target.name == "zynq" else None,
    }
    return "".join(f"{name} = {value}\n" for name, value in settings.items() if value).encode()


def _pin_table(stream: StreamFeatures) -> str:
    """Flex sensors get the first analog pins. So do all channels of a small glove that names none as such."""
    names = channel_names(stream)
    flex = [name for name in names if is_named_flex(name.removesuffix(CALIBRATED)) and name in stream.columns]
    analog = flex or (names if len(names) <= _ANALOG_PINS else [])
    pins = {name: f"ANALOG_INPUTS[{number}]" for number, name in enumerate(analog[:_ANALOG_PINS])}
    plain = (re.sub(r"[^\w. -]", "_", name, flags=re.ASCII) for name in names)
    return "".join(
        f"    {pins.get(name, 'NO_PIN') + ',':18}// {number}: {comment}\n"
        for number, (name, comment) in enumerate(zip(names, plain, strict=True))
    )


def tokens_text(model: Model) -> str:
    return "".join(f"{token}\n" for token in model.tokenizer.tokens)


def _as_array(blob: bytes) -> bytes:
    words = [f"0x{word:016x}," for word in np.frombuffer(blob, "<u8").tolist()]
    lines = "\n".join("    " + " ".join(words[first : first + 5]) for first in range(0, len(words), 5))
    return (
        '/* Written by `translate export`. */\n#include "model.h"\n\n'
        "#ifdef __IMXRT1062__ /* a Teensy 4 copies all other constants into its RAM */\n"
        '__attribute__((section(".progmem")))\n#endif\n'
        "#ifdef __GNUC__\n__attribute__((aligned(32)))\n#endif\n"
        f"const uint64_t sign_blob[] = {{\n{lines}\n}};\nconst size_t sign_blob_bytes = sizeof sign_blob;\n"
    ).encode()


def _channels_text(model: Model) -> str:
    lines = ["stream\tname\trate\tchannel\torder"]
    for number, stream in enumerate(model.pipeline.streams):
        orders = trained_orders(stream)
        for place, channel in enumerate(channel_names(stream)):
            cells = [number, stream.name, f"{stream.rate:.10g}", channel, orders[place - place % 3 :][:3]]
            lines.append("\t".join(" ".join(str(cell).split()) for cell in cells))
    return "\n".join(lines) + "\n"
