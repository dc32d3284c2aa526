"""A classifier's folds. Long recordings are cut before the split.

Windows are made after it, so that no window lies on both sides.
"""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from translator.corpora.labels import Run, named, runs_of
from translator.corpora.manifest.reader import Manifest, Utterance
from translator.corpora.splits import Fold, Rows, make_folds
from translator.errors import InputError, located, some
from translator.formats.reader import sign_ends
from translator.recipe import Recipe

_log = logging.getLogger(__name__)
_ENOUGH = 7  # pieces of a class, for 70/15/15
_FEWEST_WINDOWS = 5  # in a piece that is cut out of one stretch of a label
MOST_CLASSES = 5000

Piece = tuple[Utterance, Utterance]  # with the row that it was cut from


def isolated_pieces(manifest: Manifest, recipe: Recipe) -> list[Piece]:
    """Rows of one label each: cut where the label changes, or at the boundary marks of a file."""
    stream, by_column = next(iter(recipe.streams)), recipe.labels.column or recipe.labels.takes
    pieces: list[Piece] = []
    for row in _with_label_names(manifest, recipe):
        path = row.files.get(stream)
        if by_column or (path and sign_ends(path, recipe.formats[stream])):
            runs = runs_of(recipe, row, by_sign=not by_column)
            pieces += [(_piece(row, replace(run, end=run.end - run.pause)), row) for run in runs]
        else:
            pieces.append((row, row))
    return pieces


def spotting_pieces(manifest: Manifest, recipe: Recipe) -> list[Piece]:
    """Rows of one event each, with its share of the rest around it."""
    pieces: list[Piece] = []
    for row in _with_label_names(manifest, recipe):
        if recipe.labels.column or recipe.labels.takes:
            pieces += [(_piece(row, run), row) for run in _events(runs_of(recipe, row))]
        else:
            pieces.append((row, row))
    return list(_split_long_takes(pieces, recipe))


def isolated_folds(manifest: Manifest, recipe: Recipe) -> list[Fold]:
    return _folds(manifest, recipe, isolated_pieces(manifest, recipe), has_rest=False)


def spotting_folds(manifest: Manifest, recipe: Recipe) -> list[Fold]:
    pieces = spotting_pieces(manifest, recipe)
    origins = {piece.id: row for piece, row in pieces}
    return [
        Fold(
            fold.name,
            *(_join_neighbours(part, origins, recipe) for part in (fold.train, fold.valid, fold.test)),
        )
        for fold in _folds(manifest, recipe, pieces, has_rest=bool(recipe.labels.column))
    ]


def _with_label_names(manifest: Manifest, recipe: Recipe) -> Rows:
    if recipe.labels.column:
        return manifest.utterances
    return tuple(
        replace(row, text=row.text and named(row.text, recipe.labels)) for row in manifest.utterances
    )


def _folds(manifest: Manifest, recipe: Recipe, pieces: Sequence[Piece], has_rest: bool) -> list[Fold]:
    if recipe.protocol.kind == "unseen_text":
        raise InputError(
            "A classifier knows only the labels that it was trained on: `unseen_text` is no test."
        )
    rows = tuple(piece for piece, _ in pieces)
    _check_classes(manifest, rows, recipe, has_rest)
    folds = list(
        map(
            _keep_rare_in_training,
            make_folds(replace(manifest, utterances=rows), recipe.protocol, recipe.seed),
        )
    )
    _warn_of_rare_classes(manifest, folds)
    return folds


def _join_neighbours(pieces: Rows, origins: dict[str, Utterance], recipe: Recipe) -> Rows:
    """Neighbours on one side of a split are one stream again."""
    stretches: list[list[Utterance]] = []
    for piece in pieces:
        last = stretches[-1][-1] if stretches else None
        if last and origins[last.id] is origins[piece.id] and last.end == piece.start:
            stretches[-1].append(piece)
        else:
            stretches.append([piece])
    counts = Counter(row.id for row in origins.values())
    rows = []
    for first, *others in stretches:
        origin = origins[first.id]
        whole = len(others) + 1 == counts[origin.id]
        row = replace(origin, text=first.text) if whole else replace(first, end=(others or [first])[-1].end)
        if recipe.labels.column:
            row = replace(row, text=" ".join(run.label for run in runs_of(recipe, row) if run.label))
        rows.append(row)
    return tuple(rows)


