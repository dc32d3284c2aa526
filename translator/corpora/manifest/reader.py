"""Manifests: one row an utterance, with its text and a file for each stream."""

from __future__ import annotations

import json
import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

from translator import storage
from translator.corpora.manifest import cells
from translator.corpora.manifest.columns import COLUMNS, missing_columns, misspelled_columns, stream_columns
from translator.corpora.manifest.table import (
    Problem,
    Row,
    Table,
    column_key,
    format_record,
    is_json,
    is_time_column,
    parse_table,
)
from translator.errors import InputError, located, some
from translator.formats.encoding import detected_encoding, looks_western, read_batches, read_text
from translator.formats.reader import stem
from translator.formats.table.cells import is_value
from translator.spreadsheet import as_spreadsheet_text
from translator.text.words import normalize
from translator.utterance import Utterance

_log = logging.getLogger(__name__)

_HEAD = 1 << 13  # characters that are enough to tell what a file is
_JSON_NUMBERS = re.compile(r"\[\s*(\[\s*)?-?\d")  # the start of an array
_SPREADSHEET_ERRORS = ("#N/A", "#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!")


@dataclass(frozen=True)
class Manifest:
    path: Path
    utterances: tuple[Utterance, ...]
    streams: tuple[str, ...]
    columns: tuple[str, ...] = ()  # all that the file has, in lower case


def read_manifest(
    path: str | os.PathLike[str],
    streams: Iterable[str] | None = None,
    *,
    optional: Collection[str] = (),
    need_text: bool = True,
    check_files: bool = True,
    encoding: str | None = None,
    fallback: str | None = None,
) -> Manifest:
    """Reads and checks a manifest. One InputError lists all of its problems.

    `streams` names the columns to take files from; by default, each column that holds recordings' names.
    Those of them in `optional` may have no column. Without `check_files`, files need not exist
    and rows need not name any. `encoding` overrules the detected one; `fallback` only one that is assumed.
    """
    is_assumed = not encoding and Path(path).is_file() and detected_encoding(Path(path)) == "cp1252"
    text = read_text(path, encoding=fallback if is_assumed else encoding)
    if is_assumed and not fallback and not looks_western(text):
        cause = "it is not UTF-8, so Windows-1252 (cp1252) was assumed. If its letters are wrong,"
        _log.warning("%s", located(path, f"{cause} set the recipe's `encoding`, or save it as UTF-8."))
    return parse_manifest(
        Path(path), text, streams, optional=optional, need_text=need_text, check_files=check_files
    )


def parse_manifest(
    path: Path,
    text: str,
    streams: Iterable[str] | None = None,
    *,
    optional: Collection[str] = (),
    need_text: bool = True,
    check_files: bool = True,
) -> Manifest:
    """`read_manifest` for a text that is already in memory."""
    requested = list(streams or ())
    table = parse_table(text, {*COLUMNS, *map(column_key, requested)})
    if not table.rows and not table.problems:
        raise InputError.at(path, "no utterances. A manifest has a header, then one row for each.")
    if not table.rows and len(table.problems) == 1:
        raise InputError.listing(path, _by_line(table.problems))
    found = stream_columns(table, path.parent)
    wanted = tuple(name for name in requested if name not in optional or column_key(name) in table.columns)
    if streams is None:
        wanted = found
    reader = _RowReader(path.parent, table, wanted, found, check_files)
    utterances = tuple(reader.read(row, need_text) for row in table.rows)
    problems = missing_columns(table, wanted, found, need_text, check_files)
    problems += _by_line([*table.problems, *reader.problems, *_duplicate_ids(utterances)])
    if problems:
        raise InputError.listing(path, problems)
    if reader.bad_word_times:
        line, cause = reader.bad_word_times[0]
        lines = some(str(line) for line, _ in reader.bad_word_times)
        table.warnings.append((line, f"{cause} The column is ignored on these lines: {lines}."))
    _warn(path, table, [*found, *map(column_key, wanted)], utterances)
    return Manifest(path, utterances, wanted, table.columns)


def _by_line(problems: Iterable[Problem]) -> list[str]:
    return [f"line {line}: {cause}" for line, cause in sorted(problems, key=itemgetter(0))]


def _warn(path: Path, table: Table, streams: Sequence[str], utterances: Sequence[Utterance]) -> None:
    for line, cause in table.warnings:
        _log.warning("%s", located(path, cause, line))
    for cause in (*misspelled_columns(table, streams), *_misspelled_signers(utterances)):
        _log.warning("%s", located(path, cause))


