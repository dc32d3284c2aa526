"""Long tables that hold many takes: each take becomes a file and a row of the manifest."""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from translator.corpora.importers.files import relative_names
from translator.corpora.importers.names import Fields, compile_pattern, guess_fields, utterance_of
from translator.corpora.importers.options import Options
from translator.corpora.importers.recipe import write_recipe
from translator.corpora.importers.staging import Store, write_corpus
from translator.corpora.importers.takes import Take, cut_table
from translator.corpora.manifest.reader import Manifest
from translator.corpora.manifest.table import format_record
from translator.errors import InputError, located, some
from translator.signal import Signal
from translator.utterance import Utterance

_log = logging.getLogger(__name__)

_WARNINGS_SHOWN = 5
_FRAGMENT = 5  # times shorter than the median take
_ASSUMED_RATE = 50.0
_REST_WORDS = ("rest", "idle", "null", "none")
_FEW_TAKES = 3  # of a label: with fewer, takes must be cut into windows to give training, validation and test
_WINDOW = 0.3  # seconds
_MIN_WINDOW_FRAMES = 5  # the default network needs so many
_MIN_HELD_FRAMES = 90  # enough for a training, a validation and a test piece of five such windows
_WINDOWS_IN_A_LABEL = 40  # enough for seven pieces of five windows


def prepare_tables(paths: Sequence[Path], out: Path, options: Options, force: bool) -> tuple[Manifest, Path]:
    """Writes the takes into `<manifest's name>-takes/`, and returns the manifest and the recipe's path."""
    tables = _cut_tables(paths, options)
    takes = [take for table in tables.values() for take in table]
    if len(takes) == 1:
        advice = "Name its label column with --label, or its column of take numbers with --take."
        raise InputError.at(paths[0], f"only one take was found. {advice}")
    rows = _rows(tables, options)
    if not any(row.text for row in rows):
        raise InputError.at(paths[0], "every label is empty or rest. Are --label and --rest right?")
    _warn_of_fragments(rows, takes)
    stream = options.stream or "sensors"
    given_rate = options.rates.get(stream, options.rates.get(""))

    def store_takes(store: Store) -> list[Utterance]:
        contents = (_as_csv(take.signal, take.signal.rate or given_rate) for take in takes)
        pairs = zip(rows, contents, strict=True)
        return [replace(row, files={stream: store(f"{row.id}.csv", content)}) for row, content in pairs]

    manifest = write_corpus(out, f"{out.stem}-takes", store_takes, force, paths)
    rate = takes[0].signal.rate or given_rate or _assumed_rate(paths[0])
    return manifest, write_recipe(manifest, {stream: rate}, _window(rows, takes, rate))


def _cut_tables(paths: Sequence[Path], options: Options) -> dict[str, list[Take]]:
    """The takes by their table's name. Logs how they were found."""
    tables = {name: cut_table(path, options) for path, name in relative_names(paths).items()}
    warnings = [warning for table in tables.values() for warning in table.warnings]
    for warning in warnings[:_WARNINGS_SHOWN]:
        _log.warning("%s", warning)
    if len(warnings) > _WARNINGS_SHOWN:
        _log.warning(
            "%d more such warnings. `translate inspect` shows a file's.", len(warnings) - _WARNINGS_SHOWN
        )
    names = defaultdict(list)
    for name, table in tables.items():
        names[table.explanation].append(name)
    for explanation, group in names.items():
        _log.info("%s: took %s.", some(group, 3), explanation)
    return {name: table.takes for name, table in tables.items()}


