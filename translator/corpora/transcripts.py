"""Reads reference and hypothesis files for scoring, and pairs their sentences."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Literal, get_args

from translator.corpora import transcript_ids
from translator.corpora.manifest.reader import has_manifest_header, parse_manifest
from translator.errors import InputError, located, some
from translator.formats.encoding import read_text
from translator.spreadsheet import from_spreadsheet_text

_log = logging.getLogger(__name__)

LineFormat = Literal["auto", "plain", "kaldi", "trn"]
MAX_SENTENCE = 1_000_000  # characters; the time of an alignment grows with the square
_HEADER = re.compile(
    r"(?:id|key|utt|utterance|file|filename|name|recording)(?:[ _-]?(?:id|name))?\s*\t\s*"
    r"(?:text|sentence|transcript(?:ion)?|translation|label|ref(?:erence)?|hyp(?:othesis)?|prediction)\s*",
    re.IGNORECASE,
)
_FIRST_WORD = re.compile(r"^ *(\S+)[ \t]*", re.MULTILINE)
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


@dataclass(frozen=True)
class Sentence:
    text: str
    id: str = ""  # empty in a file of plain lines
    signer: str = ""
    expression: str = ""
    simulated: bool = False


@dataclass(frozen=True)
class TextFile:
    source: str
    sentences: Sequence[Sentence]

    def __post_init__(self) -> None:
        if any(len(sentence.text) > MAX_SENTENCE for sentence in self.sentences):
            cause = f"a text is longer than {MAX_SENTENCE:,} characters. Write one sentence a line."
            raise InputError.at(self.source, cause)

    @property
    def has_ids(self) -> bool:
        return bool(self.sentences) and bool(self.sentences[0].id)

    @property
    def texts(self) -> list[str]:
        """The filled lines of a file without ids."""
        return [] if self.has_ids else [sentence.text for sentence in self.sentences if sentence.text]


def read_transcripts(paths: Sequence[Path], format: LineFormat = "auto") -> list[TextFile]:
    """The references, then hypotheses. `format` is for files that are no manifest and have no id<TAB>."""
    if format not in get_args(LineFormat):
        raise InputError(f"The format is one of {', '.join(get_args(LineFormat))}, not {format!r}.")
    files = [_read(path, format) for path in paths]
    if format != "auto":
        return files
    reference, *others = files
    # Kaldi's lines look like plain ones, so only another file's ids can confirm them.
    if not reference.has_ids and any(transcript_ids.are_kaldi(reference.texts, o.texts) for o in others):
        _log.info("%s: read as Kaldi's `id text` lines. If they hold no ids, give --format plain.", paths[0])
        reference = _split_ids(reference, " ")
    for other in others:
        reference = _with_ids_of(other, reference)
    files = [reference, *(_with_ids_of(reference, other) for other in others)]
    for file in files:
        if form := transcript_ids.suspected(
            file.texts, [other.texts for other in files if other is not file]
        ):
            cause = "the lines seem to hold ids, which are scored as words."
            _log.warning("%s", located(file.source, f"{cause} Give --format {form}, or --format plain."))
    return files


def _read(path: Path, format: LineFormat) -> TextFile:
    text = read_text(path)  # once, since the path may be a pipe
    if not has_manifest_header(text) and path.suffix.lower() not in (".csv", ".jsonl", ".json"):
        if format in ("auto", "trn") and transcript_ids.is_trn(
            text, stated=format == "trn" or path.suffix == ".trn"
        ):
            text = transcript_ids.trn_as_tabbed(str(path), text)
        return parse_lines(str(path), _FIRST_WORD.sub(r"\1\t", text) if format == "kaldi" else text)
    manifest = parse_manifest(path, text, check_files=False)
    has_ids = "id" in manifest.columns or bool(manifest.streams)
    rows = [
        Sentence(u.text or "", u.id if has_ids else "", u.signer, u.expression, u.simulated)
        for u in manifest.utterances
    ]
    return TextFile(str(path), rows)


def parse_lines(source: str, text: str) -> TextFile:
    """`id<TAB>text` lines, or else one sentence a line."""
    lines = text.removesuffix("\n").split("\n") if text else []
    filled = [line for line in lines if line.strip()]
    only_ids = bool(filled) and all(re.fullmatch(r" *\S+ *\t\s*", line) for line in filled)
    if only_ids or any("\t" in line.strip() for line in filled):
        return _parse_tabbed(source, lines)
    return TextFile(source, [Sentence(line.strip()) for line in lines])


def _parse_tabbed(source: str, lines: Sequence[str]) -> TextFile:
    sentences: list[Sentence] = []
    problems = []
    first_lines: dict[str, int] = {}
    cells = (line.rstrip().rpartition("\t")[2].strip() for line in lines)
    quotes_commas = all(_QUOTED.fullmatch(cell) for cell in cells if "," in cell)
    for number, line in enumerate(lines, 1):
        if not line.strip() or (not sentences and _is_heading(lines, number)):
            continue
        name, *texts = map(str.strip, line.rstrip().split("\t"))
        sentence = _unquoted(name, "".join(texts[-1:]), quotes_commas)
        # An editor may have stripped the tab of an empty hypothesis, which leaves the id alone.
        if not name or ("\t" not in line and " " in name):
            problems.append(f"line {number}: other lines are id<TAB>text, but this one has no id and tab.")
        elif any(texts[:-1]):
            problems.append(f"line {number}: {len(texts) + 1} columns. Keep id and text, or add a header.")
        elif (first := first_lines.setdefault(sentence.id, number)) != number:
            problems.append(f"line {number}: the id '{sentence.id}' is also on line {first}. Keep one.")
        sentences.append(sentence)
    if problems:
        raise InputError.listing(source, problems)
    return TextFile(source, sentences)


def _is_heading(lines: Sequence[str], number: int) -> bool:
    """The header, or a title: several words without a tab, above an empty row or the header."""
    if _HEADER.fullmatch(lines[number - 1]):
        return True
    words, below = lines[number - 1].strip(), lines[number : number + 1]
    return " " in words and "\t" not in words and any(not b.strip() or _HEADER.fullmatch(b) for b in below)


def pair(
    reference: TextFile, hypothesis: TextFile, *, subset: bool = False
) -> list[tuple[Sentence, Sentence]]:
    """By id where both sides have ids, else by position. `subset` lets the hypothesis leave ids out."""
    if reference.has_ids and hypothesis.has_ids:
        return _by_id(reference, hypothesis, subset)
    if subset:
        plain = hypothesis if reference.has_ids else reference
        raise InputError.at(
            plain.source, "--subset needs ids on both sides: id<TAB>text lines or a manifest."
        )
    if not reference.sentences and not hypothesis.sentences:
        raise InputError.at(reference.source, "both files are empty, so there is nothing to score.")
    return _by_position(reference, hypothesis)


def other_hypotheses(
    pairs: Sequence[tuple[Sentence, Sentence]], reference: TextFile, other: TextFile, *, subset: bool = False
) -> list[Sentence]:
    """Another system's hypothesis for each of `pairs`. A paired test needs the very same sentences."""
    others = pair(reference, other, subset=subset)
    ours, theirs = ([expected.id for expected, _ in side] for side in (pairs, others))
    if subset and (unshared := sorted(set(ours) ^ set(theirs))):
        cause = f"only one of the two systems has {some(unshared)}."
        raise InputError.at(other.source, f"{cause} Give both the same ids.")
    # Either file may have more blank lines at its end than the other.
    blank = (Sentence(""), Sentence(""))
    for number, (our, their) in enumerate(zip_longest(pairs, others, fillvalue=blank), 1):
        misplaced = not our[0].id and our[1].id and their[1].id and our[1].id != their[1].id
        if our[0].text != their[0].text or misplaced or (number > len(pairs) and their[1].text):
            cause = f"the two systems do not line up at sentence {number}."
            raise InputError.at(other.source, f"{cause} Give all three files the same ids.")
    return [found for _, found in [*others, *[blank] * len(pairs)][: len(pairs)]]