def is_manifest(path: str | os.PathLike[str]) -> bool:
    """Tells a manifest from a recording by the first rows alone."""
    path = Path(path)
    if ".bvh" in path.name.lower() or not path.is_file():
        return False
    try:
        head = "\n".join(next(read_batches(path)).lines[:50])[:_HEAD]
    except (InputError, StopIteration):
        return False
    header, _, body = head.partition("\n")
    if "text" not in header.lower() and not is_json(header) and re.fullmatch(r"[-+.,;\s\deE]*", body):
        return False
    table = parse_table(head, COLUMNS)
    if stream_columns(table, path.parent):
        # A recording may name a file too, in its preamble or in a column.
        return not {"id", "text"}.isdisjoint(table.columns) or not (_has_numbers(table) or table.problems)
    if is_json(head) and len(table.rows) < 2:  # one document, which may be a recording
        return '"text"' in head and not _JSON_NUMBERS.search(head)
    return _is_transcript(table)


def _has_numbers(table: Table) -> bool:
    """Whether a column that is not a manifest's holds what may be a sensor's values."""
    others = (cell for row in table.rows for key, cell in row.cells.items() if key not in COLUMNS)
    return any(re.fullmatch(r"[-+.,\deE ]+", cell) for cell in others)


def _is_transcript(table: Table) -> bool:
    """Whether the table lists texts by id. In a recording, ids would repeat or be numbers."""
    ids = [row.cells.get("id", "") for row in table.rows]
    ids_are_names = len(set(ids)) == len(ids) and any(ids) and not any(map(is_value, ids))
    has_ids = "id" in table.columns or not table.delimiter  # JSON Lines may do without
    return has_ids and "text" in table.columns and (ids_are_names or not _has_numbers(table))


def has_manifest_header(text: str) -> bool:
    """Tells a manifest from lines of sentences, which may well hold the word `text` or a comma."""
    if is_json(text):
        return True
    table = parse_table(text[:_HEAD], COLUMNS)
    known = set(table.columns).intersection(COLUMNS)
    if len(table.columns) < 2 or not known & {"id", "text"}:
        return False
    if table.delimiter == "\t" and (len(table.columns) > 2 or table.columns[0] == "id"):
        return True
    return {"id", "text"} <= known or {"signer", "text"} <= known or bool(stream_columns(table, Path()))


def write_manifest(path: str | os.PathLike[str], utterances: Iterable[Utterance]) -> None:
    storage.write_text(Path(path), format_manifest(Path(path), utterances))


def format_manifest(path: Path, utterances: Iterable[Utterance], kept: Sequence[str] = ()) -> str:
    """CSV, TSV or JSON Lines, by the extension. Unused columns are left out, except those in `kept`."""
    utterances = list(utterances)
    rows = [_cells_of(utterance, path.parent) for utterance in utterances]
    used = dict.fromkeys(chain(["id"], *rows))
    leading = [key for key in ("id", "signer", "text") if key in used]
    streams = chain.from_iterable(utterance.files for utterance in utterances)
    columns = list(dict.fromkeys([*leading, *streams, *used, *kept]))
    suffix = path.suffix.lower()
    if suffix in (".jsonl", ".ndjson", ".json"):
        objects = ({key: row[key] for key in columns if key in row} for row in rows)
        return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in objects)
    records = [columns, *([_as_cell(row.get(key, "")) for key in columns] for row in rows)]
    text = "".join(format_record(record, "\t" if suffix == ".tsv" else ",") for record in records)
    return text if text.isascii() else "\ufeff" + text  # without a byte order mark, Excel garbles UTF-8


def _cells_of(utterance: Utterance, folder: Path) -> dict[str, Any]:
    row: dict[str, Any] = {"id": utterance.id}
    for key in COLUMNS[1:]:
        if (value := getattr(utterance, key)) != getattr(Utterance, key):
            row[key] = value
    if utterance.word_times:
        row["word_times"] = cells.format_word_times(utterance.word_times)
    row |= {stream: _relative(Path(file), folder) for stream, file in utterance.files.items()}
    row |= {f"{stream}_offset": offset for stream, offset in utterance.offsets.items()}
    return row | {key: cell for key, cell in utterance.extra.items() if key not in row}


def _as_cell(value: Any) -> str:
    return as_spreadsheet_text(value.strip()) if isinstance(value, str) else str(value).lower()


def _relative(file: Path, folder: Path) -> str:
    if file.is_relative_to(folder) and ".." not in file.parts and file.is_absolute() == folder.is_absolute():
        return file.relative_to(folder).as_posix()
    try:
        # `..` is followed from where the folder really is, so links are resolved first.
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return file.resolve().as_posix()


def _duplicate_ids(utterances: Iterable[Utterance]) -> list[Problem]:
    first: dict[str, int | None] = {}
    return [
        (u.line or 0, f"the id '{u.id}' is also on line {first[u.id]}. Give each row a different id.")
        for u in utterances
        if u.id and first.setdefault(u.id, u.line) != u.line
    ]


def _misspelled_signers(utterances: Iterable[Utterance]) -> list[str]:
    """One person under two spellings would be tested as unseen by a model that has seen them."""
    spellings: dict[str, list[str]] = {}
    for signer in sorted({utterance.signer for utterance in utterances}):
        spellings.setdefault(signer.casefold(), []).append(signer)
    doubled = (names for names in spellings.values() if len(names) > 1)
    return [
        f"the signers {some(names)} differ only in case, and count as different people." for names in doubled
    ]