def _rows(tables: dict[str, list[Take]], options: Options) -> list[Utterance]:
    """What a table does not say about a take is taken from its file's name."""
    fields = _fields_of_names(list(tables), options.pattern)
    signer = {"signer": options.signer} if options.signer else {}
    rows: dict[str, list[Utterance]] = {name: [] for name in tables}
    for name, takes in tables.items():
        for number, take in enumerate(takes, start=1):
            row = utterance_of(f"{name}-{number:04}", fields[name] | signer | take.fields)
            row = replace(row, text=take.fields.get("text", row.text))  # a label keeps its underscores
            if row.text is None:
                raise InputError(
                    f"{name} has no labels. Name their column with --label, or put {{text}} in --pattern."
                )
            rows[name].append(row)
    rest = options.rest or _rest_labels([[row.text or "" for row in table] for table in rows.values()])
    return [replace(row, text="") if row.text in rest else row for table in rows.values() for row in table]


def _warn_of_fragments(rows: Sequence[Utterance], takes: Sequence[Take]) -> None:
    lengths = {row.id: len(take.signal) for row, take in zip(rows, takes, strict=True) if row.text}
    usual = median(lengths.values())
    if short := [name for name, length in lengths.items() if _FRAGMENT * length < usual]:
        cause = f"the takes {some(short)} are far shorter than the usual {usual:.0f} rows."
        _log.warning("%s Did a mistyped label or an empty line cut a take apart?", cause)


def _fields_of_names(names: Sequence[str], pattern: str | None) -> dict[str, Fields]:
    if pattern is None:
        return {name: guess.fields for name, guess in guess_fields(names).items()}
    expression = compile_pattern(re.sub(r"\.(\w+|\*)$", "", pattern))
    matches = {name: expression.fullmatch(name) for name in names}
    if unmatched := [name for name, match in matches.items() if not match]:
        raise InputError(f"--pattern '{pattern}' does not match {some(unmatched)}.")
    return {name: match.groupdict() for name, match in matches.items() if match}


def _assumed_rate(path: Path) -> float:
    cause = f"the table states no rate, so the recipe assumes {_ASSUMED_RATE:g} frames a second."
    _log.warning("%s", located(path, f"{cause} Correct that in the recipe, or give --rate."))
    return _ASSUMED_RATE


def _rest_labels(tables: Sequence[Sequence[str]]) -> set[str]:
    """`0` may be a sign or the first class, so it is rest only where it stands between the other labels."""
    labels = {label for table in tables for label in table}
    rest = {label for label in labels if label.casefold() in _REST_WORDS}
    changes = [pair for table in tables for pair in pairwise(table) if pair[0] != pair[1]]
    if len(labels) > 2 and len(changes) > 3 and sum("0" in pair for pair in changes) > 0.8 * len(changes):
        rest.add("0")
    elif "0" in labels:
        _log.info("The label '0' is taken as a sign. If it means rest, add --rest 0.")
    if rest:
        _log.info(
            "Taken as rest: %s. To choose other labels, give --rest; for none, --rest=-.",
            some(map(repr, sorted(rest))),
        )
    return rest


def _window(rows: Sequence[Utterance], takes: Sequence[Take], rate: float) -> float | None:
    """A window, where each label was held for one long take, as in a table of still handshapes."""
    lengths = [len(take.signal) for row, take in zip(rows, takes, strict=True) if row.text]
    counts = Counter(row.text for row in rows if row.text)
    if not counts or median(counts.values()) >= _FEW_TAKES:
        return None
    length = int(median(lengths))
    if length < _MIN_HELD_FRAMES:
        _log.info("Most labels have only one or two takes, too few to train on. --frames N cuts takes apart.")
        return None
    _log.info("Most labels have only one or two long takes, so the recipe uses a sliding window.")
    frames = max(_MIN_WINDOW_FRAMES, min(round(_WINDOW * rate), length // _WINDOWS_IN_A_LABEL))
    return round(frames / rate, 6)


def _as_csv(signal: Signal, rate: float | None) -> bytes:
    """The time, where the rate is known, and the channels. No label column can then become a feature."""
    header, cells = list(signal.channels), signal.values.astype(str)
    if rate:
        header.insert(0, "time_s")
        cells = np.column_stack([np.char.mod("%.6f", np.arange(len(signal)) / rate), cells])
    return (format_record(header, ",") + "".join(",".join(row) + "\n" for row in cells.tolist())).encode()