def _unquoted(name: str, text: str, quotes_commas: bool) -> Sentence:
    """Undoes a spreadsheet's quoting: of every cell, or of a text that holds a quote or perhaps a comma."""
    quoted_name, quoted_text = _QUOTED.fullmatch(name), _QUOTED.fullmatch(text)
    if quoted_text and (quoted_name or re.search('[,;"]' if quotes_commas else '"', quoted_text[1])):
        text = quoted_text[1].replace('""', '"')
    name = quoted_name[1] if quoted_name else name
    return Sentence(from_spreadsheet_text(text), from_spreadsheet_text(name))


def _with_ids_of(other: TextFile, side: TextFile) -> TextFile:
    """Lines that begin or end with the other file's ids have ids, even without a tab."""
    if side.has_ids or not other.has_ids:
        return side
    ids = {sentence.id for sentence in other.sentences}
    if transcript_ids.end_in_ids(side.texts, ids):
        text = "\n".join(sentence.text for sentence in side.sentences)
        return parse_lines(side.source, transcript_ids.trn_as_tabbed(side.source, text))

    def keyed(sentences: Sequence[Sentence], separator: str) -> bool:
        heads = [sentence.text.partition(separator)[0].strip('" ') for sentence in sentences if sentence.text]
        return 2 * sum(head in ids for head in heads) > len(heads)

    for separator in " ,;|":
        # Where rows are named for their sign, a line that is an id may just be the right word.
        if keyed(side.sentences, separator) and not keyed(other.sentences, separator):
            return _split_ids(side, separator)
    return side


