"""From a model file to a folder that is built, and checked against Python."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Any

from translator.device.automaton import compile_scorers
from translator.device.blob import make_blob
from translator.device.board_stream import baud_for
from translator.device.folder import SOURCES, build, c_files, check_folder, tokens_text, write_folder
from translator.device.protocol import BAUDS, checked_baud
from translator.device.suitability import check_exportable
from translator.device.targets import TARGETS, Target
from translator.device.verification import Trial, utterances_of, verify_onnx, verify_program
from translator.errors import InputError, some
from translator.recognizer.engine import Engine, SearchOptions
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer, engine_of
from translator.search.scorers import read_language_model
from translator.signal import CALIBRATED
from translator.storage import write_text
from translator.text.arpa import parse_arpa

_log = logging.getLogger(__name__)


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
    model, search = Model.open(path), search or SearchOptions()
    check_exportable(model, str(path), to_c=target != "onnx")
    if baud is not None and target != "zynq":
        raise InputError("--baud is for --target zynq.")
    if target == "onnx" and search != SearchOptions():
        raise InputError(
            "The ONNX graph holds no search, so it takes no --beam, --lexicon, --lm or --hotwords."
        )
    check_folder(folder)
    recognizer = Recognizer(model, **vars(search))
    trial = Trial(model, recognizer, utterances_of(verify, recognizer)) if verify else None
    if target == "onnx":
        results = _to_onnx(model, folder, int8, trial)
    else:
        results = _to_c(model, _blob(engine_of(recognizer), int8), TARGETS[target], folder, baud, trial)
    if names := [name for s in model.pipeline.streams for name in s.columns if name.endswith(CALIBRATED)]:
        _log.warning(
            "The export takes %s calibrated, not raw: a flex sensor from 0 (open hand) to 1 (fist), "
            "a heading from 0 at rest. `translate live --board` does that; a program of your own must too.",
            some(names),
        )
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
    automaton = compile_scorers(engine.head.scorers, len(model.tokenizer), ngrams)
    return make_blob(model, int8=int8, beam=engine.head.beam, automaton=automaton)


def _to_c(
    model: Model, blob: bytes, target: Target, folder: Path, baud: int | None, trial: Trial | None
) -> dict[str, Any] | None:
    if target.bare_metal:
        if baud is not None and baud > BAUDS[-1]:
            raise InputError(f"The board's UART is good for up to {BAUDS[-1]:,} baud.")
        baud = checked_baud(baud_for(model.pipeline), baud)
    write_folder(folder, target.name, c_files(model, blob, target, baud))
    _log.info("Wrote %s. The model takes %s bytes.", folder, f"{len(blob):,}")
    if target.bare_metal:
        _log.info("The UART runs at %d baud. This firmware has run on the emulator only.", baud)
    build(folder, target)
    if trial is None:
        return None
    target.require_emulator()
    return {"model_bytes": len(blob), **verify_program(trial, target, folder)}


def _to_onnx(model: Model, folder: Path, int8: bool, trial: Trial | None) -> dict[str, Any] | None:
    from translator.device.onnx_step import make_onnx

    content = make_onnx(model.network, int8)
    files = {name: (SOURCES / "programs/onnx" / name).read_bytes() for name in ("README.md", "example.py")}
    texts = {"tokens.txt": tokens_text(model), "features.txt": _features_text(model)}
    write_folder(
        folder, "onnx", {**files, "model.onnx": content, **{n: text.encode() for n, text in texts.items()}}
    )
    _log.info("Wrote %s. The model takes %s bytes.", folder, f"{len(content):,}")
    return {"model_bytes": len(content), **verify_onnx(trial, content)} if trial else None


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