class _RowReader:
    """Turns a table's rows into utterances, and gathers what is wrong with them."""

    def __init__(
        self, folder: Path, table: Table, wanted: Sequence[str], found: Sequence[str], check_files: bool
    ) -> None:
        self.problems: list[Problem] = []
        self.bad_word_times: list[Problem] = []
        self._folder, self._columns, self._check_files = folder, table.columns, check_files
        self._streams = {name: column_key(name) for name in wanted if column_key(name) in table.columns}
        self._found = found
        streams = {*self._streams.values(), *found}
        self._taken = {*COLUMNS, *streams, *(f"{key}_offset" for key in streams)}
        timed = [key for key in table.columns if is_time_column(key)]
        times = (row.cells.get(key, "") for key in timed for row in table.rows)
        decimal_comma = table.delimiter == ";" or any(map(cells.shows_decimal_comma, times))
        self._seconds = partial(cells.parse_seconds, decimal_comma=decimal_comma)

    def read(self, row: Row, need_text: bool) -> Utterance:
        start, end = self._span(row)
        offsets = {
            name: self._parse(row, f"{key}_offset", self._seconds) for name, key in self._streams.items()
        }
        utterance = Utterance(
            id=self._id(row, start),
            files=self._files(row),
            text=self._text(row, need_text),
            signer=normalize(row.cells.get("signer", "")),
            gloss=row.cells.get("gloss", ""),
            expression=normalize(row.cells.get("expression", "")),
            hand=self._parse(row, "hand", cells.parse_hand),
            start=start,
            end=end,
            offsets={name: offset for name, offset in offsets.items() if offset is not None},
            session=normalize(row.cells.get("session", "")),
            split=self._parse(row, "split", cells.parse_split),
            simulated=self._parse(row, "simulated", cells.parse_flag),
            line=row.line,
            extra={key: cell for key, cell in row.cells.items() if cell and key not in self._taken},
        )
        return self._with_word_times(utterance, row) if row.cells.get("word_times") else utterance

    def _with_word_times(self, utterance: Utterance, row: Row) -> Utterance:
        """A wrong cell is no error, because release 0.1 allowed a column of this name to hold anything."""
        cell = row.cells["word_times"]
        try:
            return replace(utterance, word_times=cells.parse_word_times(cell, utterance.text, utterance.span))
        except ValueError as error:
            self.bad_word_times.append((row.line, f"word_times {error}"))
            return replace(utterance, extra={**utterance.extra, "word_times": cell})

    def _parse(self, row: Row, key: str, parser: Callable[[str], Any]) -> Any:
        try:
            return parser(row.cells.get(key, ""))
        except ValueError as error:
            self.problems.append((row.line, f"{key} {row.cells[key]!r} {error}"))
            return None

    def _text(self, row: Row, needed: bool) -> str | None:
        text = row.cells.get("text")
        if text in _SPREADSHEET_ERRORS:
            self.problems.append((row.line, f"the text {text} is a spreadsheet error. Type the text itself."))
        if text is None and needed and "text" in self._columns:
            self.problems.append((row.line, 'no text. Rest is written as "text": "".'))
        return text

    def _id(self, row: Row, start: float | None) -> str:
        """Without an id column, a row is named for its first file, whichever streams were asked for."""
        if "id" in self._columns:
            name = row.cells.get("id", "")
            if not name or re.search(r"[\t\r\n]", name):
                self.problems.append((row.line, "the id must be filled in, without a tab or line break."))
            return name
        names = (row.cells[key].replace("\\", "/") for key in self._found if row.cells.get(key))
        file = Path(next(names, f"line{row.line}"))
        return (file.parent / stem(file)).as_posix() + ("" if start is None else f"@{start:.10g}")

    def _span(self, row: Row) -> tuple[float | None, float | None]:
        start, end = (self._parse(row, key, self._seconds) for key in ("start", "end"))
        if start is not None and start < 0:
            self.problems.append((row.line, f"start {start:g} is before the recording begins, at 0."))
        elif end is not None and end <= (start or 0):
            self.problems.append((row.line, f"end {end:g} is not after start {start or 0:g}."))
        return start, end

    def _files(self, row: Row) -> dict[str, Path]:
        filled = {name: key for name, key in self._streams.items() if row.cells.get(key)}
        if self._check_files and self._streams and not filled:
            self.problems.append((row.line, f"no file is named under {' or '.join(self._streams)}."))
        return {name: self._parse(row, key, self._file) for name, key in filled.items()}

    def _file(self, cell: str) -> Path:
        file = cells.parse_path(cell, self._folder)
        if self._check_files and not os.path.isfile(file):  # noqa: PTH113 (Path.is_file fails on long names)
            raise ValueError(f"is not a file. Paths start from the manifest's folder, {self._folder}/.")
        return file