def _split_ids(file: TextFile, separator: str) -> TextFile:
    lines = ("\t".join(sentence.text.partition(separator)[::2]) for sentence in file.sentences)
    return parse_lines(file.source, "\n".join(lines))


def _by_id(reference: TextFile, hypothesis: TextFile, subset: bool) -> list[tuple[Sentence, Sentence]]:
    expected, given = (_index(side) for side in (reference, hypothesis))
    problems = []
    if extra := [name for name in given if name not in expected]:
        problems.append(f"ids that {reference.source} lacks: {some(extra)}.")
    if not subset and (missing := [name for name in expected if name not in given]):
        advice = "Give each a line (id<TAB> if nothing was decoded), or score the others with --subset."
        problems.append(f"no line for {some(missing)}. {advice}")
    if problems:
        raise InputError.listing(hypothesis.source, problems)
    return [(sentence, given[name]) for name, sentence in expected.items() if name in given]


def _index(side: TextFile) -> dict[str, Sentence]:
    index = {unicodedata.normalize("NFC", sentence.id): sentence for sentence in side.sentences}
    if len(index) < len(side.sentences):
        raise InputError.at(side.source, "two ids differ only in how an accent is encoded. Rename one.")
    return index


def _by_position(reference: TextFile, hypothesis: TextFile) -> list[tuple[Sentence, Sentence]]:
    sides = [
        side if side.sentences else replace(side, sentences=[Sentence("")])
        for side in (reference, hypothesis)
    ]
    count = min(len(side.sentences) for side in sides)
    # Blank lines at a file's end are empty sentences only as far as the other file goes.
    if any(sentence.text or sentence.id for side in sides for sentence in side.sentences[count:]):
        counts = (
            f"{len(hypothesis.sentences)} sentences, but {reference.source} has {len(reference.sentences)}."
        )
        raise InputError.at(hypothesis.source, f"{counts} Give one line for each, or ids on both sides.")
    return list(zip(sides[0].sentences, sides[1].sentences, strict=False))
