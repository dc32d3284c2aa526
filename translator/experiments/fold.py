"""Trains and tests one fold, and writes its run folder."""

from __future__ import annotations

import gzip
import logging
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from translator.corpora.held_out import Validation, choose_validation
from translator.corpora.manifest.reader import Utterance
from translator.corpora.splits import Fold
from translator.device.exportability import announce_obstacles
from translator.errors import located, some, without_warnings
from translator.experiments.adaptation import adaptation_curve
from translator.experiments.classifiers import assessment
from translator.experiments.reporting import curve, publish
from translator.experiments.run_folder import RunFolder
from translator.experiments.validation import describe_rows, validation_results
from translator.formats.reader import stem
from translator.recipe import Recipe
from translator.recognizer.model import Model
from translator.recognizer.recognizer import Recognizer
from translator.report.contents import AdaptationPoint, Report, Row
from translator.scoring.signs import count_sign_errors
from translator.storage import write_bytes, write_text
from translator.training.checkpoint import planned_epochs
from translator.training.distributed import as_on_first, rank
from translator.training.examples import Dataset
from translator.training.hardware import cpu_threads
from translator.training.leakage import seen_in_training, with_training_rows
from translator.training.learning import Trained, learn
from translator.training.preparation import build_dataset
from translator.training.progress import progress
from translator.training.reading import load_row
from translator.transcript import Segment, text_of

_log = logging.getLogger(__name__)
# Where training has two stages, each has this share of the default epochs, and at most this many.
_STAGE_SHARE, _LONGEST_STAGE = 0.7, 65


def run_fold(
    recipe: Recipe, manifest: Path, fold: Fold, folder: RunFolder, *, resume: bool, start: Path | None = None
) -> None:
    """`start` is a pretrained model, which takes the place of the recipe's `init`."""
    settings = recipe.but(manifest=manifest, init=start or recipe.init)
    validation = choose_validation(fold, settings)
    settings = settings.but(training=settings.training.but(validate_on=validation.kind))
    _log.info("Rows: %s.", describe_rows(validation))
    with nullcontext() if rank() else folder.locked(), cpu_threads(recipe.model.width):
        dataset = build_dataset(settings, validation.fold, fold.checksum_with(settings, settings.init))
        for cause in (inherited := _inherited_leaks(recipe, dataset.parent, fold)):
            _log.warning("%s", cause)
        held_out = [row.id for row in validation.held_out]
        order = zlib.crc32("\n".join(held_out).encode(), dataset.order)  # the batches depend on these too
        dataset = replace(dataset, leaks=[*dataset.leaks, *inherited], order=order)
        _log.info(
            "%d features at %.4g frames a second.", len(dataset.scaling.mean), dataset.pipeline.frame_rate
        )
        announce_obstacles(dataset.plan, dataset.pipeline, len(dataset.tokenizer))
        if not rank():
            folder.begin(recipe, resume=resume)
        as_on_first(0)  # the others wait until no stale checkpoint is left
        if recipe.training.epochs is None:
            plan = dataset.plan
            epochs = min(round(_STAGE_SHARE * plan.training.epochs), _LONGEST_STAGE)
            epochs = planned_epochs(folder.checkpoint, epochs if held_out else plan.training.epochs)
            dataset = replace(dataset, plan=plan.but(training=plan.training.but(epochs=epochs)))
        trained = learn(dataset, folder.checkpoint, held_out)
        if not rank():
            _finish(recipe, manifest, validation, folder, dataset, trained)