def _piece(row: Utterance, run: Run) -> Utterance:
    return replace(row, id=f"{row.id}@{run.start:.10g}", start=run.start, end=run.end, text=run.label)


def _events(runs: Sequence[Run]) -> list[Run]:
    signed = [run for run in runs if run.label]
    between = [round((before.end + after.start) / 2, 6) for before, after in pairwise(signed)]
    edges = [runs[0].start, *between, runs[-1].end]
    return [Run(*span, run.label) for span, run in zip(pairwise(edges), signed or runs, strict=False)]


def _split_long_takes(pieces: Sequence[Piece], recipe: Recipe) -> Iterator[Piece]:
    """A class that was recorded in a few long takes has them cut into equal parts."""

    def kind(piece: Utterance) -> tuple[str, str | None]:
        return piece.signer if recipe.protocol.per_signer else "", piece.text

    def is_tested(piece: Utterance) -> bool:
        return recipe.protocol.kind == "holdout" and piece.split in ("valid", "test")

    counts = Counter(kind(piece) for piece, _ in pieces if not is_tested(piece))
    enough, shortest = (
        max(_ENOUGH, recipe.protocol.folds or 0),
        _FEWEST_WINDOWS * (recipe.window.seconds or 0),
    )
    for piece, row in pieces:
        parts, runs = 1 if is_tested(piece) else -(-enough // counts[kind(piece)]), []
        if parts > 1:
            runs = runs_of(recipe, piece)
            (own,) = [run for run in runs if run.label] or [Run(runs[0].start, runs[-1].end, "")]
            parts = min(parts, int((own.end - own.start) / shortest))
        if parts <= 1:
            yield piece, row
            continue
        inner = np.linspace(own.start, own.end, parts + 1)[1:-1].round(6).tolist()
        for span in pairwise([runs[0].start, *inner, runs[-1].end]):
            yield _piece(row, Run(*span, own.label)), row


def _check_classes(manifest: Manifest, rows: Rows, recipe: Recipe, has_rest: bool) -> None:
    labels = {row.text for row in rows}
    source = f"the column '{recipe.labels.column}'" if recipe.labels.column else f"the {recipe.target}"
    if not any(labels) or (len(labels) < 2 and not has_rest):
        held = some(repr(label or "rest") for label in labels)
        raise InputError.at(manifest.path, f"a classifier needs two classes, but {source} has only {held}.")
    if len(labels) > MOST_CLASSES:
        cause = f"{source} has {len(labels):,} different labels, and the most is {MOST_CLASSES:,}."
        raise InputError.at(manifest.path, f"{cause} Is it the right one?")
    spellings = defaultdict(list)
    for label in sorted(filter(None, labels)):
        spellings[label.casefold()].append(label)
    if doubled := ["/".join(own) for own in spellings.values() if len(own) > 1]:
        cause = f"the labels {some(doubled)} differ only in case, and count as different classes."
        _log.warning("%s", located(manifest.path, cause))


def _keep_rare_in_training(fold: Fold) -> Fold:
    """Validation does not take a class's only rows from training."""
    trained = {row.text for row in fold.train}
    kept = tuple(row for row in fold.valid if row.text in trained or row.split == "valid")
    if not kept:
        return fold
    spared = tuple(row for row in fold.valid if row.text not in trained and row.split != "valid")
    return Fold(fold.name, fold.train + spared, kept, fold.test)


def _warn_of_rare_classes(manifest: Manifest, folds: Sequence[Fold]) -> None:
    used = {row.id: row.text for fold in folds for row in (*fold.train, *fold.valid, *fold.test)}
    counts = Counter(filter(None, used.values()))
    tested = {row.text for fold in folds for row in fold.test}
    untrained = set().union(*({r.text for r in f.test} - {r.text for r in f.train} for f in folds))
    for labels, fate in (
        (untrained, "a fold tests them without having trained on them, so they will be errors"),
        (set(counts) - tested if tested else set(), "they are never tested"),
    ):
        if listed := [f"'{label}' ({counts[label]})" for label in sorted(filter(None, labels))]:
            cause = f"too few examples of {some(listed, 20)} for this protocol: {fate}."
            _log.warning("%s", located(manifest.path, f"{cause} Record more, by more signers."))
