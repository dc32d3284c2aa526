"""From a model file to a folder that is built, and checked against Python."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Any

from translator.device.automaton import compile_scorers
from translator.device.blob import make_blob
from translator.device.board_stream import baud_for
from translator.device.calibration import calibrated_sensors
from translator.device.exportability import check_built_in_encoder, check_exportable
from translator.device.folder import build, check_folder, write_folder
from translator.device.protocol import BAUDS, checked_baud
from translator.device.sources import SOURCES, c_files, tokens_text
from translator.device.targets import ARDUINO_EMULATOR, TARGETS, Target
from translator.device.verification import Comparison, utterances_of, verify_onnx, verify_program
from translator.errors import InputError, some
from translator.recognizer.engine import Engine, SearchOptions
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer, engine_of
from translator.search.scorers import read_language_model
from translator.signal import CALIBRATED
from translator.storage import write_text
from translator.text.arpa import parse_arpa

_log = logging.getLogger(__name__)
_WITH_UART = ("zynq", "cortex-m4")


def export(
    path: Path,
    target: str,
    folder: Path,
    *,
    int8: bool = False,
    search: SearchOptions | None = None,
    baud: int | None = None,
    verify: Path | None = None,
) -> dict[str, Any] | None:
    """With `verify`, what verify.json holds."""
    check_built_in_encoder(path)
    model, search = Model.open(path), search or SearchOptions()
    check_exportable(model, str(path), to_c=target != "onnx")
    if baud is not None and target not in _WITH_UART:
        raise InputError("--baud is for --target zynq and cortex-m4.")
    if target == "onnx" and search != SearchOptions():
        raise InputError(
            "The ONNX graph holds no search, so it takes no --beam, --lexicon, --lm, --hotwords or weights."
        )
    check_folder(folder)
    recognizer = Recognizer(model, **vars(search))
    comparison = Comparison(model, recognizer, utterances_of(verify, recognizer)) if verify else None
    if target == "onnx":
        results = _to_onnx(model, folder, int8, comparison)
    else:
        results = _to_c(model, _blob(engine_of(recognizer), int8), TARGETS[target], folder, baud, comparison)
    if results:
        results = {"target": target, "int8": int8, **results}
        write_text(folder / "verify.json", json.dumps(results, indent=1, ensure_ascii=False) + "\n")
    return results


def blob_of(model: Model, int8: bool = False, search: SearchOptions | None = None) -> bytes:
    return _blob(Engine(model, search), int8)


def _blob(engine: Engine, int8: bool) -> bytes:
    """With the very beam and scorers that Python decodes with."""
    model, arpa, lm = engine.model, engine.model.language.arpa, engine.options.lm
    ngrams = read_language_model(lm) if lm else parse_arpa(arpa) if arpa else None
    automaton = compile_scorers(engine.head.scorers, model.tokenizer, ngrams)
    return make_blob(model, int8=int8, beam=engine.head.beam, automaton=automaton)


def _to_c(
    model: Model, blob: bytes, target: Target, folder: Path, baud: int | None, comparison: Comparison | None
) -> dict[str, Any] | None:
    if comparison:
        target.require_compiler()
        target.require_emulator()
    if target.name in _WITH_UART:
        if baud is not None and baud > BAUDS[-1]:
            raise InputError(f"The board's UART is good for up to {BAUDS[-1]:,} baud.")
        baud = checked_baud(baud_for(model.pipeline), baud)
    is_library = target.name == "arduino"  # which the user's own tools build
    files = c_files(model, blob, target, baud)
    write_folder(folder, target.name, files, None if is_library else lambda staging: build(staging, target))
    _log.info("Wrote %s. The model takes %s bytes.", folder, f"{len(blob):,}")
    if baud:
        _log.info("The UART runs at %d baud. This firmware has run on the emulator only.", baud)
    if is_library:
        _log.info(
            "Its README says how to install it. It has not been tried in the Arduino IDE or on a real board."
        )
    _explain_calibration(model)
    if comparison is None:
        if target.microcontroller:
            _log.info(
                "Add --verify RECORDING to measure its flash, RAM and speed, and to see which boards it fits."
            )
        return None
    if is_library:
        program = Path(target.program).relative_to(ARDUINO_EMULATOR)  # as build/CPU/firmware.elf
        build(folder / ARDUINO_EMULATOR, target, f"CPU={program.parent.name}", program.as_posix())
    return {"model_bytes": len(blob), **verify_program(comparison, target, folder)}


def _calibrated_channels(model: Model) -> list[str]:
    return [name for stream in model.pipeline.streams for name in stream.columns if name.endswith(CALIBRATED)]


def _explain_calibration(model: Model) -> None:
    if names := _calibrated_channels(model):
        _log.warning(
            "The export takes %s calibrated, not raw. `translate live --board` and the Arduino sketches ask "
            "for the poses. In a program of your own, use the calibration functions of sign.h.",
            some(names),
        )
    covered = {name for sensor in calibrated_sensors(model.pipeline) for name in sensor.names}
    if partial := [name for name in names if name not in covered]:
        _log.warning(
            "Those functions leave %s as they are: a quaternion can only be turned whole, and the model "
            "takes only a part of it. Turn it in your program.",
            some(partial),
        )


def _to_onnx(model: Model, folder: Path, int8: bool, comparison: Comparison | None) -> dict[str, Any] | None:
    from translator.device.onnx_step import make_onnx

    content = make_onnx(model.network, int8)
    files = {name: (SOURCES / "programs/onnx" / name).read_bytes() for name in ("README.md", "example.py")}
    texts = {"tokens.txt": tokens_text(model), "features.txt": _features_text(model)}
    write_folder(
        folder, "onnx", {**files, "model.onnx": content, **{n: text.encode() for n, text in texts.items()}}
    )
    _log.info("Wrote %s. The model takes %s bytes.", folder, f"{len(content):,}")
    if names := _calibrated_channels(model):
        _log.warning(
            "The export takes %s calibrated, not raw: a flex sensor from 0 (open hand) to 1 (fist), "
            "a heading from 0 at rest. Your program must do that.",
            some(names),
        )
    return {"model_bytes": len(content), **verify_onnx(comparison, content)} if comparison else None


def _features_text(model: Model) -> str:
    scaling = model.scaling
    names = [
        " ".join(f"{s.name}: {feature}".split()) for s in model.pipeline.streams for feature in s.features
    ]
    rows = list(zip(names, scaling.mean, scaling.deviation, strict=True))
    if scaling.differences:
        rows += [(f"change of {name}", 0, step) for name, step in zip(names, scaling.step, strict=True)]
    return "feature\tmean\tdeviation\n" + "".join(
        f"{name}\t{mean:.9g}\t{by:.9g}\n" for name, mean, by in rows
    )
