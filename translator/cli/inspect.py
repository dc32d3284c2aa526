"""`translate inspect`."""

from __future__ import annotations

import csv
import json
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from translator.errors import InputError, located, some

if TYPE_CHECKING:
    from translator.cli.inspect_settings import Settings
    from translator.corpora.checks.corpus import CorpusCheck
    from translator.corpora.checks.findings import Finding
    from translator.corpora.checks.plots import Panel
    from translator.corpora.checks.survey import Survey
    from translator.signal import Signal
    from translator.utterance import Utterance

_log = logging.getLogger(__name__)

_MOST_NAMES = 24
_MOST_OF_A_KIND = 10
_MOST_DRAWN = 4  # rows of a manifest
_NOT_CSV = (".xlsx", ".xls", ".npy", ".mat", ".tdms", ".lvm", ".bvh", ".gz", ".safetensors")
_UNITS = {
    "rate": " Hz",
    "frame_rate": " Hz",
    "measured_rate": " Hz",
    "duration": " s",
    "shortest": " s",
    "longest": " s",
}


def command(
    given: Annotated[
        str,
        typer.Argument(
            metavar="INPUT", help="A recording, a manifest, a recipe, a model, or a device's URL."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    table: Annotated[
        Path | None,
        typer.Option("--csv", metavar="FILE", help="Write a recording's values as they were read."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the signals, as .png, .svg or .pdf.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Read with a stream's setting, as in format.skip=2."),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The frames a second of files that state no rate.")
    ] = None,
) -> None:
    """What a recording, a manifest or a model holds, and what is wrong with it."""
    from translator.cli.inspect_settings import is_recipe, parse_settings, recipe_settings

    path, kind = Path(given), _kind(given)
    assignments = [*(assignments or ()), *([] if rate is None else [f"rate={rate}"])]
    _check_outputs(path, kind, table, plot)
    if assignments and kind in ("device", "model"):
        raise InputError.at(
            given, "--set and --rate are for files. A URL takes the keys itself, as in ?skip=2."
        )
    if kind == "device":
        facts = _device(given, table, plot)
    elif kind == "model":
        facts = _model(path)
    elif kind == "manifest":
        settings = recipe_settings(path, assignments) if is_recipe(path) else parse_settings(assignments)
        facts = _manifest(settings.manifest or path, settings, plot)
    else:
        facts = _file(path, parse_settings(assignments), table, plot)
    facts = {"kind": kind, **facts}
    print(json.dumps(facts, ensure_ascii=False) if as_json else "\n".join(_lines(facts)))
    if facts.get("unreadable"):
        raise typer.Exit(2)


def _kind(given: str) -> str:
    """A recipe stands for its manifest."""
    from translator.cli.inspect_settings import is_recipe
    from translator.corpora.manifest.reader import is_manifest
    from translator.live.sources.probe import is_device

    path = Path(given)
    if is_device(given):
        return "device"
    if path.suffix.lower() == ".safetensors" or (path / "model.safetensors").is_file():
        return "model"
    return "manifest" if is_recipe(path) or is_manifest(path) else "recording"


def _check_outputs(path: Path, kind: str, table: Path | None, plot: Path | None) -> None:
    from translator.corpora.checks.plots import check_plot_path
    from translator.corpora.manifest.reader import is_manifest
    from translator.formats.reader import stem

    if plot and kind == "model":
        raise InputError.at(path, "--plot draws signals, and a model holds none.")
    if plot:
        check_plot_path(plot)
    if table is None:
        return
    if kind not in ("recording", "device"):
        raise InputError.at(path, f"--csv writes a recording's values, and this is a {kind}.")
    if table.suffix.lower() in _NOT_CSV:
        raise InputError.at(table, "--csv writes plain text. Give it a name that ends in .csv.")
    if table.is_file() and (is_manifest(table) or stem(table).rpartition(".")[0] == stem(path)):
        raise InputError.at(table, "--csv would replace a manifest, or another stream of this recording.")


def _device(url: str, table: Path | None, plot: Path | None) -> dict[str, Any]:
    from translator.live.sources.probe import listen

    signal, facts = listen(url)
    return {**_recording(signal.source, partial(iter, [signal]), table, plot), **facts}


def _file(path: Path, settings: Settings, table: Path | None, plot: Path | None) -> dict[str, Any]:
    from translator.formats.loading import open_streams
    from translator.formats.reader import layout_of
    from translator.utterance import Utterance

    if table and table.exists() and path.exists() and table.samefile(path):
        raise InputError.at(table, "--csv needs the name of a file other than the recording.")
    stream = next(filter(None, settings.streams), "")
    rates, formats = {stream: settings.rate(stream)}, {stream: settings.format(stream)}
    row = Utterance("", {stream: path})
    facts = _recording(path.name, lambda: open_streams(row, rates, formats)[stream], table, plot)
    return {**facts, "format": layout_of(path, formats[stream])}


def _recording(
    name: str, chunks: Callable[[], Iterator[Signal]], table: Path | None, plot: Path | None
) -> dict[str, Any]:
    from translator.corpora.checks.plots import Panel, write_plot
    from translator.corpora.checks.survey import Survey
    from translator.storage import replacing

    if table is None:
        survey = Survey(chunks())
    elif table.exists() and not table.is_file():
        raise InputError.at(table, "--csv needs the name of a file other than the recording.")
    else:
        with replacing(table) as temporary:
            survey = Survey(_written(chunks(), temporary))
    spikes = survey.spikes()
    found = [survey.gap_warning(), survey.spike_warning(spikes) if spikes else None]
    warnings = [*survey.warnings, *filter(None, found)]
    warnings += [located(survey.source, cause) for cause in survey.sensors.warnings()]
    for warning in warnings:
        _log.warning("%s", warning)
    if plot:
        write_plot(plot, [Panel(name, chunks, survey)])
    return {
        "frames": survey.frames,
        "rate": survey.rate,
        "duration": survey.duration,
        "channels": list(survey.channels),
        "constant": survey.extent.constant(survey.channels),
        "gaps": {
            name: int(count) for name, count in zip(survey.channels, survey.missing, strict=True) if count
        },
        "spikes": len(spikes),
        "warnings": warnings,
    }


def _written(chunks: Iterable[Signal], path: Path) -> Iterator[Signal]:
    from translator.spreadsheet import as_spreadsheet_text

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, chunk in enumerate(chunks):
            if number == 0:
                writer.writerow(map(as_spreadsheet_text, chunk.channels))
            writer.writerows(chunk.values.tolist())
            yield chunk


def _manifest(path: Path, settings: Settings, plot: Path | None) -> dict[str, Any]:
    from translator.corpora.checks.corpus import check_corpus
    from translator.corpora.checks.plots import write_plot
    from translator.corpora.manifest.reader import read_manifest
    from translator.training.progress import progress

    streams = list(settings.streams) if settings.manifest else None
    manifest = read_manifest(path, streams, need_text=False, check_files=False, encoding=settings.encoding)
    for name in settings.streams.keys() - {"", *manifest.streams}:
        raise InputError.at(path, f"it has no stream '{name}', only {some(manifest.streams)}.")
    rates = {name: settings.rate(name) for name in manifest.streams}
    formats = {name: settings.format(name) for name in manifest.streams}
    with progress("Checking") as report:
        check = check_corpus(manifest, rates, formats, report)
    _log_findings(check.findings)
    if plot and (panels := _panels(check)):
        write_plot(plot, panels)
    return {**_row_counts(manifest.utterances), **_checked(check)}


def _row_counts(rows: Sequence[Utterance]) -> dict[str, Any]:
    from translator.text.words import split_words

    words = Counter(word for row in rows for word in split_words(row.text or ""))
    return {
        "utterances": len(rows),
        "simulated": any(row.simulated for row in rows),
        "signers": dict(Counter(row.signer for row in rows if row.signer)),
        "splits": dict(Counter(row.split for row in rows if row.split)),
        "texts": len({row.text for row in rows if row.text}),
        "words": words.total(),
        "vocabulary": dict(words.most_common()),
    }


def _checked(check: CorpusCheck) -> dict[str, Any]:
    """A stream's `format` is that of its first readable file."""
    from dataclasses import asdict

    from translator.formats.reader import layout_of

    durations, streams = list(check.durations.values()), {}
    for name, summary in check.streams.items():
        first = check.surveyed[name][0][0].files[name]
        streams[name] = {**asdict(summary), "format": layout_of(first, check.reading.formats[name])}
    return {
        "duration": sum(durations) if durations else None,
        "shortest": min(durations, default=None),
        "longest": max(durations, default=None),
        "streams": streams,
        "unreadable": list(dict.fromkeys(i for f in check.findings if f.kind == "unreadable" for i in f.ids)),
        "warnings": list(dict.fromkeys(finding.message for finding in check.findings)),
    }


def _panels(check: CorpusCheck) -> list[Panel]:
    """The first row of each kind of finding, then rows from all over the manifest, with all their streams."""
    ids = list(dict.fromkeys(row.id for surveyed in check.surveyed.values() for row, _ in surveyed))
    first = {f.kind: f.ids[0] for f in reversed(check.findings) if f.ids and f.kind != "unreadable"}
    chosen = dict.fromkeys([*reversed(first.values()), *ids[:: max(1, len(ids) // _MOST_DRAWN)]])
    order = {name: place for place, name in enumerate(list(chosen)[:_MOST_DRAWN])}
    drawn = [(r, name, s) for name, surveyed in check.surveyed.items() for r, s in surveyed if r.id in order]
    panels = (_panel(check, *each) for each in sorted(drawn, key=lambda each: order[each[0].id]))
    return list({panel.title: panel for panel in panels}.values())


def _model(path: Path) -> dict[str, Any]:
    from translator.modelfile import read_model

    return read_model(path).summary()


def _panel(check: CorpusCheck, row: Utterance, stream: str, survey: Survey) -> Panel:
    from translator.corpora.checks.findings import is_cut
    from translator.corpora.checks.plots import Panel

    kinds = dict.fromkeys(finding.kind for finding in check.findings if row.id in finding.ids)
    title = f"{row.id}, {stream}" + (f" [{', '.join(kinds)}]" if kinds else "") + f": {row.text or ''}"
    if not (cut := is_cut(row, survey)):
        title = f"All of {row.files[stream].name}, {stream}: without a rate, it cannot be cut into its rows"
    return Panel(title, partial(check.reading.chunks, row, stream, cut), survey)


def _log_findings(findings: Iterable[Finding]) -> None:
    """A fault that every file shares must not bury the others."""
    kinds: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for finding in findings:
        wording = (
            re.sub(r"[\d.,]+", "", finding.message.partition(": ")[2]) if finding.kind == "reading" else ""
        )
        kinds[finding.kind, wording][finding.message] = None
    for (kind, _), messages in kinds.items():
        level = logging.ERROR if kind == "unreadable" else logging.WARNING
        for message in list(messages)[:_MOST_OF_A_KIND]:
            _log.log(level, "%s", message)
        if len(messages) > _MOST_OF_A_KIND:
            _log.log(level, "and %d more of this kind; --json lists all.", len(messages) - _MOST_OF_A_KIND)


def _lines(facts: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    width = max(map(len, facts))
    for key, value in facts.items():
        value = _in_use(value or {}) if key == "format" else value
        if key == "warnings" or value in ([], (), {}):
            continue
        if isinstance(value, list) and all(isinstance(each, dict) for each in value):
            value = {str(number): each for number, each in enumerate(value, 1)}
        if isinstance(value, dict) and (
            indent or not all(isinstance(count, int) for count in value.values())
        ):
            yield indent + key
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent}{key.replace('_', ' '):{width}}  {_shown(value, _UNITS.get(key, ''))}"


def _in_use(layout: Mapping[str, Any]) -> dict[str, Any]:
    """Marks and patterns are quoted. Only --json spells out the long expression for a time stamp."""
    from translator.formats.table.grammar import STAMP

    shown = {key: value for key, value in layout.items() if value or key == "max_gap"}
    for key in shown.keys() & {"separator", "decimal", "pattern"}:
        shown[key] = "tab" if shown[key] == "\t" else f"'{shown[key]}'".replace(STAMP, "<stamp>")
    return shown


def _shown(value: Any, unit: str = "") -> str:
    if isinstance(value, dict):
        value = [f"{name} ({_shown(count)})" for name, count in value.items()]
    if isinstance(value, (list, tuple)):
        return f"{len(value)}: {some(map(_shown, value), _MOST_NAMES)}"
    if value is None or isinstance(value, bool):
        return {None: "unknown", True: "yes", False: "no"}[value]
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return (text if text.isprintable() else repr(text)) + unit
