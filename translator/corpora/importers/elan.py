"""ELAN annotations of long recordings: a row for each annotation of the sentence tier."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from operator import attrgetter
from pathlib import Path

from translator.corpora.elan.tiers import Annotation, Document, Tier, read_document
from translator.corpora.elan.writer import SENTENCE_TIER, WORD_TIER
from translator.corpora.importers.files import default_stream, holds_frames, is_stream_name, relative_names
from translator.corpora.importers.options import Options
from translator.corpora.importers.staging import write_corpus
from translator.corpora.manifest.reader import Manifest
from translator.errors import InputError, located, some, suggestion
from translator.formats.reader import is_recording, stem
from translator.text.words import is_punctuation, normalize, split_words
from translator.utterance import Utterance

_log = logging.getLogger(__name__)
_span = attrgetter("start", "end")


def prepare_elan(paths: Sequence[Path], out: Path, options: Options, force: bool) -> Manifest:
    return write_corpus(out, "", lambda _: _import_files(paths, options), force, paths)


def _import_files(paths: Sequence[Path], options: Options) -> list[Utterance]:
    rows = [row for path, name in relative_names(paths).items() for row in _rows(path, name, options)]
    if not rows:
        raise InputError.at(some(map(str, paths)), "the tier has no annotation with a text.")
    # A tier of signs that mostly repeats the sentences is no gloss, and may be older than a correction.
    repeats = [_words(row.gloss) == _words(row.text) for row in rows if row.gloss]
    if 2 * sum(repeats) >= len(repeats):
        rows = [replace(row, gloss="") for row in rows]
    return rows


def _rows(path: Path, name: str, options: Options) -> Iterator[Utterance]:
    document = read_document(path)
    tier = _tier(path, document, options.tier or _default_tier(path, document))
    sign_tier = (
        _tier(path, document, options.sign_tier) if options.sign_tier else document.tiers.get(WORD_TIER)
    )
    signs = sign_tier.annotations if sign_tier and sign_tier is not tier else []
    files = _recordings(path, document, options.stream)
    offsets = _offsets(path, document, files, options.offsets)
    untimed = []
    for number, sentence in enumerate(_sentences(path, tier), start=1):
        row = Utterance(
            f"{name}-{number:03}",
            files,
            "" if sentence.text in options.rest else sentence.text,
            options.signer or tier.participant,
            start=sentence.start,
            end=sentence.end,
            offsets=offsets,
            session=name,
        )
        row = _with_signs(row, signs)
        if signs and row.text and not row.word_times:
            untimed.append(f"{sentence.start:g} s")
        yield row
    if untimed:
        cause = f"no word_times for the sentences at {some(untimed)}"
        _log.warning(
            "%s", located(path, f"{cause}: they need one aligned sign for each word, in the same order.")
        )


def _default_tier(path: Path, document: Document) -> str:
    filled = [name for name, tier in document.tiers.items() if tier.annotations]
    if SENTENCE_TIER not in filled and len(filled) != 1:
        raise InputError.at(
            path, f"name the tier of sentences with --tier. The tiers are {some(document.tiers, 20)}."
        )
    return SENTENCE_TIER if SENTENCE_TIER in filled else filled[0]


def _tier(path: Path, document: Document, name: str) -> Tier:
    if normalize(name) not in document.tiers:
        hint = suggestion(name, document.tiers)
        raise InputError.at(
            path, f"no tier is named '{name}'. The tiers are {some(document.tiers, 20)}.{hint}"
        )
    return document.tiers[normalize(name)]


def _sentences(path: Path, tier: Tier) -> list[Annotation]:
    """In time order. Annotations that share their parent's times are joined."""
    if tier.repeats_values:
        cause = "this export seems to repeat each sentence on the rows of its signs, without its times."
        raise InputError.at(path, f"{cause} Export without `Repeat values`, or give the .eaf file.")
    sentences, skipped = [], []
    for (start, end), group in groupby(sorted(tier.annotations, key=_span), _span):
        text = normalize(" ".join(annotation.text for annotation in group))
        if text and end > start:
            sentences.append(Annotation(start, end, text))
        else:
            skipped.append(f"{start:g} s")
    for before, after in pairwise(sentences):
        if after.start < before.end:
            cause = f"two annotations of one tier overlap at {after.start:g} s."
            raise InputError.at(
                path, f"{cause} If this is an export of several files, export each by itself."
            )
    if skipped:
        cause = f"the annotations at {some(skipped)} are empty and were left out."
        _log.warning(
            "%s", located(path, f"{cause} To train on rest, label it and name that label with --rest.")
        )
    return sentences