def _inherited_leaks(recipe: Recipe, parent: Model | None, fold: Fold) -> list[str]:
    """A model file knows its rows, but not who signed them."""
    if not parent:
        return []
    if recipe.init and (known := [row.id for row in seen_in_training(parent, fold.test)]):
        cause = f"this model has learnt from {len(known)} of the test rows: {some(known)}."
    elif recipe.protocol.kind == "unseen_text":
        cause = "if the model that training starts from has learnt a test text, the text is not unseen."
    elif not recipe.init:  # pretrained on other signers
        return []
    elif recipe.protocol.kind == "loso" or recipe.protocol.group_by == "signer":
        cause = "if this model was trained on a test signer, they are not unseen."
    elif not parent.learnt:
        cause = "this model does not list its rows. If it was trained on a test row, that is not unseen."
    else:
        return []
    return [located(recipe.init or "", cause)]


def _finish(
    recipe: Recipe,
    manifest: Path,
    validation: Validation,
    folder: RunFolder,
    dataset: Dataset,
    trained: Trained,
) -> None:
    """The test rows are decoded from their files by the saved model, as `translate decode` would."""
    fold = validation.fold
    provenance = {
        "simulated": any(row.simulated for row in (*fold.train, *fold.valid, *fold.test)),
        "parameters": trained.model.network.size,
        "versions": {name: version(name) for name in ("sign-translator", "torch", "numpy")},
    }
    if recipe.training.adversary == "test" and fold.test:
        provenance["adaptations"] = [{"utterances": len(fold.test), "texts": False}]
    filled_in = trained.model.recipe.but(manifest=recipe.manifest, init=recipe.init, streams=recipe.streams)
    for_enrolment = {"enrolment": _enrolment_notes(dataset, fold, trained)}
    model = replace(trained.model, recipe=filled_in, provenance=provenance | for_enrolment)
    with_training_rows(model, [*fold.train, *fold.valid]).save(folder.model)

    model = Model.open(folder.model)
    read = _test(model, fold.test)
    rows = [
        Row(r.id, r.text or "", text, r.signer, r.expression)
        for r, text in zip(fold.test, map(text_of, read), strict=True)
    ]
    if recipe.example:
        _leave_example(fold.test, list(recipe.streams), folder.path)
    history = [asdict(epoch) for epoch in trained.history]
    points = adaptation_curve(model, manifest, fold.test) if recipe.protocol.adapt_on else []
    report = Report(
        title=folder.path.resolve().name,
        rows=rows,
        curves=[curve(fold.name, history)],
        facts={"Rows": describe_rows(validation)},
        adaptation=[
            AdaptationPoint(point["utterances"], point["wer"], point["cer"], point.get("accuracy"))
            for point in points
        ],
    )
    if assessed := assessment.assess(model, dataset, fold, read):
        report = replace(report, assessment=assessed)
        assessment.save(folder.decisions, assessed)
    else:
        folder.decisions.unlink(missing_ok=True)  # of a classifier that this run replaces
    results = {
        **provenance,
        **validation_results(recipe, validation, dataset, trained),
        "warnings": dataset.leaks,
        "rows_checksum": dataset.fingerprint,
        "history": history,
    }
    publish(folder, filled_in, report, {**results, **({"adaptation": points} if points else {})})
    folder.checkpoint.unlink(missing_ok=True)


def _enrolment_notes(dataset: Dataset, fold: Fold, trained: Trained) -> dict[str, Any]:
    """What `translate enrol` chooses its prompts from."""
    texts = Counter(row.text for row in fold.train if row.text)
    decoded = [[segment.text for segment in segments] for segments in trained.segments]
    errors = count_sign_errors([e.text for e in trained.valid], decoded, trained.model.tokenizer.kind)
    return {"sentences": sorted(text for text, _ in texts.most_common(2000)), "error_rates": errors.rates}


def _test(model: Model, rows: Sequence[Utterance]) -> list[Sequence[Segment]]:
    recognizer = Recognizer(model)
    read: list[Sequence[Segment]] = []
    # Faults in the files were reported when they were first read.
    with without_warnings("translator.recognizer.stream"), progress("Testing") as report:
        for row in rows:
            read.append(recognizer.transcribe(load_row(model.recipe, row)).segments)
            report(len(read), len(rows))
    return read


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
