"""Trains and tests one fold, and writes its run folder."""

from __future__ import annotations

import gzip
import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from translator.corpora.manifest import Utterance
from translator.corpora.splits import Fold
from translator.errors import located
from translator.experiments.adaptation import adaptation_curve
from translator.experiments.reporting import curve, publish
from translator.experiments.run_folder import RunFolder
from translator.formats.reader import stem
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer
from translator.report.contents import AdaptationPoint, Report, Row
from translator.storage import write_bytes, write_text
from translator.training.dataset import build_dataset
from translator.training.distributed import as_on_first, rank
from translator.training.learning import Learnt, learn
from translator.training.progress import progress

_log = logging.getLogger(__name__)


def run_fold(recipe: Recipe, manifest: Path, fold: Fold, folder: RunFolder, *, resume: bool) -> None:
    _log.info("%d rows train, %d validate and %d test.", len(fold.train), len(fold.valid), len(fold.test))
    if recipe.init and (recipe.protocol.kind == "loso" or recipe.protocol.group_by == "signer"):
        _log.warning(
            "%s", located(recipe.init, "if this model was trained on a test signer, they are not unseen.")
        )
    with nullcontext() if rank() else folder.locked():
        dataset = build_dataset(recipe.but(manifest=manifest), fold)
        _log.info(
            "%d features at %.4g frames a second.", len(dataset.scaling.mean), dataset.pipeline.frame_rate
        )
        if not rank():
            folder.begin(recipe, resume=resume)
        as_on_first(0)  # the others wait until no stale checkpoint is left
        learnt = learn(dataset, folder.checkpoint)
        if not rank():
            _finish(recipe, manifest, fold, folder, learnt)


def _finish(recipe: Recipe, manifest: Path, fold: Fold, folder: RunFolder, learnt: Learnt) -> None:
    """The test rows are decoded from their files by the saved model, as `translate decode` would."""
    provenance = {
        "simulated": any(row.simulated for row in (*fold.train, *fold.valid, *fold.test)),
        "parameters": learnt.model.network.size,
        "versions": {name: version(name) for name in ("sign-translator", "torch", "numpy")},
    }
    filled_in = learnt.model.recipe.but(manifest=recipe.manifest)
    replace(learnt.model, recipe=filled_in, provenance=provenance).save(folder.model)

    model = Model.open(folder.model)
    texts = _test(Recognizer(model), fold.test)
    rows = [
        Row(r.id, r.text or "", text, r.signer, r.expression)
        for r, text in zip(fold.test, texts, strict=True)
    ]
    if recipe.example:
        _leave_example(fold.test, list(recipe.streams), folder.path)
    history = [asdict(epoch) for epoch in learnt.history]
    points = adaptation_curve(model, manifest, fold.test) if recipe.protocol.adapt_on else []
    report = Report(
        title=folder.path.resolve().name,
        rows=rows,
        curves=[curve(fold.name, history)],
        facts={"Rows": f"{len(fold.train):,} train, {len(fold.valid):,} validate, {len(fold.test):,} test"},
        adaptation=[AdaptationPoint(point["utterances"], point["wer"], point["cer"]) for point in points],
    )
    results = {
        **provenance,
        "validation": learnt.validation.to_json(),
        "rows_checksum": fold.checksum,
        "history": history,
    }
    publish(folder, filled_in, report, {**results, **({"adaptation": points} if points else {})})
    folder.checkpoint.unlink(missing_ok=True)


def _test(recognizer: Recognizer, rows: Sequence[Utterance]) -> list[str]:
    # Faults in the files were reported when they were first read.
    stream_log = logging.getLogger("translator.recognizer.stream")
    level, texts = stream_log.level, []
    stream_log.setLevel(logging.ERROR)
    try:
        with progress("Testing") as report:
            for row in rows:
                texts.append(recognizer.transcribe(row).text)
                report(len(texts), len(rows))
    finally:
        stream_log.setLevel(level)
    return texts


def _leave_example(rows: Sequence[Utterance], streams: Sequence[str], folder: Path) -> None:
    """The first test recording that stands alone, as `session.bvh`, `session.emg.csv` and `session.txt`."""
    for row in rows:
        if row.text and not (row.start or row.end or row.offsets or row.hand == "left"):
            for name, file in row.files.items():
                extension = file.name.removesuffix(".gz").removeprefix(stem(file)).rpartition(".")[2]
                extension = "dat" if extension in ("", "txt") else extension
                content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
                write_bytes(
                    folder / f"session{'' if name == streams[0] else f'.{name}'}.{extension}", content
                )
            write_text(folder / "session.txt", f"{row.text}\n")
            return