def _with_signs(row: Utterance, signs: Sequence[Annotation]) -> Utterance:
    """A sign belongs to the sentence that holds its middle."""
    start, end = row.span
    inside = [sign for sign in signs if start <= (sign.start + sign.end) / 2 < end and _words(sign.text)]
    if not (inside and row.text):
        return row
    inside.sort(key=_span)
    words, glosses = row.text.split(), [sign.text.replace(" ", "-") for sign in inside]
    row = replace(row, gloss=" ".join(glosses))
    if not all(sign.aligned for sign in inside) or not _correspond(words, glosses):
        return row
    return replace(row, word_times=tuple((max(start, sign.start), min(end, sign.end)) for sign in inside))


def _correspond(words: Sequence[str], signs: Sequence[str]) -> bool:
    """Whether each word has a sign, and no sign is a word from another place in the sentence."""
    if len(words) != len(signs):
        return False
    pairs = zip(map(_words, words), map(_words, signs), strict=True)
    differing = [(word, sign) for word, sign in pairs if word != sign]
    return {word for word, _ in differing}.isdisjoint(sign for _, sign in differing)


def _words(text: str | None) -> tuple[str, ...]:
    return tuple(word for word in split_words((text or "").casefold()) if not is_punctuation(word))


def _recordings(path: Path, document: Document, main_stream: str | None) -> dict[str, Path]:
    """By stream: `session.bvh` and `session.emg.csv` beside `session.eaf`, or else a file that ELAN links."""
    beside = [file for file in sorted(path.parent.iterdir()) if is_recording(file) and file != path]
    for name in map(stem, (path.name, *document.origins)):
        if streams := _streams_of(name, beside):
            chosen = {stream: _preferred(path, streams[stream]) for stream in sorted(streams)}
            return {stream or main_stream or default_stream(file): file for stream, file in chosen.items()}
    expected = f"{stem(path)}.bvh or {stem(path)}.csv"
    raise InputError.at(
        path, f"no recording lies beside it. Give the recording the same name, as in {expected}."
    )


def _streams_of(name: str, files: Sequence[Path]) -> dict[str, list[Path]]:
    """The candidates for each stream of a recording. The main stream has an empty name."""
    streams: dict[str, list[Path]] = {}
    for file in files:
        base, _, ending = stem(file).rpartition(".")
        is_further_stream = base == name and is_stream_name(ending)
        if (is_further_stream or stem(file) == name) and holds_frames(file):
            streams.setdefault(ending.lower() if is_further_stream else "", []).append(file)
    return streams


def _preferred(path: Path, files: Sequence[Path]) -> Path:
    """A .txt or .tsv file beside another recording is likely ELAN's export, and a CSV file the device's."""
    for extension in (".bvh", ".csv"):
        if len(matching := [file for file in files if extension in file.name.lower()]) == 1:
            return matching[0]
    files = [file for file in files if file.suffix.lower() not in (".txt", ".tsv")] or files
    if len(files) > 1:
        raise InputError.at(
            path, f"several files could be its recording: {some(f.name for f in files)}. Keep one."
        )
    return files[0]


def _offsets(
    path: Path, document: Document, files: dict[str, Path], given: dict[str, float]
) -> dict[str, float]:
    """When each stream's first frame was taken, on ELAN's clock."""
    if unknown := given.keys() - {"", *files}:
        raise InputError.at(path, f"--offset names {some(unknown)}, but the streams are {some(files)}.")
    offsets = {}
    for stream, file in files.items():
        offset = given.get(stream, given.get("", -document.origins.get(file.name, 0)))
        if offset:
            offsets[stream] = offset
    linked = any(file.name in document.origins for file in files.values())
    if not (given or linked) and (origin := next(iter(document.origins.values()), 0)):
        cause = f"ELAN's time begins {origin:g} s into the video."
        _log.warning(
            "%s", located(path, f"{cause} If the sensors began with the video, add --offset {-origin:g}.")
        )
    return offsets
